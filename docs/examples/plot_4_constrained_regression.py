"""
Regression with coefficients that sum to zero
=============================================

When the predictors are logarithms of proportions, their coefficients must sum to zero. Here 8 of
200 are not zero. The lasso shrinks them, and lets others in. The nonconvex MCP penalty does not.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import LinearConstraint

from bdca_repro import L1, MCP, LeastSquares, minimize

rng = np.random.default_rng(0)
A = np.log(rng.dirichlet(np.full(200, 1.5), size=100))
A -= A.mean(axis=0)
truth = np.zeros(200)
truth[10::25] = [2, -1.5, 1, -2, 1.5, -1, 1.2, -1.2]
b = A @ truth + 0.5 * rng.normal(size=100)
sum_to_zero = LinearConstraint(np.ones(200), 0, 0)

figure, panels = plt.subplots(2, figsize=(7, 5), sharex=True, sharey=True, layout="constrained")
for panel, name, penalty in zip(panels, ["Lasso", "MCP"], [L1(0.2), MCP(0.2)], strict=True):
    x = minimize(LeastSquares(A, b) + penalty, constraints=sum_to_zero).x
    print(
        f"{name}: {np.count_nonzero(x)} nonzeros, and an error of {np.linalg.norm(x - truth):.2f}"
    )

    panel.axhline(0, color="0.7", linewidth=0.8)
    panel.plot(np.flatnonzero(truth), truth[truth != 0], "ko", fillstyle="none", label="truth")
    panel.plot(np.flatnonzero(x), x[x != 0], ".", label="estimate")
    panel.set(title=f"{name}: {np.count_nonzero(x)} nonzeros", ylabel="coefficient")
panels[1].set_xlabel("predictor")
figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
plt.show()
