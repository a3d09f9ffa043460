"""Users' tables in, dated series out. No JAX."""
