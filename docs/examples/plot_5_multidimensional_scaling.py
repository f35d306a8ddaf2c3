"""
Multidimensional scaling
========================

Place images of digits in the plane, so that their distances d are close to the distances δ between
the images. The stress Σ(d − δ)² is a difference of convex functions of the positions, namely
g = Σ(d² + δ²) and h = 2Σδd.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial.distance import pdist, squareform
from sklearn.datasets import load_digits

from bdca_repro import DC, minimize

images, digits = (part[:200] for part in load_digits(n_class=5, return_X_y=True))
wanted, n = pdist(images), len(images)


def distances(x):
    return pdist(x.reshape(n, 2))


def grad_g(x):
    points = x.reshape(n, 2)
    return 2 * n * (points - points.mean(axis=0)).ravel()


def subgrad_h(x):
    points, weights = x.reshape(n, 2), squareform(wanted / distances(x))
    return 2 * (weights.sum(axis=1)[:, None] * points - weights @ points).ravel()


stress = DC(
    g=lambda x: np.sum(distances(x) ** 2 + wanted**2),
    grad_g=grad_g,
    h=lambda x: 2 * wanted @ distances(x),
    subgrad_h=subgrad_h,
)
result = minimize(stress, np.random.default_rng(0).normal(size=2 * n))
print(f"{result.message} It took {result.nit} iterations of {result.solved_by}.")

figure, panel = plt.subplots(figsize=(5.5, 5), layout="constrained")
for digit in range(5):
    panel.scatter(*result.x.reshape(n, 2)[digits == digit].T, marker=f"${digit}$", s=60)
panel.set(aspect="equal", xticks=[], yticks=[], title="200 images of the digits 0 to 4")
plt.show()
