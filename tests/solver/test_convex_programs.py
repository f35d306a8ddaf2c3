"""Convex QPs with nearly singular faces or near ties, against Clarabel or a closed form."""

import clarabel
import numpy as np
import pytest
from scipy import sparse

from bdca_repro.solver.qp import convex, faces
from bdca_repro.solver.qp.model import Constraints, Model
from tests.convex_programs import Program, convex_fit, truss

pytestmark = pytest.mark.generated
# Its rows hold to 1e-8, and the multipliers magnify that in its value.
CLARABELS_ERROR = 1e-6


def least_value(program):
    is_equal, is_bounded = program.low == program.high, program.lower > -np.inf
    bounds = sparse.eye_array(len(program.q), format="csr")[is_bounded]
    A = -sparse.vstack([program.A[is_equal], program.A[~is_equal], bounds], format="csc")
    b = -np.r_[program.low[is_equal], program.low[~is_equal], program.lower[is_bounded]]
    equalities = int(is_equal.sum())
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(b) - equalities)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solver = clarabel.DefaultSolver(program.Q.tocsc(), program.q, A, b, cones, settings)
    return solver.solve().obj_val


@pytest.mark.parametrize("seed", range(8))
def test_a_convex_fit_with_long_straight_pieces(seed):
    program = convex_fit(seed)
    result = program.solve()
    assert (result.success, result.solved_by) == (True, "PIQP")
    assert result.fun == pytest.approx(least_value(program), rel=CLARABELS_ERROR)


@pytest.mark.parametrize(
    ("ties", "gap"),
    [(25, 1e-9), (200, 1e-7)],
    ids=["too close for PIQP", "too many for Newton steps"],
)
def test_near_ties_are_decided(ties, gap):
    """Each of 400 demands can be met from two sources, and the first is the cheaper."""
    m, identity = 400, sparse.eye_array(400)
    gaps = np.where(np.arange(m) < ties, gap, 1.0) * np.random.default_rng(0).uniform(1, 2, m)
    Q = sparse.diags_array(1.0 * (np.arange(2 * m) == 2 * m - 1), format="csr")  # so it is no LP
    A, ones = sparse.hstack([identity, identity], format="csr"), np.ones(m)
    result = Program(Q, np.r_[ones, 1 + gaps], A, ones, ones, np.zeros(2 * m)).solve()
    assert (result.success, result.solved_by) == (True, "PIQP")
    assert result.x == pytest.approx(np.r_[ones, np.zeros(m)])


def test_most_trusses_need_no_active_set_descent():
    """On about one in ten, Newton steps do not settle, and round-off decides on which."""
    solved = 0
    for program in map(truss, range(40)):
        is_equal, upper = program.low == program.high, np.full(len(program.q), np.inf)
        constraints = Constraints(program.A, program.high, is_equal, program.lower, upper)
        model = Model(program.Q, program.q, constraints)
        if (point := convex.solve(model).point).holds():
            assert model.value(point.x) == pytest.approx(least_value(program), rel=CLARABELS_ERROR)
            solved += 1
    assert solved >= 32


@pytest.mark.parametrize("seed", range(4))
def test_a_precise_solve_is_stable_where_most_of_the_diagonal_is_zero(seed):
    """The face is a vertex, so it has one point whatever the objective."""
    rng, n = np.random.default_rng(seed), 400
    A = (sparse.random_array((n, n), density=4 / n, rng=rng) + sparse.eye_array(n)).tocsr()
    Q = sparse.diags_array(1.0 * (rng.random(n) < 0.2), format="csr")
    vertex, everywhere, free = rng.normal(size=n), np.ones(n, bool), np.full(n, np.inf)
    model = Model(Q, rng.normal(size=n), Constraints(A, A @ vertex, everywhere, -free, free))
    face = faces.Face(held=~everywhere, rows=everywhere)
    found = faces.solve(model, face, np.zeros(n), np.zeros(n), precise=True)
    assert (found.exists, found.x) == (True, pytest.approx(vertex, abs=1e-8))
