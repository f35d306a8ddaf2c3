"""Fixed MPS files in which a blank name repeats the one above."""

import numpy as np
import pytest

from bdca_repro import solve_file
from bdca_repro.formats.program import read_program
from bdca_repro.solver.qp.matrices import as_dense


def card(name, *pairs, kind=""):
    entries = (f"{row:<8}  {value:>12}" for row, value in pairs)
    return f" {kind:<2} {name:<8}  {'   '.join(entries)}".rstrip()


def cards(rng, name, pairs):
    """Write one or two pairs to a line, and leave out the name on most lines after the first."""
    lines = []
    while pairs:
        count, shown = rng.integers(1, 3), name if not lines or rng.random() < 0.2 else ""
        lines, pairs = [*lines, card(shown, *pairs[:count])], pairs[count:]
    return lines


def generate(seed, is_plain=False):
    """Return the text, and Q, q, A, the rows' sides and the bounds.

    A plain file has no quadratic terms and no second sets, so that GLPK can read it too.
    """
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 6, 2)
    styles = ["X{}", "{}", "MY X{}", "*X{}*"], ["R{}", "{}", "ROW {}", "*R{}*"]
    columns, rows = (
        [style.format(k) for k in range(count)]
        for style, count in zip(map(rng.choice, styles), (n, m), strict=True)
    )
    A, Q = rng.integers(-4, 5, (m, n)), np.triu(rng.integers(-4, 5, (n, n))) * (not is_plain)
    Q, q, high, width = Q + Q.T, rng.integers(-4, 5, n), *rng.integers(1, 9, (2, m))
    bounds = np.array([-rng.integers(1, 9, n), rng.integers(1, 9, n)])

    lines = ["NAME          SEEDED", "ROWS", " N  COST", *(f" L  {row}" for row in rows), "COLUMNS"]
    for j, name in enumerate(columns):
        lines += cards(rng, name, [("COST", q[j]), *zip(rows, A[:, j], strict=True)])
    for section, values in (("RHS", high), ("RANGES", width)):
        pairs = list(zip(rows, values, strict=True))
        lines += [section, *cards(rng, rng.choice(["FIRST", ""]) if is_plain else "FIRST", pairs)]
        lines += [] if is_plain else cards(rng, "SECOND", [(row, 99) for row in rows])
    lines.append("BOUNDS")
    for shown, sides in [("FIRST", bounds), ("SECOND", 2 * bounds)][: 1 if is_plain else 2]:
        for j, name in enumerate(columns):
            lines.append(card(shown * (j == 0), (name, sides[0, j]), kind="LO"))
            lines.append(card("", (name, sides[1, j]), kind="UP"))
    if not is_plain:
        lines.append(section := rng.choice(["QUADOBJ", "QMATRIX"]))
        for j, name in enumerate(columns):
            start = j if section == "QUADOBJ" else 0
            lines += cards(rng, name, list(zip(columns, Q[j], strict=True))[start:])
    return "\n".join([*lines, "ENDATA", ""]), (Q, q, A, high - width, high, *bounds)


def saved(folder, text):
    (folder / "model.mps").write_text(text, encoding="utf-8")
    return folder / "model.mps"


@pytest.mark.parametrize("seed", range(40))
def test_seeded_files_are_read_back(tmp_path, seed):
    text, (Q, q, A, low, high, lower, upper) = generate(seed, is_plain=seed % 4 == 0)
    program = read_program(saved(tmp_path, text))
    objective, region = program.objective, program.constraints
    box = region.box.sized(len(q))
    assert (objective.Q @ np.eye(len(q)) == Q).all() and (objective.q == q).all()
    assert np.array_equal(as_dense(region.A_ub), np.vstack([A, -A]))
    assert np.array_equal(region.b_ub, np.r_[high, -low])
    assert np.array_equal([box.lower, box.upper], [lower, upper])


# The least 2x + 3y with x + y ≥ 4 and x ≤ 1 is 11.
HEAD = ["NAME", "ROWS", " N  COST", " G  NEED", " L  CAP", "COLUMNS"]
COLUMNS = [card("X", ("COST", 2)), card("", ("NEED", 1), ("CAP", 1))]
COLUMNS += [card("Y", ("COST", 3)), card("", ("NEED", 1)) + "   $ a comment"]
RHS = ["RHS", card("B", ("NEED", 4)), card("", ("CAP", 1))]


def test_a_small_file(tmp_path):
    result = solve_file(saved(tmp_path, "\n".join([*HEAD, *COLUMNS, *RHS, "ENDATA"])))
    assert (result.objective, result.names, result.notes) == (pytest.approx(11), ["X", "Y"], [])


@pytest.mark.parametrize(
    ("lines", "named"),
    [
        (COLUMNS[1:], "line 7: a line of COLUMNS needs a variable"),
        ([*COLUMNS, "QUADOBJ", card("", ("X", 1))], "line 12: the first line of QUADOBJ must"),
        ([*COLUMNS, card("", ("NEDE", 1))], "line 11: the row NEDE is not declared"),
        ([*COLUMNS, card("", ("NEED", 1))], "line 11: the entry of Y in NEED is given twice"),
    ],
)
def test_a_fault_is_named_with_its_own_line(tmp_path, lines, named):
    with pytest.raises(ValueError, match=named):
        read_program(saved(tmp_path, "\n".join([*HEAD, *lines, "ENDATA"])))
