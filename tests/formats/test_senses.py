"""The user may give the sense of a file that states none, and may not contradict one that does."""

import json

import numpy as np
import pytest
import scipy.io

from bdca_repro import solve_file, verify_certificate
from bdca_repro.cli import main

# On [0, 3], x² − 2x + 5 is least at 1, where it is 4, and greatest at 3, where it is 8.
MPS = "NAME\nROWS\n N c\nCOLUMNS\n x c -2\nRHS\n b c -5\nBOUNDS\n UP b x 3\nQUADOBJ\n x x 2\nENDATA"
ARRAYS = {"H": 2, "f": -2, "lb": 0, "ub": 3, "const": 5}
OPEN = {"p.mps": MPS, "p.mat": ARRAYS, "p.npz": ARRAYS}
MINIMISED = {
    "objsense.mps": f"OBJSENSE MIN\n{MPS}",
    "pulp.mps": f"*SENSE:Minimize\n{MPS}",
    "p.lp": "min 5 - 2 x + [ 2 x^2 ] / 2\nBounds\n x <= 3\nEnd",
    "p.mat": ARRAYS | {"sense": "min"},
    "p.npz": ARRAYS | {"maximize": False},
}


def saved(path, content):
    if isinstance(content, str):
        path.write_text(content, encoding="utf-8")
    elif path.suffix == ".mat":
        scipy.io.savemat(path, content)
    else:
        np.savez(path, **content)
    return str(path)


@pytest.mark.parametrize("name", OPEN)
@pytest.mark.parametrize(
    ("flags", "value", "side", "opposite"),
    [
        ([], 4, "lower", "--maximize"),
        (["--minimize"], 4, "lower", "--maximize"),
        (["--maximize"], 8, "upper", "--minimize"),
    ],
)
def test_from_the_answer_to_its_verification(tmp_path, capsys, name, flags, value, side, opposite):
    path, proof = saved(tmp_path / name, OPEN[name]), str(tmp_path / "proof.json")
    for method in ([], ["--global", "--certificate", proof]):
        assert main(["solve", path, "--json", *flags, *method]) == 0
        assert json.loads(capsys.readouterr().out)["objective"] == pytest.approx(value)
    for given in ([], flags):
        assert main(["verify", path, proof, *given]) == 0
        kind, _, bound = capsys.readouterr().out.split()[:3]
        assert (kind, float(bound)) == (side, pytest.approx(value, rel=2e-4))
    assert main(["verify", path, proof, opposite]) == 1


@pytest.mark.parametrize("name", MINIMISED)
def test_a_stated_sense_must_agree(tmp_path, name):
    path, proof = saved(tmp_path / name, MINIMISED[name]), tmp_path / "proof.json"
    assert solve_file(path, sense="minimize").objective == pytest.approx(4)
    with pytest.raises(ValueError, match="is minimised; leave out --maximize, or sense="):
        solve_file(path, sense="maximize")
    unstated = saved(tmp_path / "open.mps", MPS)
    solve_file(unstated, sense="maximize", method="global", certificate=proof)
    assert "not for a problem that is minimised" in verify_certificate(path, proof).reason


def test_an_epigraph_is_undone_in_the_given_sense(tmp_path):
    """The greatest t with t ≤ 4x − x² is 4."""
    text = "NAME\nROWS\n N c\n L r\nCOLUMNS\n t c 1 r 1\n x r -4\nBOUNDS\n FR b t\n"
    path = saved(tmp_path / "p.mps", f"{text}QCMATRIX r\n x x 1\nENDATA")
    assert solve_file(path, sense="maximize").objective == pytest.approx(4)


def test_a_file_without_an_objective_takes_either_sense(tmp_path):
    path = saved(tmp_path / "p.lp", "Subject To\n x = 1\nEnd")
    assert solve_file(path, sense="maximize").sense == "maximise"


def test_a_certificate_of_copositivity_has_no_sense(tmp_path, capsys):
    matrix, proof = saved(tmp_path / "m.csv", "1,-1\n-1,1\n"), str(tmp_path / "proof.json")
    assert main(["copositive", matrix, "--certificate", proof]) == 0
    assert main(["verify", matrix, proof, "--maximize"]) == 2
    assert "has no sense" in capsys.readouterr().err
