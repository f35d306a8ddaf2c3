"""Benchmarks: the two engines, other solvers, and the public test sets."""
