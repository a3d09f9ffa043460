"""What is in the user's file? No JAX."""
