"""The Boosted DC Algorithm for linearly constrained DC programs.

Start with `minimize`, which takes an objective such as `Quadratic` or `DC`, and a set such as `Box`
or `Polyhedron`. `solve_file` solves a quadratic program in a file.

The names in ``__all__`` are the public interface; the submodules are private.
"""

from bdca_repro import exits

exits.guard_imports()  # before the imports below, which take most of a second

from bdca_repro.api import minimize
from bdca_repro.solver.objectives.dc import DC
from bdca_repro.solver.objectives.losses import LeastSquares, Logistic
from bdca_repro.solver.objectives.matrices import OnesPlusSparse
from bdca_repro.solver.objectives.min_of_squares import MinOfSquares
from bdca_repro.solver.objectives.penalties import L1, MCP, SCAD, CappedL1, LogPenalty
from bdca_repro.solver.objectives.quadratic import Quadratic
from bdca_repro.solver.sets.ball import Ball
from bdca_repro.solver.sets.box import Box, Orthant
from bdca_repro.solver.sets.convex_set import ConvexSet
from bdca_repro.solver.sets.l1_ball import L1Ball
from bdca_repro.solver.sets.polyhedron import Polyhedron
from bdca_repro.solver.sets.simplex import Simplex
from bdca_repro.solver.verify.status import Status
from bdca_repro.tasks.certificate import verify_certificate
from bdca_repro.tasks.cliques import find_clique
from bdca_repro.tasks.copositivity import check_copositive
from bdca_repro.tasks.quadratic_program import solve_file

__all__ = [
    "DC",
    "L1",
    "MCP",
    "SCAD",
    "Ball",
    "Box",
    "CappedL1",
    "ConvexSet",
    "L1Ball",
    "LeastSquares",
    "LogPenalty",
    "Logistic",
    "MinOfSquares",
    "OnesPlusSparse",
    "Orthant",
    "Polyhedron",
    "Quadratic",
    "Simplex",
    "Status",
    "check_copositive",
    "find_clique",
    "minimize",
    "solve_file",
    "verify_certificate",
]
