"""What happens over many settings? Chunks of runs, here or on a cluster."""
