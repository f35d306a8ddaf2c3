"""Solve a badly scaled quadratic program in variables of like size."""

from dataclasses import dataclass, replace

from bdca_repro.solver.candidate import Candidate, Ray
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.quadratic import Quadratic
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp import scaling
from bdca_repro.solver.sets.polyhedron import Polyhedron


@dataclass
class Rescaling:
    """A problem in scaled variables and rows. The objective keeps its values."""

    problem: Problem
    scales: scaling.Scaling | None = None  # None if `problem` is the user's own

    def in_users_terms(self, x: Array, value: float) -> tuple[Array, float]:
        return x if self.scales is None else self.scales.columns * x, value

    def scaled_point(self, x: Array | None) -> Array | None:
        return x if x is None or self.scales is None else x / self.scales.columns

    def undo(self, candidate: Candidate) -> Candidate:
        """Return a candidate of the scaled problem, with its evidence, in the user's units."""
        if self.scales is None:
            return candidate
        columns, rows, _ = self.scales
        duals, ray, farkas = candidate.duals, candidate.ray, candidate.farkas
        return candidate._replace(
            x=columns * candidate.x,
            start=columns * candidate.start,
            duals=None if duals is None else rows * duals,
            ray=None if ray is None else Ray(columns * ray.base, columns * ray.direction),
            farkas=None if farkas is None else rows * farkas,
        )


def rescale(problem: Problem) -> Rescaling:
    """Equilibrate a quadratic program if its variables' scales differ widely."""
    model = problem.model
    can_be_rescaled = problem.region.can_be_rescaled
    if not (model and can_be_rescaled and not model.ones and scaling.is_badly_scaled(model)):
        return Rescaling(problem)
    scales = scaling.equilibrate(model)[0]._replace(objective=1.0)
    scaled = scales.apply(model)
    region = Polyhedron.of(scaled.constraints).sized(problem.n)
    return Rescaling(replace(problem, objective=Quadratic.of(scaled), region=region), scales)
