"""Graph files as people save them."""

import pytest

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
        ("0 1 1\n1 0 1\n1 1 0\n", "line 1: it is unclear"),
        ("4 3\n1 2\n2 3\n2 4\n", "line 1: it may be an edge"),
    ],
)
def test_bad_files_are_explained(tmp_path, text, named):
    (tmp_path / "graph").write_text(text)
    with pytest.raises(ValueError, match=named):
        read_graph(tmp_path / "graph")
