"""Objectives, feasible sets, the step rule and the two engines."""
