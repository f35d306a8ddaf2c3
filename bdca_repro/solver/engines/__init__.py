"""Two ways to take the steps that `iterate.attempt` decides on: in NumPy, and compiled."""
