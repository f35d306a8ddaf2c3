"""Write a penalised objective as a DC program, which needs a smooth g.

A variable with a kink at 0 becomes x = u − v with u, v ≥ 0. With w = p′(0), the penalty p(|x|) is
then w·(u + v) in g, less the convex w·|x| − p(|x|) in h. The KKT conditions in u and v are those in
x with the subdifferential at 0, and they imply that u or v is 0.
"""

from typing import cast

import numpy as np
from scipy import sparse

from bdca_repro.solver.candidate import Candidate
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.dc import DC
from bdca_repro.solver.objectives.penalised import Penalised
from bdca_repro.solver.polish.driver import mend_last_digits
from bdca_repro.solver.polish.run import Run
from bdca_repro.solver.problem import Options, Problem
from bdca_repro.solver.qp import kkt
from bdca_repro.solver.qp.model import Constraints
from bdca_repro.solver.sets.polyhedron import Polyhedron
from bdca_repro.solver.sparse import working_set
from bdca_repro.solver.verify.verdict import Verdict, verify


def is_needed(problem: Problem, options: Options) -> bool:
    """The default method has working sets for a loss or a quadratic. All else takes functions."""
    objective = problem.objective
    if not isinstance(objective, Penalised):
        return False
    return isinstance(objective.base, DC) or not options.is_default_method


class Splitting:
    """`problem` is in z = (u, v). A variable that is not split keeps its place in u."""

    def __init__(self, original: Problem) -> None:
        self._original, self._objective = original, cast(Penalised, original.objective)
        self._n = n = original.n
        given, weights = original.constraints_at(np.zeros(n)), self._slopes(np.zeros(n))
        if original.region.is_explicit:
            self._split = np.flatnonzero((weights > 0) & (given.lower < 0) & (given.upper > 0))
            lower, upper, of_v = given.lower.copy(), given.upper, -given.A[:, self._split]
        else:  # the ℓ1 ball, whose row is Σ(u + v) ≤ radius
            self._split, of_v = np.arange(n), given.A
            lower, upper = np.full(n, -np.inf), given.upper
        upper = np.concatenate([upper, -lower[self._split]])
        lower[self._split] = 0.0
        lower = np.concatenate([lower, np.zeros(len(self._split))])
        A = (np.hstack if isinstance(of_v, np.ndarray) else sparse.hstack)([given.A, of_v])
        A = A if isinstance(A, np.ndarray) else A.tocsr()
        region = Polyhedron.of(Constraints(A, given.b, given.equal, lower, upper))

        self._weights = weights
        signs = np.where(upper[:n] > 0, 1.0, -1.0)
        self._costs = np.concatenate([signs * weights, weights[self._split]])
        self.problem = Problem(
            self._functions(), region.sized(len(lower)), len(lower), original.tol
        )

    def _slopes(self, x: Array) -> Array:
        return self._objective.penalty.slopes(np.abs(x))

    def _functions(self) -> DC:
        base, penalty = self._objective.base, self._objective.penalty
        call = (base if isinstance(base, DC) else base.as_functions()).call

        def in_z(gradient: Array) -> Array:
            return np.concatenate([gradient, -gradient[self._split]])

        def h(z: Array) -> float:
            t = np.abs(x := self.joined(z))
            return call("h", x) + float((self._weights * t - penalty.values(t)).sum())

        def subgrad_h(z: Array) -> Array:
            x = self.joined(z)
            return in_z(call("subgrad_h", x) + np.sign(x) * (self._weights - self._slopes(x)))

        functions = _Split(
            lambda z: call("g", self.joined(z)) + self._costs @ z,
            lambda z: in_z(call("grad_g", self.joined(z))) + self._costs,
            h,
            subgrad_h,
        )
        functions.original = self._objective
        return functions

    def split(self, x: Array | None) -> Array | None:
        if x is None:
            return None
        z = np.concatenate([x, np.maximum(-x[self._split], 0.0)])
        z[self._split] = np.maximum(z[self._split], 0.0)
        return z

    def joined(self, z: Array) -> Array:
        x = z[: self._n].copy()
        x[self._split] -= z[self._n :]
        return x

    def in_users_terms(self, z: Array, value: float) -> tuple[Array, float]:
        """Where u and v are both positive, the split objective is higher than the user's."""
        overlap = np.minimum(z[self._split], z[self._n :])
        return self.joined(z), value - 2 * float(self._costs[self._n :] @ overlap)

    def undo(
        self, candidate: Candidate, verdict: Verdict, options: Options
    ) -> tuple[Candidate, Verdict]:
        """Restate an answer in x, with the gradient and the multipliers that belong to it.

        The check in u and v saw only functions. A loss or a quadratic has a stricter one in x,
        which the default method passes, and so a named method must pass it too.
        """
        x, start = self.joined(candidate.x), self.joined(candidate.start)
        candidate = candidate._replace(x=x, start=start, polished_x=None)
        if verdict.gradient is None:
            return candidate, verdict
        if verdict.point and not isinstance(self._objective.base, DC):
            return self._checked_in_x(candidate._replace(duals=verdict.point.duals), options)
        x, objective = candidate.x, self._objective
        here, gradient = objective.linearise(x), objective.without_penalty(x).gradient
        verdict = verdict._replace(value=here.value, gradient=here.gradient)
        if verdict.point:
            given, duals = self._original.constraints_at(x, gradient), verdict.point.duals
            gradient = gradient + objective.subgradient(x, gradient + given.transposed @ duals)
            point = kkt.examine(given, x, duals, gradient, np.abs(gradient).take, gradient)
            verdict = verdict._replace(gradient=gradient, point=point)
        return candidate, verdict

    def _checked_in_x(self, candidate: Candidate, options: Options) -> tuple[Candidate, Verdict]:
        problem = self._original
        candidate = candidate._replace(value=problem.value(candidate.x))
        run = Run(problem, candidate, options.rule, options.engine)
        mend_last_digits(run, working_set.descend)
        end = run.candidate._replace(
            solved_by=candidate.solved_by, boosts=candidate.boosts, products=candidate.products
        )
        return end, verify(problem, end, options.rule)


class _Split(DC):
    original: Penalised

    def is_known_convex(self) -> bool:
        return self.original.is_known_convex()
