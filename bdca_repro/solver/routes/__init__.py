"""The ways from a start to a candidate, and the choice among them."""
