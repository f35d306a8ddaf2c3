"""Questions answered with the solver."""
