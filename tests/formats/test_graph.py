"""Graph files as people save them."""

import gzip

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from bdca_repro.formats import edge_list
from bdca_repro.formats.graph import read_graph

EDGES = {(1, 2), (1, 5), (2, 5), (5, 7)}
PLAIN = "1 2\n1 5\n2 5\n5 7\n"
DIMACS = "e 1 2\ne 1 5\ne 2 5\ne 5 7\n"


@pytest.mark.parametrize(
    "text",
    [
        "c a comment\np edge 7 4\nn 1 30\n" + DIMACS,
        DIMACS,
        "p col 9 100\n" + DIMACS + "e 2 1\ne 5 5\ne 1 2\n",
        "\ufeff" + DIMACS.replace(" ", "\t").replace("\n", "\r\n\r\n"),
        PLAIN,
        "# nodes: 4\n" + PLAIN.replace(" ", "\t"),
        "source,target\n" + PLAIN.replace(" ", ","),
        "My graph\nfrom;to\n" + PLAIN.replace(" ", ";"),
        ",u,v\n0,1,2\n1,1,5\n2,2,5\n3,5,7\n",
        ",0,1\n0,1,2\n1,1,5\n2,2,5\n3,5,7\n",
        '"u" "v"\n"1" 1 2\n"2" 1 5\n"3" 2 5\n"4" 5 7\n',
        PLAIN.replace("\n", " 0.5\n"),
        PLAIN.replace("\n", " {}\n"),
        PLAIN.replace(" ", ".000000e+00 ").replace("\n", ".0\n"),
        "7 4\n" + PLAIN,
        "7\n" + PLAIN,
        "%%MatrixMarket matrix coordinate pattern symmetric\n7 7 4\n2 1\n5 1\n5 2\n7 5\n",
    ],
)
def test_layouts(tmp_path, text):
    (tmp_path / "graph").write_bytes(text.encode())
    adjacency, labels, _ = read_graph(tmp_path / "graph")
    found = {(labels[i], labels[j]) for i, j in zip(*adjacency.nonzero(), strict=True)}
    assert found == EDGES | {(v, u) for u, v in EDGES}
    assert set(adjacency.data) == {1}


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("", "no edges"),
        ("p edge 3 1\ne 1 4\n", "line 2: .*outside 1 to 3"),
        ("p edge 3 1\ne 1\n", "line 2: an edge needs two"),
        ("p edge 3 2\ne 1 2\n2 3\n", "line 3: expected"),
        ("p edge 99999999999 1\ne 1 2\n", "line 1: .*too large"),
        ("1 2\n2 x\n", "line 2: an edge needs two"),
        ("1,2\n#N/A,3\n", "line 2: an edge needs two"),
        ("1 2\n3\n", "line 2: it has 1 fields"),
        ("0 1 1\n1 0 1\n0 1 0\n", "line 1: it is unclear"),
        ("4 3\n1 2\n2 3\n2 4\n", "line 1: it may be an edge"),
    ],
)
def test_bad_files_are_explained(tmp_path, text, named):
    (tmp_path / "graph").write_text(text)
    with pytest.raises(ValueError, match=named):
        read_graph(tmp_path / "graph")


