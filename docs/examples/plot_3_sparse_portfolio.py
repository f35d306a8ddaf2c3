"""
A sparse portfolio
==================

Track an index of 100 stocks while holding only a few of them, with no short positions and at most
30% in any one. ``max_nonzero`` limits the number of stocks. For comparison, we also keep the stocks
with the largest weights in the index, and fit only their weights.
"""

import matplotlib.pyplot as plt
import numpy as np

from bdca_repro import Box, LeastSquares, Simplex, minimize

rng = np.random.default_rng(0)
sectors = rng.normal(size=(300, 6))
returns = sectors @ rng.dirichlet(np.full(6, 0.3), 100).T + 0.5 * rng.normal(size=(300, 100))
index_weights = rng.dirichlet(np.ones(100))
tracking = LeastSquares(returns, returns @ index_weights)

counts, chosen, largest = [4, 6, 8, 12, 16], [], []
for k in counts:
    result = minimize(tracking, constraints=[Simplex(), Box(0, 0.3)], max_nonzero=k, starts=20)
    chosen.append(np.sqrt(2 * result.fun))
    is_large = index_weights >= np.sort(index_weights)[-k]
    baseline = minimize(tracking, constraints=[Simplex(), Box(0, 0.3 * is_large)])
    largest.append(np.sqrt(2 * baseline.fun))
print(result.message)

figure, panel = plt.subplots(figsize=(6, 4), layout="constrained")
panel.plot(counts, largest, "s--", color="0.5", label="the index's largest stocks")
panel.plot(counts, chosen, "o-", label="chosen by max_nonzero")
panel.set(xlabel="number of stocks held", ylabel="root mean square tracking error", ylim=0)
panel.legend()
plt.show()
