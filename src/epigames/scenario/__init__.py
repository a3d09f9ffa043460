"""What is to be run? The TOML format, with a file for each of its tables."""
