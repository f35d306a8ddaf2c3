"""Certificates of copositivity as JSON files, and the verification of these and of bounds."""

from __future__ import annotations  # which keeps the signatures short in help()

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bdca_repro.formats.matrix import given_matrix
from bdca_repro.formats.output import long_integers, replacing
from bdca_repro.formats.program import read_program
from bdca_repro.formats.text import FormatError, read_lines
from bdca_repro.global_search import proof_file, shapes
from bdca_repro.global_search.shapes import RejectedError, require, require_shape
from bdca_repro.tasks import bound_certificate
from bdca_repro.tasks.copositive import checker
from bdca_repro.tasks.quadratic_program import asks_to_maximise

FORMAT = "bdca copositivity certificate 1"
_VERDICTS = {"witness": "not copositive", "tree": "copositive", "cliques": "copositive"}


@dataclass(frozen=True)
class Verification:
    """True only if the certificate holds. `verdict` is then what it shows."""

    valid: bool
    verdict: str | None
    reason: str

    def __bool__(self) -> bool:
        return self.valid


def write(path: Path, order: int, kind: str, items: Iterable[Any]) -> None:
    """Write a step to a line, as they come, since a proof may be larger than the memory."""
    head = json.dumps({"format": FORMAT, "order": order, "verdict": _VERDICTS[kind]})
    with replacing(path) as file, long_integers():
        file.write(f'{head[:-1]}, "{kind}": [')
        for count, item in enumerate(items):
            file.write(f"{',' * bool(count)}\n{json.dumps(item, separators=(',', ':'))}")
        file.write("\n]}\n")


def verify_certificate(
    matrix: Any, certificate: str | os.PathLike[str], *, sense: str | None = None
) -> Verification:
    """Check a certificate in exact arithmetic.

    Parameters
    ----------
    matrix : array_like or path
        The matrix, for a certificate from `check_copositive`. For one from `solve_file`, the
        path of the problem.
    certificate : path
        The certificate's file. One that is not JSON raises ValueError.
    sense : {"minimise", "maximise"}, optional
        As for `solve_file`. By default a problem that states no sense takes the certificate's.

    Returns
    -------
    Verification
        It is true, as is its ``valid``, only if the certificate holds. ``verdict`` is then what has
        been proved. ``reason`` says the same in a sentence, or why the certificate was rejected.

    Examples
    --------
    >>> import tempfile
    >>> from bdca_repro import check_copositive
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     proof = Path(folder, "proof.json")
    ...     _ = check_copositive([[1, -1], [-1, 1]], certificate=proof)
    ...     verify_certificate([[1, -1], [-1, 1]], proof).verdict
    ...     bool(verify_certificate([[1, -2], [-2, 1]], proof))
    'copositive'
    False
    """
    maximise = asks_to_maximise(sense)
    try:
        claim = _read(Path(certificate))
        form = claim.get("format") if isinstance(claim, dict) else None
        require(form in (FORMAT, proof_file.FORMAT), "its format is unknown")
        if form == proof_file.FORMAT:
            return Verification(True, *_check_bound(matrix, claim, maximise))
        if sense is not None:
            raise ValueError(
                "a certificate of copositivity has no sense; leave out --minimize or --maximize, "
                "or sense in Python"
            )
        return Verification(True, *_check_copositivity(matrix, claim))
    except RejectedError as error:
        return Verification(False, None, f"The certificate does not hold: {error}.")


def _read(path: Path) -> Any:
    try:
        with long_integers():
            return json.loads("\n".join(read_lines(path)), object_pairs_hook=_without_repeats)
    except (json.JSONDecodeError, RecursionError) as error:
        raise FormatError(path, f"it is not a certificate: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Of two fields with one name, a person may read the first, and Python keeps the last."""
    fields = dict(pairs)
    require_shape(len(fields) == len(pairs), "its fields", "without repeats")
    return fields


def _check_bound(problem: Any, claim: dict[str, Any], maximise: bool | None) -> tuple[str, str]:
    if not isinstance(problem, str | os.PathLike):
        raise TypeError("this is the certificate of a bound, so give the problem's file")
    program = read_program(Path(problem), maximise, by_default=claim.get("sense") == "maximise")
    return bound_certificate.check(program, claim)


def _check_copositivity(matrix: Any, claim: dict[str, Any]) -> tuple[str, str]:
    exact = given_matrix(matrix)
    order, kind = exact.values.shape[0], next((k for k in _VERDICTS if k in claim), "tree")
    shapes.fields(claim, "format", "order", "verdict", kind)
    shapes.integers([claim["order"]], "its order")
    require(claim["order"] == order, "it is for a matrix of another order")
    require(claim["verdict"] == _VERDICTS[kind], "its verdict is not what it argues")
    if kind == "witness":
        checker.check_witness(order, exact.symmetric_integers, claim[kind])
    else:
        check = checker.check_tree if kind == "tree" else checker.check_cliques
        check(exact.smallest_integers(), claim[kind])
    return claim["verdict"], "The certificate holds for this matrix."
