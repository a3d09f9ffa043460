"""One file per command. Each parses, calls and shows, and imports JAX only once it runs."""
