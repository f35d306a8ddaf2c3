"""A study says which runs to make, how to make one, and what its table holds."""
