"""The compiled engine: the reference engine's iterates, from the coordinates that move.

The loop uses neither BLAS nor fast-math, so its results do not depend on the CPU's vector width.
"""
