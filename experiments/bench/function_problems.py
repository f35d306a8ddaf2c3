"""Five kinds of DC program from applications, each given as four functions and a start."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial.distance import pdist, squareform
from scipy.special import expit

from bdca_repro import DC, Polyhedron
from bdca_repro.solver.checks import Array

Function = Callable[[Array], Any]


class FunctionProblem(NamedTuple):
    g: Function
    grad_g: Function
    h: Function
    subgrad_h: Function
    x0: Array
    region: Polyhedron
    hessian: Function | None = None  # of g − h, for IPOPT

    def objective(self) -> DC:
        return DC(self.g, self.grad_g, self.h, self.subgrad_h)

    def value(self, x: Array) -> float:
        return float(self.g(x) - self.h(x))

    def gradient(self, x: Array) -> Array:
        return self.grad_g(x) - self.subgrad_h(x)


def _digits(rng: np.random.Generator, count: int) -> Array:
    from sklearn.datasets import load_digits

    return rng.permutation(load_digits().data)[:count]


def multidimensional_scaling(seed: int, size: int = 200) -> FunctionProblem:
    """Place images of digits in the plane, so that Kruskal's raw stress is least."""
    rng = np.random.default_rng(seed)
    wanted = pdist(_digits(rng, size))

    def centred(z: Array) -> Array:
        return z.reshape(size, 2) - z.reshape(size, 2).mean(axis=0)

    def subgrad_h(z: Array) -> Array:
        points = z.reshape(size, 2)
        weights = squareform(wanted / pdist(points))
        return 2 * (weights.sum(axis=1)[:, None] * points - weights @ points).ravel()

    return FunctionProblem(
        lambda z: size * np.square(centred(z)).sum() + wanted @ wanted,
        lambda z: 2 * size * centred(z).ravel(),
        lambda z: 2 * pdist(z.reshape(size, 2)) @ wanted,
        subgrad_h,
        10 * rng.normal(size=2 * size),
        Polyhedron(),
    )


def clustering(seed: int, size: int = 1797, k: int = 10) -> FunctionProblem:
    """The k-means objective of images of digits, from k of the images."""
    points = _digits(np.random.default_rng(seed), size)
    total, norms = points.sum(axis=0), np.square(points).sum(axis=1)

    def squares(z: Array) -> Array:
        centres = z.reshape(k, -1)
        return norms[:, None] - 2 * points @ centres.T + np.square(centres).sum(axis=1)

    def g(z: Array) -> float:
        return k * norms.sum() - 2 * (z.reshape(k, -1) @ total).sum() + size * z @ z

    def subgrad_h(z: Array) -> Array:
        others = 1.0 * (squares(z).argmin(axis=1)[:, None] != np.arange(k))
        return 2 * (others.sum(axis=0)[:, None] * z.reshape(k, -1) - others.T @ points).ravel()

    return FunctionProblem(
        g,
        lambda z: 2 * (size * z.reshape(k, -1) - total).ravel(),
        lambda z: g(z) - squares(z).min(axis=1).sum(),
        subgrad_h,
        points[:k].ravel(),
        Polyhedron(),
    )


