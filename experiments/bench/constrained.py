"""Generated problems with general linear constraints."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from bdca_repro import Polyhedron
from bdca_repro.benchmark import Instance
from experiments.bench.problems import quadratic

# (n, rows) of the dense cases, and how many instances each has.
DENSE = {(500, 1): 3, (500, 20): 3, (1000, 1): 2, (1000, 20): 2, (2000, 1): 1, (2000, 20): 1}


def _indefinite(rng: np.random.Generator, n: int) -> tuple[np.ndarray, np.ndarray]:
    uniform = rng.uniform(-1, 1, (n, n))
    return (uniform + uniform.T) / 2, rng.uniform(-1, 1, n)


def dense(n: int, rows: int, index: int) -> Instance:
    """An indefinite Q on [0, 1]ⁿ with dense equalities, from a random feasible start."""
    rng = np.random.default_rng([n, rows, index])
    A, start = rng.random((rows, n)), rng.random(n)
    region = Polyhedron(A_eq=A, b_eq=A @ start, lower=0, upper=1)
    return quadratic(f"dense-{n}-{rows}-{index}", *_indefinite(rng, n), region, start[None])


def assignment(k: int, index: int) -> Instance:
    """An indefinite Q on the doubly stochastic k × k matrices, from their centre."""
    rng, ones, identity = np.random.default_rng([k, index]), np.ones((1, k)), sparse.eye_array(k)
    # The last row follows from the others, and IPOPT asks for independent ones.
    A = sparse.vstack([sparse.kron(identity, ones), sparse.kron(ones, identity)], "csr")[:-1]
    region = Polyhedron(A_eq=A, b_eq=np.ones(2 * k - 1), lower=0, upper=1)
    start = np.full((1, k * k), 1 / k)
    return quadratic(f"assignment-{k}-{index}", *_indefinite(rng, k * k), region, start)


def ncvxqp(number: int, n: int) -> Instance:
    """Gould's NCVXQP1 to 9 from CUTEst, by their formula."""
    m, convex = n * (2, 1, 3)[(number - 1) // 3] // 4, n * ((number - 1) % 3 + 1) // 4

    def sums(count: int, weights: dict[int, float]) -> sparse.csr_array:
        i = np.arange(1, count + 1)
        columns = np.concatenate([(multiple * i - 1) % n for multiple in weights])
        entries = np.repeat(list(weights.values()), count)
        return sparse.csr_array((entries, (np.tile(i - 1, len(weights)), columns)), (count, n))

    terms, i = sums(n, {1: 1.0, 2: 1.0, 3: 1.0}), np.arange(1.0, n + 1)
    Q = sparse.csr_array(terms.T @ sparse.diags_array(np.where(i <= convex, i, -i)) @ terms)
    A = sums(m, {1: 1.0, 4: 2.0, 5: 3.0})
    region = Polyhedron(A_eq=A, b_eq=np.full(m, 6.0), lower=0.1, upper=10)
    return quadratic(f"NCVXQP{number}-{n}", Q, np.zeros(n), region, np.full((1, n), 0.5))


def dense_family(largest: int) -> Iterator[Instance]:
    for (n, rows), count in DENSE.items():
        yield from (dense(n, rows, index) for index in range(count if n <= largest else 0))
    yield from (assignment(min(30, int(largest**0.5)), index) for index in range(3))
