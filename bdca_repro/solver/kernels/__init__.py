"""What the compiled kernels share, and how they get compiled."""