def reaction_network(seed: int, size: int = 1200) -> FunctionProblem:
    """Find logarithmic concentrations at which production p equals consumption c.

    ‖p − c‖² = 2(‖p‖² + ‖c‖²) − ‖p + c‖², as in Aragón Artacho, Fleming and Vuong (2018). The
    network is random: each reversible reaction turns two species into two others.
    """
    rng, reactions = np.random.default_rng(seed), 2 * size

    def two_species_each() -> Any:
        species = np.concatenate([rng.permutation(size) for _ in range(4)])
        entries = np.ones(2 * reactions), (species, np.tile(np.arange(reactions), 2))
        return sparse.csr_array(entries, shape=(size, reactions))

    left, right = two_species_each(), two_species_each()
    used, made = sparse.hstack([left, right]).tocsr(), sparse.hstack([right, left]).tocsr()
    by_reaction, made_by_reaction = used.T.tocsr(), made.T.tocsr()
    log_constants = rng.uniform(-1, 1, 2 * reactions)

    def flows(x: Array) -> tuple[Array, Array, Array]:
        rates = np.exp(log_constants + by_reaction @ x)
        return rates, made @ rates, used @ rates

    def grad_g(x: Array) -> Array:
        rates, p, c = flows(x)
        return 4 * (used @ (rates * (made_by_reaction @ p + by_reaction @ c)))

    def grad_h(x: Array) -> Array:
        rates, p, c = flows(x)
        return 2 * (used @ (rates * (made_by_reaction @ (p + c) + by_reaction @ (p + c))))

    return FunctionProblem(
        lambda x: 2 * np.square(flows(x)[1:]).sum(),
        grad_g,
        lambda x: np.square(np.add(*flows(x)[1:])).sum(),
        grad_h,
        rng.uniform(-2, 2, size),
        Polyhedron(),
    )


def power_control(seed: int, size: int = 200) -> FunctionProblem:
    """Maximise the summed rates of radio links. Each one's least signal-to-noise ratio is a row."""
    rng = np.random.default_rng(seed)
    senders = rng.uniform(0, size**0.5, (size, 2))
    receivers = senders + rng.normal(0, 0.15, (size, 2))
    gains = (0.1 + np.linalg.norm(receivers[:, None] - senders, axis=2)) ** -3.0
    gains /= gains.diagonal()[:, None]
    crosstalk, noise, x0 = gains - np.eye(size), 0.01, np.full(size, 0.5)
    least_ratio = 0.5 * x0 / (crosstalk @ x0 + noise)
    rows = least_ratio[:, None] * crosstalk - np.eye(size), -least_ratio * noise

    def hessian(x: Array) -> Array:
        heard, unwanted = (M / (M @ x + noise)[:, None] for M in (gains, crosstalk))
        return heard.T @ heard - unwanted.T @ unwanted

    return FunctionProblem(
        lambda x: -np.log(gains @ x + noise).sum(),
        lambda x: -(1 / (gains @ x + noise)) @ gains,
        lambda x: -np.log(crosstalk @ x + noise).sum(),
        lambda x: -(1 / (crosstalk @ x + noise)) @ crosstalk,
        x0,
        Polyhedron(*rows, lower=0, upper=1),
        hessian,
    )


def logistic_with_mcp(seed: int, size: int = 500) -> FunctionProblem:
    """A sparse classifier, whose coefficients are written as u − v with u, v ≥ 0."""
    rng, m, alpha, gamma = np.random.default_rng(seed), 2 * size, 0.02, 30.0
    A = rng.normal(size=(m, size))
    A[:, 1:] += 0.5 * A[:, :-1]
    truth = rng.normal(size=size) * (rng.random(size) < 0.04)
    A *= np.where(rng.random(m) < expit(A @ truth), 1.0, -1.0)[:, None]

    def grad_g(z: Array) -> Array:
        slopes = -expit(A @ (z[size:] - z[:size])) @ A / m
        return alpha + np.concatenate([slopes, -slopes])

    def h(z: Array) -> float:
        capped = np.minimum(z, alpha * gamma)
        return (capped**2 / (2 * gamma) + alpha * (z - capped)).sum()

    return FunctionProblem(
        lambda z: np.logaddexp(0, -(A @ (z[:size] - z[size:]))).mean() + alpha * z.sum(),
        grad_g,
        h,
        lambda z: np.minimum(z / gamma, alpha),
        np.zeros(2 * size),
        Polyhedron(lower=0),
    )


KINDS = {
    "multidimensional scaling": multidimensional_scaling,
    "clustering": clustering,
    "reaction network": reaction_network,
    "power control": power_control,
    "logistic loss with MCP": logistic_with_mcp,
}
