"""The global method, in the order in which things happen to a problem."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bdca_repro.global_search.bounds import boxes, cheap, convex, linear, polytopes
from bdca_repro.global_search.bounds.nodes import Part, Record
from bdca_repro.global_search.bounds.slacks import Polytope
from bdca_repro.global_search.search import WORK, Search
from bdca_repro.global_search.starts.explorer import explorer_for
from bdca_repro.global_search.tree import Tree
from bdca_repro.solver import clock
from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import StepError
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp import curvature
from bdca_repro.solver.qp.matrices import as_dense
from bdca_repro.solver.qp.model import Constraints, Model
from bdca_repro.solver.sets.l1_ball import L1Ball
from bdca_repro.solver.verify.status import Status

_FIRST_ROUNDS = 2  # of the search for good points, before the first relaxation
_SHARE_FOR_POINTS = 0.1  # of the work, while branch and bound goes on
_SHARE_FOR_EIGENVALUES = 0.1  # of the limit, that a problem too large for that may give its bound


class Enclosure(NamedTuple):
    """The problem over explicit rows and finite bounds, perhaps in other variables."""

    model: Model
    to_users_variables: Callable[[Array], Array]
    can_be_relaxed: bool  # if not, the model may be over more than the set


def run(search: Search, keeps_proofs: bool) -> Record | None:
    """Search until the gap is closed or a limit is reached. Return the proofs, if they are kept."""
    problem, options = search.problem, search.options
    whole = _on_surrounding_box(problem)

    # 1. A nonconvex problem needs a box around the set. It is refused here if there is none.
    is_convex = False
    with suppress(StepError):  # if time is up, the search will say so
        is_convex = not keeps_proofs and curvature.is_convex(whole)
    enclosure = None if is_convex else _begin_in_box(search, whole, keeps_proofs)

    # 2. The default method gives the first point, or shows that there is no minimum.
    search.descend_from(options.x0, "", options.starts, options.seed)
    assert search.best
    verdict = search.best.verdict
    if verdict.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        search.bound = math.inf if verdict.status == Status.INFEASIBLE else -math.inf
        return None

    # For a convex problem that point is enough, unless wide ranges magnify its round-off.
    if is_convex and verdict.point:
        search.largest_term = cheap.largest_term(whole)
        bound, search.is_for_exact_data = convex.at_kkt_point(whole, verdict.point)
        search.raise_bound(bound)
        if search.is_for_exact_data and not search.is_over:
            with suppress(linear.UnboundedVariableError):
                enclosure = _begin_in_box(search, whole, keeps_proofs)
    if enclosure is None:
        return None

    # 3. Better starts, and branch and bound if the relaxation is affordable.
    explore = _exploration(search)
    if not enclosure.can_be_relaxed:
        _bound_by_eigenvalues(search, enclosure.model)
        while not search.is_over:
            explore(True)
        return None
    enclosure = _tightened(search, enclosure, keeps_proofs)
    for _ in range(_FIRST_ROUNDS):
        explore(False)
    if search.is_over and not keeps_proofs:
        return None
    tree, work_on_points = _tree(search, enclosure, keeps_proofs), search.work
    if keeps_proofs:  # the root has one even if time is up
        tree.step()
    while not (tree.is_finished or search.is_over):
        tree.step()
        if tree.is_too_large:
            search.interruption = Status.ITERATION_LIMIT
        if work_on_points < _SHARE_FOR_POINTS * (before := search.work):
            explore(False)
            work_on_points += search.work - before
    return tree.root if keeps_proofs else None


def _begin_in_box(search: Search, whole: Model, keeps_proofs: bool) -> Enclosure | None:
    if enclosure := _enclose(search.problem, whole):
        _bound_by_terms(search, enclosure.model, keeps_proofs)
        # Where points are all that can be had, better starts gain more than leaving saddles does.
        search.options = replace(search.options, leaves_saddles=enclosure.can_be_relaxed)
    return enclosure


def _tightened(search: Search, enclosure: Enclosure, keeps_proofs: bool) -> Enclosure:
    """Shrink the box to the variables' ranges. Its LPs can take seconds, so a point comes first."""
    given = enclosure.model.constraints
    model = replace(enclosure.model, constraints=linear.enclosed(given, is_thorough=True) or given)
    _bound_by_terms(search, model, keeps_proofs)
    return enclosure._replace(model=model)


