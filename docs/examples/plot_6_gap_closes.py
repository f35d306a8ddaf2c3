"""
A gap that closes
=================

The global method returns its best point, and a lower bound that no feasible point can beat. Asking
for a smaller gap between the two takes more work. The best point is found early, and nearly all of
that work goes into proving it.
"""

import matplotlib.pyplot as plt
import numpy as np

from bdca_repro import Box, Quadratic, minimize

rng = np.random.default_rng(1)
objective = Quadratic(rng.normal(size=(50, 50)), 0.1 * rng.normal(size=50))
local = minimize(objective, constraints=Box(-1, 1))

gaps = [0.5, 0.1, 0.05, 0.02, 0.01, 0.005, 1e-3, 1e-4]
results = [minimize(objective, constraints=Box(-1, 1), method="global", gap=gap) for gap in gaps]
print(results[-1].message)

figure, panel = plt.subplots(figsize=(6, 4), layout="constrained")
best, bounds = ([result[field] for result in results] for field in ("fun", "bound"))
panel.axhline(local.fun, color="0.5", linestyle="--", label="a local minimum, from one start")
panel.plot(gaps, best, "o-", label="best value found")
panel.plot(gaps, bounds, "s-", label="proved lower bound")
panel.fill_between(gaps, bounds, best, alpha=0.15)
panel.set(xscale="log", xlabel="relative gap that is asked for", ylabel="objective")
panel.invert_xaxis()
panel.legend()
plt.show()
