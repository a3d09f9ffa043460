"""How does time pass? One loop, its steppers, and batches of runs."""
