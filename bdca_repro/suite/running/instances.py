"""The paper's problems, built from the seed and from which run they are for."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dsymv
from scipy.sparse.linalg import LinearOperator, eigsh

from bdca_repro import Box, L1Ball, MinOfSquares, OnesPlusSparse, Orthant, Quadratic
from bdca_repro.solver.checks import Array
from bdca_repro.suite.config import Config
from bdca_repro.suite.literal.reading import Reading
from bdca_repro.suite.storing.tables import CRITERIA, NORMS

# Independent random streams. Stored results depend on these numbers.
_ORTHANT_START, _TRSP_MATRIX, _TRSP_RUN, _PIECEWISE_INSTANCE, _PIECEWISE_START = range(5)
_TRSP_INSTANCE, USER_INSTANCE, USER_START = range(5, 8)


class Case(NamedTuple):
    """One cell of a study's sweep."""

    study: str
    n: int
    key: Any = None  # the criterion, norm, number of pieces or family; a tuple if it takes two


class Instance(NamedTuple):
    objective: Any
    x0: Array
    options: dict[str, Any]  # keywords of `minimize`
    factor: float = 1.0  # the paper's φ over the solver's objective
    reading: Reading = Reading()
    dense: bool = False  # whether the literal program pays for its products in full


def build(config: Config, case: Case, start: int, reading: Reading | None = None) -> Instance:
    """Only the literal program follows a reading: `reading`, or else that of the config."""
    base, solver = papers_case(config, case), config.solver
    if reading is None:
        literal = config.engine == "literal"
        reading = getattr(config.reading, reading_family(base)) if literal else Reading()
    if base.study == "piecewise":
        # A cell has one instance in the grid, several in the slices, and one a start in the pilot.
        which = (case.key[1],) if case.study == "slices" else (start,) * (case.study == "pilot")
        instance = _piecewise(config, base, start, which)
    elif case.study == "one_instance":
        instance = _trsp(config, base, start, reading.starts, repeat=case.key[1:])
    else:
        instance = _BUILDERS[base.study](config, base, start, reading.starts)
    shared = {"alpha": solver.alpha, "beta": solver.beta, "trial_step": solver.trial_step}
    options = instance.options | shared | {"max_iter": solver.max_iter}
    if case.study == "variants":
        options["inertia"] = config.variants.inertia
    return instance._replace(options=options, reading=reading, dense=config.dense_products)


def papers_case(config: Config, case: Case) -> Case:
    """Return the cell of the paper's four studies whose problems a case runs."""
    study, n, key = case
    if study in ("variants", "rates"):
        return family_case(config, key, n)
    if study == "slices":
        return Case("piecewise", n, key[0])
    if study == "one_instance":
        return Case("trsp", n, key[0])
    if study != "pilot":
        return case
    problem, m = key
    if problem in CRITERIA:
        return Case("noncopositive", n, problem)
    return Case(problem, n, m) if problem == "piecewise" else family_case(config, problem, n)


def reading_family(case: Case) -> str:
    """Name the program that runs a cell of the paper's. Each has one reading."""
    return {"trsp": case.key, "piecewise": "piecewise"}.get(case.study, "copositivity")


def cycle_matrix(n: int, mu: float) -> OnesPlusSparse:
    """Return Q_n^μ = μ(E − A) − E for the cycle graph A. The Horn matrix has μ = 2."""
    nodes = np.arange(n)
    forward = sparse.csr_array((np.ones(n), (nodes, (nodes + 1) % n)), shape=(n, n))
    return OnesPlusSparse(mu - 1, -mu * (forward + forward.T))


