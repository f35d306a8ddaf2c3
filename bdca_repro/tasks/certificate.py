"""Certificates of copositivity as JSON files, and their verification."""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bdca_repro.formats.matrix import given_matrix
from bdca_repro.formats.output import long_integers, replacing
from bdca_repro.formats.text import FormatError, read_lines
from bdca_repro.tasks.copositive import checker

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


def verify_certificate(matrix: Any, certificate: str | os.PathLike[str]) -> Verification:
    """Check a file that `check_copositive` wrote against a matrix, given as an array or a path.

    A file that is no JSON raises ValueError. Any other fault makes the result false.
    """
    path = Path(certificate)
    try:
        with long_integers():
            claim = json.loads("\n".join(read_lines(path)))
    except (json.JSONDecodeError, RecursionError) as error:
        raise FormatError(path, f"it is not a certificate: {error}") from None
    exact = given_matrix(matrix)
    order = exact.values.shape[0]
    try:
        checker.require(claim["format"] == FORMAT, "its format is unknown")
        checker.require(claim["order"] == order, "it is for a matrix of another order")
        (kind,) = claim.keys() & _VERDICTS.keys()
        checker.require(claim["verdict"] == _VERDICTS[kind], "its verdict is not what it argues")
        if kind == "witness":
            checker.check_witness(order, exact.symmetric_integers, claim[kind])
        else:
            check = checker.check_tree if kind == "tree" else checker.check_cliques
            check(exact.smallest_integers(), claim[kind])
    except checker.RejectedError as error:
        return Verification(False, None, f"The certificate does not hold: {error}.")
    except (TypeError, ValueError, KeyError, IndexError, AttributeError):
        return Verification(False, None, "The certificate does not hold: it is malformed.")
    return Verification(True, claim["verdict"], "The certificate holds for this matrix.")