def _bound_by_terms(search: Search, model: Model, keeps_proofs: bool) -> None:
    search.largest_term = cheap.largest_term(model)
    if not keeps_proofs:  # a certificate has no step for this bound
        search.raise_bound(cheap.by_terms(model))


def has_affordable_relaxation(given: Constraints) -> bool:
    n, rows = np.count_nonzero(given.lower < given.upper), len(given.b)
    if len(given.lower) > cheap.LARGEST_ORDER_FOR_EIGENVALUES:  # fixed variables take room too
        return False
    if not rows:
        return bool(n <= boxes.LARGEST_ORDER)
    return bool(n <= polytopes.MOST_VARIABLES and 2 * n + rows <= polytopes.MOST_SLACKS)


def _on_surrounding_box(problem: Problem) -> Model:
    """Return the problem itself, but with a box in the place of the ℓ1 ball."""
    if problem.model:
        return problem.model
    assert isinstance(problem.region, L1Ball)
    radii = np.full(problem.n, problem.region.radius)
    return problem.objective.model(radii, Constraints.box(-radii, radii))


def _enclose(problem: Problem, whole: Model) -> Enclosure | None:
    """Return None if the set seems empty, or no box around it can be proved in time."""
    n = problem.n
    if isinstance(problem.region, L1Ball):
        if 2 * n > polytopes.MOST_VARIABLES:
            return Enclosure(whole, lambda x: x, can_be_relaxed=False)
        # x = u − v for u, v ≥ 0 with Σ(u + v) ≤ radius.
        radius, zeros = problem.region.radius, np.zeros(2 * n)
        row = np.ones((1, 2 * n)), np.array([radius]), np.zeros(1, bool)
        given = Constraints(*row, zeros, zeros + radius)
        Q = np.kron([[1, -1], [-1, 1]], as_dense(whole.Q) + whole.ones)
        return Enclosure(Model(Q, np.r_[whole.q, -whole.q], given), lambda z: z[:n] - z[n:], True)
    is_affordable = has_affordable_relaxation(whole.constraints)
    box = linear.enclosed(whole.constraints, is_thorough=False)
    return Enclosure(replace(whole, constraints=box), lambda x: x, is_affordable) if box else None


def _exploration(search: Search) -> Callable[[bool], None]:
    explorer = explorer_for(search, np.random.default_rng(search.options.seed))

    def explore(may_fill_the_time: bool) -> None:
        with suppress(StepError):  # time is up
            if not search.is_over:
                explorer.round(may_fill_the_time)

    return explore


def _bound_by_eigenvalues(search: Search, model: Model) -> None:
    n = len(model.q)
    allowed = WORK if search.options.seconds == math.inf else 1e6 * clock.seconds_left()
    is_quick = cheap.work_of_eigenvalues(n) <= _SHARE_FOR_EIGENVALUES * allowed
    if is_quick and n <= cheap.LARGEST_ORDER_FOR_EIGENVALUES and not search.is_over:
        search.raise_bound(cheap.by_eigenvalues(model))
        search.work += cheap.work_of_eigenvalues(n)


def _tree(search: Search, enclosure: Enclosure, keeps_proofs: bool) -> Tree:
    model, given = enclosure.model, enclosure.model.constraints
    Q, q, root = as_dense(model.Q) + model.ones, model.q, Part(given.lower, given.upper)
    polytope = Polytope(given) if len(given.b) else None

    def relax(part: Part) -> boxes.BoxRelaxation | polytopes.PolytopeRelaxation:
        if polytope:
            return polytopes.PolytopeRelaxation(Q, q, polytope, part, search.value)
        return boxes.BoxRelaxation(Q, q, part, search.tolerance)

    return Tree(search, root, relax, enclosure.to_users_variables, keeps_proofs)