def cycle_top_eigenvalue(n: int, mu: float) -> float:
    """Q_n^μ is circulant, so its eigenvalues have a closed form."""
    return max((mu - 1) * n - 2 * mu, -2 * mu * math.cos(2 * math.pi * (n // 2) / n))


def stream(seed: int, *which: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=which))


@lru_cache(maxsize=1)
def _cycle_objective(n: int, mu: float, dense: bool) -> Quadratic:
    matrix = cycle_matrix(n, mu)
    return Quadratic(matrix.toarray() if dense else matrix)


def _copositivity(
    config: Config, n: int, mu: float, start: int, starts: str, **options: Any
) -> Instance:
    rng = stream(config.seed, _ORTHANT_START, n, start)
    direction = np.abs(rng.standard_normal(n)) if starts == "uniform" else rng.random(n)
    length = rng.random() ** (1 / n if starts == "uniform" else 1)
    x0 = direction * (length / math.sqrt(np.square(direction).sum()))
    sigma = cycle_top_eigenvalue(n, mu) + config.solver.sigma_margin
    options |= {"constraints": Orthant(), "sigma": sigma, "stop": "absolute"}
    # The paper's φ = ⟨Ax, x⟩ is twice the g − h that it iterates on.
    return Instance(_cycle_objective(n, mu, config.dense_products), x0, options, 2.0)


def _horn(config: Config, case: Case, start: int, starts: str) -> Instance:
    study = config.horn
    return _copositivity(config, case.n, 2.0, start, starts, gamma=study.gamma, tol=study.tol)


def _noncopositive(config: Config, case: Case, start: int, starts: str) -> Instance:
    study = config.noncopositive
    target = study.threshold / 2 if case.key == "threshold" else 0.0
    options = {"gamma": study.gamma, "tol": 0.0, "target": target}
    return _copositivity(config, case.n, study.mu, start, starts, **options)


@lru_cache(maxsize=1)
def _trsp_matrix(seed: int, n: int, repeat: tuple[int, ...]) -> tuple[Quadratic, float]:
    uniform = stream(seed, _TRSP_MATRIX, n, *repeat).uniform(-1, 1, (n, n))
    matrix = uniform + uniform.T
    matrix *= 0.5
    product = LinearOperator((n, n), lambda v: dsymv(1.0, matrix.T, v), dtype=np.float64)
    top = eigsh(product, 1, which="LA", v0=np.ones(n), ncv=min(n, 60), tol=1e-7)[0][0]
    # Rounding hides the last digits, which differ from one BLAS to the next.
    return Quadratic(matrix), round(max(0.0, float(top)), 6)


def _trsp(
    config: Config, case: Case, start: int, starts: str, repeat: tuple[int, ...] = ()
) -> Instance:
    """A size has one matrix. Each start has its own b and r, but those of a `repeat` share them."""
    study, n, norm = config.trsp, case.n, NORMS.index(case.key)
    homogeneous, top = _trsp_matrix(config.seed, n, repeat)
    rng = stream(config.seed, _TRSP_RUN, norm, n, start, *repeat)
    data = stream(config.seed, _TRSP_INSTANCE, norm, n, *repeat) if repeat else rng
    objective = homogeneous._with_linear_term(data.uniform(-1, 1, n))
    radius = study.radius_scale * (1 - data.random())
    region = L1Ball(radius * math.sqrt(n)) if case.key == "l1" else Box(-radius, radius)
    options = {"constraints": region, "gamma": study.gamma, "stop": "relative", "tol": study.tol}
    options["sigma"] = top + config.solver.sigma_margin
    if starts == "cube" and isinstance(region, L1Ball):
        direction = rng.uniform(-1, 1, n)
        x0 = direction * (region.radius * rng.random() / np.abs(direction).sum())
    else:
        x0 = region.sized(n).sample(rng, 1, n)[0]
    return Instance(objective, x0, options)


@lru_cache(maxsize=1)
def _pieces_and_box(
    seed: int, cell: tuple[int, ...], lower_range: float, max_width: float, max_offset: float
) -> tuple[MinOfSquares, Box]:
    rng, (n, m) = stream(seed, _PIECEWISE_INSTANCE, *cell), cell[:2]
    lower = rng.uniform(-lower_range, lower_range, n)
    upper = lower + rng.uniform(0, max_width, n)
    offsets = rng.uniform(-max_offset, max_offset, (m, n))
    return MinOfSquares(np.where(offsets < 0, lower, upper) + offsets), Box(lower, upper)


def _piecewise(config: Config, case: Case, start: int, which: tuple[int, ...]) -> Instance:
    study, n, m = config.piecewise, case.n, case.key
    shape = study.lower_range, study.max_width, study.max_offset
    objective, box = _pieces_and_box(config.seed, (n, m, *which), *shape)
    x0 = box.sample(stream(config.seed, _PIECEWISE_START, n, m, start, *which), 1, n)[0]
    options = {"constraints": box, "gamma": study.gamma, "stop": "relative", "tol": study.tol}
    return Instance(objective, x0, options)


def family_case(config: Config, family: str, n: int) -> Case:
    """Return the case of the paper's studies that stands for a family."""
    if family in NORMS:
        return Case("trsp", n, family)
    keys = {"noncopositive": "threshold", "piecewise": config.variants.piece_count}
    return Case(family, n, keys.get(family))


_BUILDERS: dict[str, Callable[[Config, Case, int, str], Instance]] = {
    "horn": _horn,
    "noncopositive": _noncopositive,
    "trsp": _trsp,
}
