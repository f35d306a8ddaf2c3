"""A quadratic program from the variables of a .mat or .npz file, whichever usual names they have.

A name that may stand for a part of the problem is understood or refused, and never ignored.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from bdca_repro.formats.parts import Program, unsupported, with_bounds, with_infinities
from bdca_repro.formats.text import FormatError
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.quadratic import Quadratic
from bdca_repro.solver.qp.matrices import as_dense, stacked
from bdca_repro.solver.sets.convert import between
from bdca_repro.solver.sets.polyhedron import Polyhedron

# Names are compared in lower case and without underscores. quadprog's always mean what it says.
_QUADPROG = {
    "Q": "h",
    "q": "f",
    "x0": "x0",
    "A_ub": "a aineq aub",
    "b_ub": "b bineq bub",
    "A_eq": "aeq",
    "b_eq": "beq",
    "lower": "lb lower",
    "upper": "ub upper",
}
# These have a role only where their shape fits it.
_OTHERS = {
    "Q": "q p hess hessian",
    "q": "q c g",
    "constant": "cons const constant c0 f0 objcon objconst offset c",
    "A_ub": "ain ai aleq ale",
    "b_ub": "bin bi bleq ble",
    "A_eq": "ae",
    "b_eq": "be",
    "lower": "xl xlow xmin xlb lx lbx blx lbound lbounds lowerbound lowerbounds",
    "upper": "xu xupp xmax xub ux ubx bux ubound ubounds upperbound upperbounds",
    "low": "rl cl lba lhs blc bl",
    "high": "rhs ru cu uba buc bu",
}
_UNSUPPORTED = {
    "integer variables": "intcon integrality integer intvars ivars binary vtype ctype xtype",
    "quadratic constraints": "quadcon qc qcon qconstr",
}
_SENSES = ("sense", "modelsense", "objsense", "maximize", "maximise")
_SPELLING = {"Q": "H", "q": "f", "A_ub": "A", "b_ub": "b", "A_eq": "Aeq", "b_eq": "beq"}


def read_named_arrays(path: Path, arrays: dict[str, Any], maximise: bool) -> Program:
    structs = [value for value in arrays.values() if isinstance(value, dict) and _hessians(value)]
    if structs and (len(structs) > 1 or _hessians(arrays)):
        raise FormatError(path, "it holds more than one problem; keep one")
    # A variable beside the struct may still belong to the problem.
    beside = {k: v for k, v in arrays.items() if not (structs and v is structs[0])}
    layout = _Layout(path, beside | (structs[0] if structs else {}))
    try:
        return layout.program(maximise)
    except FormatError:
        raise
    except ValueError as error:
        spelling = _SPELLING | layout.names
        cause = re.sub(r"\w+", lambda word: spelling.get(word[0], word[0]), str(error))
        raise FormatError(path, cause) from None


def _key(name: str) -> str:
    return name.lower().replace("_", "")


def _is_numeric(value: Any) -> bool:
    return sparse.issparse(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "biufc")


def _length(value: Any) -> int:
    """Return a vector's length, and −1 for anything else."""
    is_vector = _is_numeric(value) and (value.ndim < 2 or (value.ndim == 2 and 1 in value.shape))
    return int(np.prod(value.shape)) if is_vector else -1


def _hessians(arrays: dict[str, Any]) -> list[str]:
    """Return the names that may be the Hessian's, the likeliest first."""
    found = [
        name
        for name, value in arrays.items()
        if _key(name) in ("h", *_OTHERS["Q"].split())
        and _is_numeric(value)
        and (0 in value.shape or value.shape in ((), (1,)) or value.shape == (value.shape[0],) * 2)
    ]
    largest = max((np.prod(arrays[name].shape) for name in found), default=0)
    found = [name for name in found if name == "H" or np.prod(arrays[name].shape) == largest]
    return sorted(found, key=lambda name: (name != "H", name.islower()))


