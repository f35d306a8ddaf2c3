"""Matrix files as people save them."""

import io
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from bdca_repro.formats.matrix import read_matrix

MATRIX = np.array([[1, -2.5, 0], [-2.5, 4, 3], [0, 3, 10]])
CSV = "1,-2.5,0\n-2.5,4,3\n0,3,10\n"
FRAME, NAMED = pd.DataFrame(MATRIX), pd.DataFrame(MATRIX, list("abc"), list("abc"))

TEXTS = {
    "commas": CSV,
    "commas and spaces": CSV.replace(",", ", "),
    "tabs": CSV.replace(",", "\t"),
    "aligned": "   1  -2.5   0\n-2.5     4   3\n   0     3  10",
    "semicolons": CSV.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": CSV.replace(",", " ").replace(".", ","),
    "quoted decimal commas": CSV.replace("-2.5", '"-2,5"'),
    "comments": "# made today\n\n% twice\n" + CSV.replace("3\n", "3 # note, really\n\n"),
    "title": "Matrix A, version 2\n" + CSV,
    "padded title": "Results 2024,,\n,,\n" + CSV,
    "size": "3\n" + CSV,
    "two sizes": "3 3\n" + CSV.replace(",", " "),
    "fractions": CSV.replace("-2.5", "-5/2"),
    "exponents": CSV.replace("-2.5", "\u22120.25D+01"),
    "trailing commas": CSV.replace("\n", ",\n"),
    "column B": "," + CSV.replace("\n", "\n,"),
    "pandas": FRAME.to_csv(),
    "pandas without index": FRAME.to_csv(index=False),
    "pandas without header": FRAME.to_csv(header=False),
    "pandas with names": NAMED.to_csv(),
    "pandas with index label": FRAME.to_csv(index_label="row"),
    "pandas printed": FRAME.to_string(),
    "R csv2": '"";"V1";"V2";"V3"\n"1";1;-2,5;0\n"2";-2,5;4;3\n"3";0;3;10\n',
    "R table": '"V1" "V2" "V3"\n"1" 1 -2.5 0\n"2" -2.5 4 3\n"3" 0 3 10\n',
    "Excel": "sep=;\nGröße;;;\n" + NAMED.to_csv(sep=";", decimal=","),
}


def dense(path):
    values = read_matrix(path).values
    return values.toarray() if sparse.issparse(values) else values


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_text_layouts(tmp_path, name, encoding):
    path = tmp_path / "matrix.csv"
    path.write_bytes(
        TEXTS[name].replace("\n", "\r\n" if "-" in encoding[4:] else "\n").encode(encoding)
    )
    assert np.array_equal(dense(path), MATRIX)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("5", [[5]]),
        ("1\n5", [[5]]),
        ("2 2\n2 2", [[2, 2], [2, 2]]),
        ("2 2\n1 3\n3 1", [[1, 3], [3, 1]]),
        ("0,1,2\n1,0,1\n2,1,0", [[0, 1, 2], [1, 0, 1], [2, 1, 0]]),
    ],
)
def test_data_that_looks_like_labels_is_kept(tmp_path, text, expected):
    (tmp_path / "m.txt").write_text(text)
    assert dense(tmp_path / "m.txt").tolist() == expected


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("m.npy", lambda path: np.save(path, MATRIX.astype(">f4"))),
        ("m.npz", lambda path: np.savez_compressed(path, A=MATRIX, n=3, labels=list("abc"))),
        ("m.npz", lambda path: sparse.save_npz(path, sparse.csr_array(MATRIX))),
        ("m.mat", lambda path: scipy.io.savemat(path, {"A": MATRIX, "n": 3, "about": "text"})),
        ("m.mat", lambda path: scipy.io.savemat(path, {"A": sparse.csc_array(MATRIX)})),
        ("m.mat", lambda path: scipy.io.savemat(path, {"A": MATRIX}, format="4")),
        ("m.mtx", lambda path: scipy.io.mmwrite(path, MATRIX)),
        ("m.mtx", lambda path: scipy.io.mmwrite(path, MATRIX, symmetry="general")),
        ("m.mtx", lambda path: scipy.io.mmwrite(path, sparse.coo_array(MATRIX))),
    ],
)
def test_library_formats(tmp_path, name, save):
    save(tmp_path / name)
    assert np.array_equal(dense(tmp_path / name), MATRIX)
    assert read_matrix(tmp_path / name).exact_block([0, 1, 2])[1, ::2].tolist() == [
        Fraction(-5, 2),
        3,
    ]


