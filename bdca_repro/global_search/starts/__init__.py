"""Methods that make starts for BDCA. They prove nothing, and BDCA ends each of their runs."""
