"""
DCA and BDCA in two dimensions
==============================

Both methods minimise a nonconvex quadratic on a box, from the same start. DCA takes many short
steps. BDCA takes DCA's step and then searches further along it, so it arrives in far fewer.
"""

import matplotlib.pyplot as plt
import numpy as np

from bdca_repro import Box, Quadratic, minimize

Q, q = np.array([[4.0, 1.2], [1.2, 0.3]]), np.array([0.5, 0.05])
start = np.array([0.9, -0.6])

grid = np.stack(np.meshgrid(np.linspace(-1, 1, 200), np.linspace(-1, 1, 200)), axis=-1)
values = 0.5 * np.sum(grid @ Q * grid, axis=-1) + grid @ q
figure, panels = plt.subplots(1, 2, figsize=(8, 4), sharey=True, layout="constrained")

for panel, method in zip(panels, ["dca", "bdca"], strict=True):
    path = [start]
    sigma = 1.5 * np.linalg.eigvalsh(Q)[-1]  # DCA needs a σ above Q's largest eigenvalue
    options = {"method": method, "sigma": sigma, "callback": path.append}
    result = minimize(Quadratic(Q, q), start, constraints=Box(-1, 1), **options)
    print(f"{method.upper()} takes {result.nit} iterations, and ends at {result.x.round(4)}.")

    panel.contour(grid[..., 0], grid[..., 1], values, levels=25, colors="0.8", linewidths=0.8)
    panel.plot(*np.transpose(path), "o-", markersize=4, clip_on=False)
    panel.annotate("start", start, xytext=(-22, 8), textcoords="offset points")
    panel.set(title=f"{method.upper()}: {result.nit} iterations", xlabel="$x_1$", aspect="equal")
panels[0].set_ylabel("$x_2$")
plt.show()
