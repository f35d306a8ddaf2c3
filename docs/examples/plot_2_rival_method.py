"""
Your own method against the paper's
===================================

Each part below can be a cell of a notebook. A method is a generator of iterates. This one is DCA
with a random shake, which lets it leave a critical point that is no minimum.
"""

import matplotlib.pyplot as plt
import numpy as np

from bdca_repro import DC
from bdca_repro.benchmark import Instance, compare


def shaken_dca(problem, x, rng):
    while True:
        x = problem.subproblem(problem.subgrad_h(x + 0.1 * rng.normal(size=problem.n)))
        yield x


# %%
# A problem is a function of a size and of random numbers. Here it is ‖x‖² + Σx − ‖x‖₁. Every point
# of {−1, 0}ⁿ is critical, but only (−1, …, −1) is a minimum.


def wells(n, rng):
    g, grad_g = lambda x: 1.5 * x @ x + x.sum(), lambda x: 3 * x + 1
    h, subgrad_h = lambda x: np.abs(x).sum() + x @ x / 2, lambda x: np.where(x < -1e-9, -1, 1) + x
    return Instance(DC(g, grad_g, h, subgrad_h), x0=rng.uniform(-1.5, 1.5, n), optimum=-n)


# %%
# The paper's stopping rule would end each run at its first critical point, so we give the methods
# a budget instead. "linf" is the paper's nonconvex quadratic on a box.

methods, problems = ["dca", "bdca", shaken_dca], ["linf", wells]
results = compare(methods, problems, sizes=[30], starts=8, stop="budget", max_products=1000)
print(results)

# %%
# This table can go straight into a paper.

print(results.to_latex(baseline="bdca"))

# %%
# The figure is matplotlib's, so you can restyle it, or save it by ``figure.savefig("a.pdf")``.

figure = results.plot("performance", tau=[1e-1, 1e-5])
plt.show()
