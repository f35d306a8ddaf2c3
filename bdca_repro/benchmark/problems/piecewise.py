"""Minimise min_j ½‖x − c_j‖² over a box, for m centres outside it. Section 5.3 of the paper."""

from functools import lru_cache

import numpy as np

from bdca_repro import Box, MinOfSquares
from bdca_repro.benchmark.instance import PIECEWISE_INSTANCE, PIECEWISE_START, Instance, stream
from bdca_repro.benchmark.problems.families import Draw


def piecewise(
    n: int,
    m: int,
    draw: Draw,
    lower_range: float,
    max_width: float,
    max_offset: float,
    instance: int | None = None,
) -> Instance:
    """All starts at (n, m) share a box and its centres. Each `instance` has others."""
    own = () if instance is None else (instance,)
    objective, box = _pieces_and_box(draw.seed, (n, m, *own), lower_range, max_width, max_offset)
    x0 = box.sample(stream(draw.seed, PIECEWISE_START, n, m, draw.start, *own), 1, n)[0]
    return Instance(objective, box, x0, sigma=float(m))


@lru_cache(maxsize=1)
def _pieces_and_box(
    seed: int, cell: tuple[int, ...], lower_range: float, max_width: float, max_offset: float
) -> tuple[MinOfSquares, Box]:
    rng, (n, m) = stream(seed, PIECEWISE_INSTANCE, *cell), cell[:2]
    lower = rng.uniform(-lower_range, lower_range, n)
    upper = lower + rng.uniform(0, max_width, n)
    offsets = rng.uniform(-max_offset, max_offset, (m, n))
    return MinOfSquares(np.where(offsets < 0, lower, upper) + offsets), Box(lower, upper)
