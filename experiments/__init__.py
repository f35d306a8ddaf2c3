"""Measurements beyond the paper. Run them from a clone, as `python -m experiments.NAME`."""
