"""Quadratic and linear programs as plain data, and the libraries that solve the convex ones."""
