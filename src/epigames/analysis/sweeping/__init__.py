"""Sweeps: cut into chunks, which run here or on a cluster, and are kept in memory or on disk."""