def test_decimals_are_kept_exactly(tmp_path):
    (tmp_path / "m.csv").write_text("0.1,1/3\n1e-30,7")
    assert read_matrix(tmp_path / "m.csv").exact_block(None)[0].tolist() == [
        Fraction(1, 10),
        Fraction(1, 3),
    ]


def npy_header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        file, {"shape": shape, "descr": "<f8", "fortran_order": False}
    )
    return file.getvalue()


MARKET = b"%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"", "no rows"),
        (b"1,2,3\n4,5\n7,8,9", "line 2: it has 2 entries"),
        (b"1,2,3\n4,,6\n7,8,9", "line 2: entry 2 is empty"),
        (b"1,x,3\n4,5,6\n7,8,9", "line 1: entry 2 is 'x'"),
        (b"nan,7,9\n7,1,2\n9,2,1", "line 1: entry 1 is 'nan'"),
        (b",7,9\n7,1,2\n9,2,1", "line 1: entry 1 is empty"),
        (b"1,2\n#DIV/0!,1", "line 2: entry 1 is '#DIV/0!'"),
        (b"1,2\n3,nan", "line 2: entry 2"),
        (b"1,2\n3,1/0", "line 2: entry 2"),
        (b"1,-1e-400\n3,1", "line 1: entry 2.*beyond"),
        (b"1,2,3\n4,5,6", "not square"),
        (b"0,1,2\n3,4,5\n6,7,8\n9,10,11", "line 1: .*not square"),
        (b"4\n1,2\n2,1", "line 1: it declares the size 4"),
        (b"1,234\t2\n2\t1", "line 1: 1,234 is ambiguous"),
        (b"1,5;2\n2;1.5", "line 2: .*different decimal marks"),
        (b"9999999999\n1,2\n2,1", "line 1: .*too large"),
        (MARKET + b"9999999999 9999999999 1\n1 1 1\n", "line 2: .*too large"),
        (MARKET + b"2 2 2\n1 1 1\n", "line 2: it declares 2 entries"),
        (MARKET + b"2 2 1\n3 1 1\n", "line 3: its indices"),
        (MARKET.replace(b"real", b"complex") + b"1 1 1\n1 1 1 1", "line 1: a real matrix"),
        (npy_header((10**6, 10**6)), "too large"),
        (npy_header((3, 3)), "damaged"),
        (pickle.dumps(MATRIX), "pickle"),
        (b"PK\x03\x04 and then nothing", "damaged"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
    ],
)
def test_bad_files_are_explained(tmp_path, content, named):
    (tmp_path / "matrix").write_bytes(content)
    with pytest.raises(ValueError, match=named):
        read_matrix(tmp_path / "matrix")


def test_objects_are_not_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.savez(tmp_path / "m.npz", A=np.array([[Trap()]]))
    with pytest.raises(ValueError, match="pickled"):
        read_matrix(tmp_path / "m.npz")
    assert not (tmp_path / "sprung").exists()


def test_two_matrices_are_ambiguous(tmp_path):
    np.savez(tmp_path / "m.npz", A=MATRIX, B=MATRIX)
    with pytest.raises(ValueError, match=r"exactly one square matrix.*A \(3, 3\), B"):
        read_matrix(tmp_path / "m.npz")