class _Layout:
    def __init__(self, path: Path, arrays: dict[str, Any]) -> None:
        self.path, self.held = path, ", ".join(arrays) or "nothing"
        self.rest = dict(arrays)
        self.given: dict[str, Any] = {}
        self.names: dict[str, str] = {}

    def assign(self, role: str, name: str) -> None:
        value = self.rest.pop(name)
        if not _is_numeric(value):
            raise FormatError(self.path, f"{name} is not an array of numbers")
        if 0 in value.shape:  # MATLAB's [] means "none"
            return
        if role not in self.given:
            self.given[role], self.names[role] = value, name
        elif not np.array_equal(as_dense(value).ravel(), as_dense(self.given[role]).ravel()):
            raise FormatError(self.path, f"{self.names[role]} and {name} mean the same; keep one")

    def named(self, keys: str) -> list[str]:
        return [name for name in self.rest if _key(name) in keys.split()]

    def program(self, maximise: bool) -> Program:
        self._refuse_what_is_unsupported()
        hessian = next(iter(_hessians(self.rest) or self.named("h")), None)
        if hessian is None:
            cause = f"H is missing; it holds {self.held}, not H, f, A, b, Aeq, beq, lb, ub"
            raise FormatError(self.path, cause)
        self.assign("Q", hessian)
        is_quadprog = _key(hessian) == "h"
        if "G" in self.rest and "h" in self.rest:  # CVXOPT's Gx ≤ h, beside which A and b are equal
            for role, name in {"A_ub": "G", "b_ub": "h", "A_eq": "A", "b_eq": "b"}.items():
                if name in self.rest and (role.endswith("ub") or not is_quadprog):
                    self.assign(role, name)
        for role, keys in _QUADPROG.items():
            for name in self.named(keys):
                self.assign(role, name)
        n = self._assign_by_shape(is_quadprog)
        if self.names.get("high", "").lower() == "rhs" and "low" not in self.given:
            raise FormatError(
                self.path, "rhs does not say which way the rows point; name it b or beq"
            )
        if not is_quadprog and self.names.get("b_ub") == "b" and "b_eq" not in self.given:
            cause = f"beside {hessian}, A and b may be equalities or not"
            raise FormatError(self.path, f"{cause}; name them Aeq and beq, or Aineq and bineq")
        return self._assemble(n, self._maximises(by_default=maximise))

    def _refuse_what_is_unsupported(self) -> None:
        for what, keys in _UNSUPPORTED.items():
            for name in self.named(keys):
                value = self.rest[name]
                is_none = (
                    not value.sum()
                    if _is_numeric(value)
                    else isinstance(value, str) and not value.strip("Cc")
                )
                if not is_none:
                    raise unsupported(self.path, f"{what} ({name})")

    def _assign_by_shape(self, is_quadprog: bool) -> int:
        given, linear = self.given, self.named(_OTHERS["q"])
        n = max(map(_length, (given.get("q"), *map(self.rest.get, linear))))
        n = (given["Q"].shape or (1,))[0] if "Q" in given else n
        if n < 1:
            raise FormatError(self.path, "H is empty, and there is no f")
        self._refuse_what_is_unclear(n)
        for role, keys in _OTHERS.items():
            for name in self.named(keys + " r" * (role == "constant" and not is_quadprog)):
                if _is_numeric(self.rest[name]) and self._fits(role, self.rest[name], n):
                    self.assign(role, name)
        self._assign_l_and_u(n)
        return n

    def _refuse_what_is_unclear(self, n: int) -> None:
        for name, value in self.rest.items():
            is_rows = _is_numeric(value) and value.ndim == 2 and value.shape[1] == n
            partner = {"C": "d", "E": "e", "D": "d", "G": "g"}.get(name, "")
            if is_rows and _length(self.rest.get(partner)) == value.shape[0]:
                cause = f"{name} and {partner} may be constraints"
                raise FormatError(self.path, f"{cause}; give them quadprog's names, or remove them")
            if _key(name) == "obj" and _length(value) > 1:
                raise FormatError(self.path, f"it is unclear what {name} is; use quadprog's names")

    def _fits(self, role: str, value: Any, n: int) -> bool:
        if role in ("Q", "A_ub", "A_eq"):
            return value.ndim == 2 and value.shape[1] == n and (role != "Q" or value.shape[0] == n)
        if role in ("b_ub", "b_eq", "low", "high"):
            return ("A_eq" if role == "b_eq" else "A_ub") in self.given
        return _length(value) in {"q": (n,), "constant": (1,)}.get(role, (1, n))

    def _assign_l_and_u(self, n: int) -> None:
        """They limit the rows of an A that has no other sides, and otherwise x."""
        A = self.given.get("A_ub")
        m = -1 if A is None else A.shape[0] if A.ndim == 2 else 1
        has_sides = bool({"b_ub", "low", "high"} & self.given.keys())
        for key, of_rows, of_x in (("l", "low", "lower"), ("u", "high", "upper")):
            for name in self.named(key):
                length = _length(self.rest[name])
                if A is not None and not has_sides:
                    self.assign(of_rows, name)
                elif length == m > 1 or length == m == n:
                    cause = f"{name} may limit x or the rows of A; name it {key}b or r{key}"
                    raise FormatError(self.path, cause)
                elif length in (1, n):
                    self.assign(of_x, name)

    def _maximises(self, by_default: bool) -> bool:
        for name in self.named(" ".join(_SENSES)):
            value = self.rest.pop(name)
            if _key(name).startswith("max") and _length(value) == 1:
                return bool(value.sum())
            if not (isinstance(value, str) and value.lower()[:3] in ("min", "max")):
                raise FormatError(self.path, f"it is unclear what {name} says; use 'min' or 'max'")
            return value.lower().startswith("max")
        return by_default

    def _assemble(self, n: int, maximise: bool) -> Program:
        given = self.given
        Q, q = given.pop("Q", sparse.csr_array((n, n))), given.pop("q", None)
        Q = Q.reshape(1, 1) if Q.ndim < 2 and n == 1 else Q
        objective = Quadratic(Q, q)
        if maximise:
            objective = Quadratic(-1.0 * Q, -objective.q)
        x0 = checks.vector("x0", given.pop("x0"), n) if "x0" in given else None
        constant = checks.vector("constant", given.pop("constant", 0.0), 1).item()
        for role, array in given.items():
            width = (array.shape or (1,))[-1] if role[0] == "A" else np.prod(array.shape)
            if (role[0] == "A" and width != n) or (
                role in ("lower", "upper") and width not in (1, n)
            ):
                raise ValueError(f"{role} is for {width} variables, but Q has {n}")
        lower, upper = self._side("lower", n, -np.inf), self._side("upper", n, np.inf)
        if {"low", "high"} & given.keys():
            rows, lower, upper = self._ranged(with_infinities(lower), with_infinities(upper))
        else:
            rows = Polyhedron(**given)
        constraints, contradiction = with_bounds(
            rows, lower, upper, lambda j: f"x{j + 1} (from {lower[j]:.15g} to {upper[j]:.15g})"
        )
        ignored = f"Ignored variables that play no part: {', '.join(self.rest)}." * bool(self.rest)
        notes = tuple(filter(None, [ignored, contradiction]))
        return Program(
            objective, constraints, maximise, x0, notes, constant, contradiction=contradiction
        )

    def _side(self, role: str, size: int, default: float) -> Array:
        """Take one side's limits, of which a single number stands for all."""
        values = checks.vector(role, self.given.pop(role, default), finite=False)
        values = np.full(size, values) if len(values) == 1 else values
        return checks.vector(role, values, size, finite=False)

    def _ranged(self, lower: Array, upper: Array) -> tuple[Polyhedron, Array, Array]:
        """Read low ≤ Ax ≤ high. OSQP's files give the bounds on x as the last n rows."""
        given, A = self.given, checks.real_matrix("A_ub", self.given["A_ub"])
        if "b_ub" in given:
            self.rest["b"] = given.pop("b_ub")
            self.assign("high", "b")
        m, n = A.shape[0], len(lower)
        low = with_infinities(self._side("low", m, -np.inf))
        high = with_infinities(self._side("high", m, np.inf))
        if m >= n and not (sparse.csr_array(A[-n:]) - sparse.eye_array(n)).count_nonzero():
            lower, upper = np.maximum(lower, low[-n:]), np.minimum(upper, high[-n:])
            A, low, high = A[:-n], low[:-n], high[:-n]
        if equalities := {role: given[role] for role in ("A_eq", "b_eq") if role in given}:
            equal = Polyhedron(**equalities)
            A, low, high = stacked([A, equal.A_eq]), np.r_[low, equal.b_eq], np.r_[high, equal.b_eq]
        return between(A, low, high, None, None), lower, upper
