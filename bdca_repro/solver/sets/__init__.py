"""Feasible sets. Each answers the questions that lines 2, 7 and 8 of Algorithm 1 ask."""
