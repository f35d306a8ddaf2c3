"""Plan the runs, fan them out, store their rows, and check that they repeat."""
