"""The numbers that the paper states. Nothing here feeds into a run."""

SPEED_UP = {"horn": 15.0, "l1": 3.8, "linf": 3.65}
ACTIVATION = {"horn": 0.45, "l1": 0.80, "linf": 0.40}
# Of 900 runs: the same value, BDCA lower, DCA lower.
OUTCOMES = {"l1": (875, 18, 7), "linf": (22, 461, 417)}
DCA_RATE = 0.9996
NAMES = {
    "horn": "Horn",
    "noncopositive": "Q_n^1.9",
    "l1": "ℓ1",
    "linf": "ℓ∞",
    "piecewise": "Piecewise",
}
CRITERIA = ("negative", "threshold")  # when a run on a matrix that is not copositive stops
