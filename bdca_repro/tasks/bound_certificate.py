"""Verify a certificate of a bound against the quadratic program in a file."""

import sys
from fractions import Fraction
from typing import Any

import numpy as np

from bdca_repro.formats.parts import Program
from bdca_repro.global_search import checker, shapes
from bdca_repro.global_search.shapes import require


def check(program: Program, claim: dict[str, Any]) -> tuple[str, str]:
    """Return the verdict, and a sentence on what has been shown. Raises RejectedError."""
    n, Q = program.objective.n, program.objective.Q
    sign, sense = (-1, "maximise") if program.maximise else (1, "minimise")
    shapes.fields(claim, "format", "sense", "bound", "x", "tree")
    require(claim["sense"] == sense, f"it is not for a problem that is {sense}d")
    shapes.reals([claim["bound"]], "its bound")
    require(len(shapes.reals(claim["x"], "its x")) == n, "it is for another number of variables")
    require(n <= checker.LARGEST_ORDER, "the problem is too large to check")
    given = program.constraints.sized(n).constraints(np.zeros(n), np.zeros(n))
    require(not len(given.b) and not given.open_ended.any(), "the problem's set is no bounded box")

    Q = Q if isinstance(Q, np.ndarray) else Q.toarray()
    objective = checker.Objective(Q.tolist(), program.objective.q.tolist())
    sides = np.column_stack([given.lower, given.upper]).tolist()
    box = [(Fraction(low), Fraction(high)) for low, high in sides]
    constant = Fraction(program.constant)
    checker.check_tree(objective, box, sign * (Fraction(claim["bound"]) - constant), claim["tree"])

    x = [Fraction(entry) for entry in claim["x"]]
    require(all(a <= v <= b for v, (a, b) in zip(x, box, strict=True)), "its x is not in the box")
    value = constant + sign * objective.value_and_gradient(np.array(x))[0]
    require(abs(value) <= sys.float_info.max, "the value at its x is beyond double precision")
    kind, beyond = ("upper", "above") if program.maximise else ("lower", "below")
    return f"{kind} bound {claim['bound']!r}", (
        f"The certificate holds for this problem. No point of the box has a value {beyond} that "
        f"bound, and the certificate's own point has the value {float(value):.10g}."
    )