def edges_of(path):
    adjacency, labels, _ = read_graph(path)
    return {frozenset(labels[[i, j]].tolist()) for i, j in zip(*adjacency.nonzero(), strict=True)}


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("p edge 4 4\nc-----\ne 1 2\ne 2 3\ne 1 3\ne 3 4\n", [1, 2, 3, 4]),
        ("% sym\n1 2 1 1001\n2 3 1 1002\n1 3 1 1001\n3 4 1 1003\n", [1, 2, 3, 4]),
        ("time,from,to\n50,1,2\n50,2,3\n60,1,3\n70,3,4\n", [1, 2, 3, 4]),
        ("1 2 {}\n2 3 {'weight': 2}\n1 3 {}\n3 4 {}\n", [1, 2, 3, 4]),
        ("red green\ngreen blue\nred blue\nblue grey\n", ["red", "green", "blue", "grey"]),
        ("c e\ne p\nc p\np n\n", ["c", "e", "p", "n"]),
        ("Source,Target,Weight\nA B,C,1\nC,D,2\nA B,D,1\nD,E,3\n", ["A B", "C", "D", "E"]),
        ("0 1 1 0\n1 0 1 0\n1 1 0 1\n0 0 1 0\n", [0, 1, 2, 3]),
        (",w,x,y,z\nw,0,2,1,0\nx,2,0,1,0\ny,1,1,0,5\nz,0,0,5,0\n", ["w", "x", "y", "z"]),
        (
            "%%MatrixMarket matrix coordinate real symmetric\n4 4 4\n2 1 0\n3 2 1\n3 1 1\n4 3 1\n",
            [1, 2, 3, 4],
        ),
        (b"11\np edge 4 4\n\x00\x80\xc0\x20", [1, 2, 3, 4]),
        (gzip.compress(b"1 2\n2 3\n1 3\n3 4\n", mtime=0), [1, 2, 3, 4]),
    ],
)
def test_a_triangle_with_a_tail_as_people_have_it(tmp_path, text, names):
    (tmp_path / "g").write_bytes(text if isinstance(text, bytes) else text.encode())
    a, b, c, d = names
    assert edges_of(tmp_path / "g") == set(map(frozenset, [(a, b), (b, c), (a, c), (c, d)]))


def test_adjacency_matrices_in_binary_files(tmp_path):
    matrix = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    np.save(tmp_path / "g.npy", matrix)
    scipy.io.savemat(
        tmp_path / "g.mat", {"Problem": {"A": sparse.csc_array(1.0 * matrix), "id": 7}}
    )
    assert (
        edges_of(tmp_path / "g.npy")
        == edges_of(tmp_path / "g.mat")
        == {frozenset({0, 1}), frozenset({1, 2})}
    )


@pytest.mark.parametrize("head", ["", "# nodes\n", "100 300\n", "100\n"])
@pytest.mark.parametrize("tail", ["", " 1", " 1 977"])
def test_a_long_list_reads_the_same_at_once_and_line_by_line(tmp_path, head, tail):
    pairs = np.random.default_rng(0).integers(100, size=(300, 2))
    text = head + "".join(f"{u} {v}{tail}\n" for u, v in pairs)
    (tmp_path / "plain").write_text(text)
    (tmp_path / "marked").write_text(text, encoding="utf-8-sig")
    assert edge_list.read_plain(tmp_path / "plain")
    assert edges_of(tmp_path / "plain") == edges_of(tmp_path / "marked")
    assert edges_of(tmp_path / "plain") == {
        frozenset(pair) for pair in pairs.tolist() if pair[0] != pair[1]
    }


@pytest.mark.parametrize(
    "text",
    [
        "source,target,weight\nAnn,Zoé,#DIV/0!\nAnn,Bo,2\nZoé,Bo,1\n",
        "source,target,weight\n,,km\nAnn,Zoé,1\nAnn,Bo,2\nZoé,Bo,1\n",
        "Ann,Zoé\nAnn,Bo\nZoe\u0301,Bo\n",
    ],
    ids=["a spoilt weight", "a row of units", "two spellings of an accent"],
)
def test_no_edge_between_names_is_lost(tmp_path, text):
    (path := tmp_path / "graph.csv").write_text(text, encoding="utf-8")
    assert (read_graph(path).adjacency.toarray() == 1 - np.eye(3)).all()


def test_a_spoilt_adjacency_matrix_is_not_taken_for_edges(tmp_path):
    (path := tmp_path / "graph.csv").write_text("x0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,1,0\n")
    with pytest.raises(ValueError, match=r"graph\.csv"):
        read_graph(path)
