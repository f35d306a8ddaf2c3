"""The paper's Algorithm 1, its step rules, and the two engines that run it."""
