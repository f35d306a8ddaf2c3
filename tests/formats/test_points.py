"""Points from TSPLIB files and from tables, as people and programs write them."""

import pytest

from bdca_repro.formats.points import read_points
from bdca_repro.formats.text import FormatError

POINTS = [[1.5, 2], [-3, 4.25], [5, 60]]
TSPLIB = """NAME : three
COMMENT : 3 holes
DIMENSION : 3
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 1.50000e+00 2
 2  -3\t4.25
3 5 60
EOF\n"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        (path := tmp_path / "points").write_bytes(text.encode())
        return read_points(path)

    return read


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (TSPLIB, None),
        (TSPLIB.replace(" : ", ":").replace("EOF\n", "").replace("\n", "\r\n"), None),
        (TSPLIB.replace("EOF", "DEMAND_SECTION\n1 0\n2 7\n3 7\nEOF"), None),
        (TSPLIB.replace("EUC_2D", "GEO"), "is GEO"),
        ("1.5,2\n-3,4.25\n5,60", None),
        ("\ufeffx;y\r\n1,5;2\r\n\r\n−3;4,25\r\n5;60\r\n", None),
        ("x,,y\n1.5,,2\n-3,,4.25\n5,,60", None),
        ("# x y\n1.5 2\n-3 4.25\n5 60\n", None),
        ("\tx\ty\n\t1.5\t2\n\t-3\t4.25\n\t5\t60\n", None),
        ("Holes of 2024\nx,y\n1.5,2\n-3,4.25\n5,60\n", "Line 1 is taken for a title"),
        ("3 2\n1.5 2\n-3 4.25\n5 60\n", "Line 1 is taken for the size"),
        ("3\n1.5 2\n-3 4.25\n5 60\n", "Line 1 is taken for the size"),
        (",0,1\n0,1.5,2\n4,-3,4.25\n7,5,60\n", "Column 1 is taken for labels"),
        ('"x" "y"\n"1" 1.5 2\n"2" -3 4.25\n"3" 5 60\n', "Column 1 is taken for labels"),
        ("Hole ID,x,y\n17,1.5,2\n4,-3,4.25\n9,5,60\n", "Column 1, Hole ID, is taken for labels"),
        ("x,y,class\n1.5,2,0\n-3,4.25,0\n5,60,1\n", "Column 3, class, is taken for labels"),
        ('"St. Ives, UK",1.5,2\nB,-3,4.25\nC,5,60\n', "Column 1 holds text"),
    ],
)
def test_the_same_points_in_many_forms(read, text, note):
    coordinates, notes = read(text)
    assert coordinates.tolist() == POINTS
    assert [note in sentence for sentence in notes] == [True] * (note is not None)


def test_other_dimensions(read):
    spatial = "EDGE_WEIGHT_TYPE: EUC_3D\nNODE_COORD_SECTION\n1 7 8 9\n"
    assert read(spatial).coordinates.tolist() == [[7, 8, 9]]
    assert read("height\n1\n2\n3\n").coordinates.tolist() == [[1], [2], [3]]


def test_a_named_coordinate_that_counts_the_rows_is_kept_with_a_note(read):
    coordinates, notes = read("x,y\n1,5\n2,3\n3,8\n")
    assert coordinates.tolist() == [[1, 5], [2, 3], [3, 8]]
    assert "counts the rows, but is kept" in notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TSPLIB.replace("DIMENSION : 3", "DIMENSION : 4"), "line 3: DIMENSION is 4, but .* 3"),
        (TSPLIB.replace("3 5 60", "3 5"), "line 8: a node's number and 2 coordinates"),
        (TSPLIB.replace("EUC_2D", "EUC_3D"), "line 6: a node's number and 3 coordinates"),
        (TSPLIB.replace("3 5 60", "2 5 60"), "node 2 is listed twice"),
        ("EDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_SECTION\n0 1\n1 0\n", "lists the distances"),
        ("", "no rows of numbers"),
        ("x,y\n", "no rows of numbers"),
        ("id\n4\n5\n", "all of its columns are labels"),
        ("1,1.5,2\n2,-3,4.25\n3,5,60\n", "column 1 counts the rows"),
        ("0,1\n1.5,2\n-3,4.25\n", "line 1: it may be a point, or number the columns"),
        ("4 3\n1.5 2 1\n-3 4.25 1\n", "line 1: it seems to give the table's size"),
        ("50 2\n" + "1.5 2.5\n" * 20, "line 1: it seems to give the table's size"),
        ("1.5,2x\n-3,4.25\n5,60\n", "line 1: entry 2 is '2x'"),
        ("A,1.5,2\nB,NaN,4.25\nC,5,60\n", "line 2: entry 2 is 'NaN'"),
        ("A,1.5\nB,-3,4.25\nC,5,60\n", "line 1: it has 2 entries"),
        ("x,y\n1.5,2 cm\n-3,4 cm\n", "line 2: entry 2 is '2 cm'"),
        ("x,y\n1.5,2\n-3\n5,60\n", "line 3: it has 1 entries"),
        ("A,1.5,2\nB,-3,4\nTotal,-1.5,6\n", "line 3: it sums up"),
        ("x;y\n1.500;2\n3.250;4\n", "1.500 is ambiguous"),
    ],
)
def test_what_is_damaged_or_ambiguous_is_refused_by_name(read, text, cause):
    with pytest.raises(FormatError, match=cause):
        read(text)
