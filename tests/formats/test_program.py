"""Quadratic programs in each format, against values worked out by hand."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pytest
import scipy.io
from scipy import sparse
from scipy.io.matlab import MatlabObject

from bdca_repro import Status, solve_file
from bdca_repro.formats.program import read_program

BOWL = {"H": 2 * np.eye(2), "f": [-6, -8]}
UNIT_BOX = {"lb": [0, 0], "ub": [1, 1]}
ROW = {"P": sparse.csc_array(2 * np.eye(2)), "q": [-2, -4], "A": [[1, 1]]}

# Each is the maximum of 5 + x − x² + xy − y², with 1 ≤ x + y ≤ 1.5 and x ≤ 0.5: 5.25 at (½, ½).
MPS = """* a comment
NAME T
OBJSENSE
    MAX
ROWS
 N  cost
 G  sum
COLUMNS
    x  cost  1.0D0  sum  1
    y  sum  1
RHS
    RHS  sum  1  cost  -5
RANGES
    R  sum  0.5
BOUNDS
 MI B x
 UP B x 0.5
QUADOBJ
    x x -2
    x y 1
    y y -2
ENDATA
"""
LP = r"""\ a comment
Maximize
 cost: x + [ -2 x^2 + 2 x * y
   - 2 y ^ 2 ] / 2 + 5
Subject To
 sum: 1 <= x + y <= 1.5
Bounds
 -inf <= x <= .5
End
"""
QPLIB = """T  a title
QCL
Maximize
2 # variables
1
3
1 1 -2
2 1 2
2 2 -2
0
1
1 1
5
2
1 1 1
1 2 1
1e19
1
0
1.5
0
0
1
1 -1e19
1e19
1
1 0.5
0\n0\n0\n0\n0\n0
2
1 x
2 y
0
"""
TEXTS = {
    "t.qps": MPS,
    "both.mps": MPS.replace("QUADOBJ", "QMATRIX\n    y x 1"),
    "t.lp": LP,
    "t.qplib": QPLIB,
}


def saved(folder, name, content):
    path = folder / name
    if isinstance(content, dict):
        scipy.io.savemat(path, content, do_compression=True)
    else:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("folder/inner", data)
    return buffer.getvalue()


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress, zipped])
def test_sense_constant_and_names_are_kept(tmp_path, name, pack):
    result = solve_file(saved(tmp_path, name, pack(TEXTS[name].encode())))
    assert (result.sense, result.names, result.optimality) == ("maximise", ["x", "y"], "global")
    assert [result.objective, *result.x] == pytest.approx([5.25, 0.5, 0.5])
    assert "global maximum" in result.message


def test_fixed_columns_allow_spaces_in_names(tmp_path):
    text = "NAME\nROWS\n N  COST\nCOLUMNS\n    MY X      COST               -1\n"
    text += "BOUNDS\n UP B         MY X                4\nENDATA\n"
    result = solve_file(saved(tmp_path, "t.mps", text))
    assert (result.names, result.objective) == (["MY X"], -4)


def test_tiny_coefficients_are_kept(tmp_path):
    text = "Minimize\n y\nSubject To\n x + 1e-15 y >= 2\nBounds\n x <= 1\nEnd\n"
    assert solve_file(saved(tmp_path, "t.lp", text)).objective == pytest.approx(1e15)


@pytest.mark.parametrize(
    ("name", "old", "new", "named"),
    [
        (
            "t.qps",
            "    y  sum",
            "    M 'MARKER' 'INTORG'\n    y  sum",
            "line 10: it has integer variables",
        ),
        ("t.qps", " MI B x", " BV B x", "integer variables"),
        ("t.qps", "QUADOBJ", "QCMATRIX sum", "quadratic constraints"),
        ("t.qps", "QUADOBJ", "QMATRIX", "must list both triangles"),
        ("t.qps", "ENDATA", "    y x 1\nENDATA", "must list one triangle"),
        ("t.qps", "ENDATA", "", "cut short"),
        ("t.qps", "y  sum  1", "y  total  1", "line 10: the row total is not declared"),
        ("t.qps", "UP B x 0.5", "UP B x 0,5", "expected a number, not '0,5'"),
        ("t.qps", "cost  -5", "cost  inf", "constant is not finite"),
        ("t.lp", "End", "Generals\n y\nEnd", "integer variables"),
        ("t.lp", "x + y <=", "x + [ y^2 ] <=", "quadratic constraints"),
        ("t.lp", " / 2", "", "must be followed by / 2"),
        ("t.lp", "<= 1.5", "<= 1.5 x", "must be one number"),
        ("t.lp", "x + y", "x y", "line 6"),
        ("t.lp", "End", "", "cut short"),
        ("t.qplib", "QCL", "QBL", "integer variables"),
        ("t.qplib", "QCL", "QCQ", "quadratic constraints"),
        ("t.qplib", "2 1 2", "3 1 2", "line 8: expected an index from 1 to 2"),
        ("t.qplib", "2 # var", "99999999999 # var", "too large"),
    ],
)
def test_another_problem_is_never_solved(tmp_path, name, old, new, named):
    with pytest.raises(ValueError, match=f"{name}.*{named}"):
        read_program(saved(tmp_path, name, TEXTS[name].replace(old, new)))


@pytest.mark.parametrize(
    ("variables", "value", "x"),
    [
        (BOWL | {"l": [0, 0], "u": [1, 1]}, -12, [1, 1]),
        ({"H": BOWL["H"], "c": BOWL["f"]} | UNIT_BOX, -12, [1, 1]),
        (BOWL | UNIT_BOX | {"cons": 25}, 13, [1, 1]),
        (
            {"problem": BOWL | UNIT_BOX | {"solver": "quadprog", "options": {"Display": "off"}}},
            -12,
            [1, 1],
        ),
        (
            BOWL | UNIT_BOX | {"options": MatlabObject(np.zeros(1, [("a", float)]), "Options")},
            -12,
            [1, 1],
        ),
        ({"H": [], "f": [1, 1], "lb": [0, 0]}, 0, [0, 0]),
        (ROW | {"l": -1e20, "u": 1, "r": 5}, 2, [0, 1]),
        (
            ROW | {"A": [[1, 1], [1, 0], [0, 1]], "l": [-1e20, 0.5, 0], "u": [1, 1e20, 1e20]},
            -2.5,
            [0.5, 0.5],
        ),
        (
            {
                "Q": ROW["P"],
                "c": ROW["q"],
                "A": [[1, 1]],
                "rl": 4,
                "ru": 9,
                "lb": [0, 0],
                "ub": [9, 9],
            },
            -4.5,
            [1.5, 2.5],
        ),
        (ROW | {"b": 4, "G": [[1, 0]], "h": 1}, -4, [1, 3]),
        ({"H": -BOWL["H"], "f": [6, 8], "sense": "max"} | UNIT_BOX, 12, [1, 1]),
    ],
)
def test_the_usual_names_of_arrays(tmp_path, variables, value, x):
    result = solve_file(saved(tmp_path, "p.mat", variables))
    assert [result.objective, *result.x] == pytest.approx([value, *x])


@pytest.mark.parametrize("suffix", ["mat", "npz"])
@pytest.mark.parametrize("method", ["auto", "global"])
@pytest.mark.parametrize(
    "variables",
    [
        BOWL | {"lb": [0, 2], "ub": [1, 1]},
        BOWL | {"lb": [0, 2], "ub": 1, "A": [[1, 1]], "b": 9, "Aeq": [[1, 0]], "beq": 0},
        BOWL | {"lb": [0, 2], "ub": 1, "A": [[1, 1]], "rl": 0, "ru": 9},
        BOWL | {"A": [[1, 1], [1, 0], [0, 1]], "l": [0, 0, 2], "u": [9, 1, 1]},
    ],
)
def test_crossed_bounds_in_arrays_are_infeasible(tmp_path, variables, method, suffix):
    saved(tmp_path, "p.mat", variables)
    np.savez(tmp_path / "p.npz", **variables)
    result = solve_file(tmp_path / f"p.{suffix}", method=method)
    assert result.status == Status.INFEASIBLE
    assert "The bounds of x2 (from 2 to 1) leave no room." in result.message


def test_a_file_that_whosmat_cannot_list(tmp_path, monkeypatch):
    """It raises TypeError for MATLAB's newer objects, which savemat cannot write."""
    monkeypatch.setattr(scipy.io, "whosmat", lambda path: iter(None))
    assert solve_file(saved(tmp_path, "p.mat", BOWL | UNIT_BOX)).objective == pytest.approx(-12)


