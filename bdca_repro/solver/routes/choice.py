"""Which route a problem takes."""

from bdca_repro.solver.objectives.penalised import Penalised
from bdca_repro.solver.problem import Options, Problem
from bdca_repro.solver.routes.base import Route
from bdca_repro.solver.routes.first_order import FirstOrderRoute
from bdca_repro.solver.routes.library import ConvexRoute, suits_convex_solver
from bdca_repro.solver.routes.sparse import CardinalityRoute, WorkingSetRoute
from bdca_repro.solver.routes.trust_region import TrustRegionRoute, is_trust_region_problem


def choose_route(problem: Problem, options: Options) -> type[Route]:
    if isinstance(objective := problem.objective, Penalised):
        return WorkingSetRoute if objective.max_nonzero is None else CardinalityRoute
    if is_trust_region_problem(problem, options):
        return TrustRegionRoute
    return ConvexRoute if suits_convex_solver(problem, options) else FirstOrderRoute