def test_variables_that_play_no_part_get_a_note(tmp_path):
    extras = {
        "X": np.ones((5, 2)),
        "y": np.ones(5),
        "c": np.ones(7),
        "P": np.ones((3, 3)),
        "u": "text",
    }
    result = solve_file(saved(tmp_path, "p.mat", BOWL | UNIT_BOX | extras))
    assert (result.objective, result.notes[0].endswith("X, y, c, P, u.")) == (-12, True)


@pytest.mark.parametrize(
    ("variables", "named"),
    [
        (BOWL | {"c": [1, 1]}, "f and c mean the same"),
        (BOWL | UNIT_BOX | {"l": [0.5, 0.5]}, "lb and l mean the same"),
        (BOWL | {"A": np.eye(2), "b": [1, 1], "l": [0, 0]}, "l may limit x or the rows"),
        (ROW | {"b": 1}, "may be equalities"),
        (BOWL | {"C": [[1, 1]], "d": 1}, "C and d may be constraints"),
        (BOWL | {"intcon": [1]}, "integer variables"),
        (BOWL | {"vtype": "CB"}, "integer variables"),
        (BOWL | {"quadcon": {"Qc": np.eye(2)}}, "quadratic constraints"),
        ({"first": BOWL, "second": BOWL}, "more than one problem"),
        ({"f": [1, 1]}, "H is missing"),
    ],
)
def test_ambiguous_arrays_are_refused(tmp_path, variables, named):
    with pytest.raises(ValueError, match=named):
        read_program(saved(tmp_path, "p.mat", variables))


@pytest.mark.parametrize(
    "content",
    [gzip.compress(bytes(10**6)), zipped(bytes(10**6)), {"problem": {"H": np.zeros((400, 400))}}],
    ids=["gzip", "zip", "struct"],
)
def test_the_size_limit_holds_for_what_is_unpacked(tmp_path, monkeypatch, content):
    monkeypatch.setattr("bdca_repro.formats.limits.MAX_DENSE_ENTRIES", 10**4)
    with pytest.raises(ValueError, match="too large"):
        read_program(saved(tmp_path, "p.mat", content))


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_a_damaged_archive_is_named(tmp_path, pack):
    with pytest.raises(ValueError, match=r"p\.gz: it cannot be unpacked"):
        read_program(saved(tmp_path, "p.gz", pack(MPS.encode())[:-30]))
