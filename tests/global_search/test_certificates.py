"""`bdca solve --global`, its certificates, and the checker."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from bdca_repro import solve_file, verify_certificate
from bdca_repro.cli import main
from bdca_repro.global_search.bounds import boxes
from bdca_repro.global_search.bounds.triangles import Cuts
from experiments.bench import ugly_global

# Its maximum is at (2, −1, 0.25), where the last variable is inside its bounds.
SMALL = """maximize
 obj: 0.1 a - b + c + [ 2 a^2 - 6 a*b + 2 a*c + 4 b*c - 4 c^2 ] / 2 + 1000
bounds
 -1 <= a <= 2
 -1 <= b <= 1
 0 <= c <= 3
end
"""


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.lp").write_text(SMALL)
    return tmp_path / "small.lp"


def saved(folder, Q, q, lower, upper, **rows):
    np.savez(folder / "problem.npz", H=Q, f=q, lb=lower, ub=upper, **rows)
    return folder / "problem.npz"


def test_the_command_speaks_in_the_files_terms(small, tmp_path, capsys):
    proof = str(tmp_path / "proof.json")
    assert main(["solve", str(small), "--global", "--certificate", proof, "--json"]) == 0
    fields = json.loads(capsys.readouterr().out)
    assert (fields["optimality"], fields["objective"]) == ("global", pytest.approx(1011.325))
    assert 1011.325 <= fields["bound"] <= 1011.325 * 1.0001
    assert fields["gap"] == pytest.approx(fields["bound"] / fields["objective"] - 1, abs=1e-12)
    assert main(["verify", str(small), proof]) == 0
    assert capsys.readouterr().out.startswith(f"upper bound {fields['bound']}")


@pytest.mark.generated
@pytest.mark.parametrize("limit", [None, 0])
def test_generated_boxes_have_certificates_that_hold(tmp_path, limit):
    for case in map(ugly_global.generate, range(0, 150, 6)):
        u, w = case.units * 1.1, case.weight
        path = saved(
            tmp_path, w * np.outer(u, u) * case.Q, w * u * case.q, case.lower / u, case.upper / u
        )
        solve_file(path, method="global", certificate=tmp_path / "proof.json", time_limit=limit)
        assert verify_certificate(path, tmp_path / "proof.json").reason.startswith(
            "The certificate holds"
        )


@pytest.fixture(scope="module")
def branched(tmp_path_factory):
    """A proof with both kinds of division, and with cuts."""
    folder, some = tmp_path_factory.mktemp("branched"), Cuts.with_most_violated
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Cuts, "with_most_violated", lambda self, Y, count: some(self, Y, 1))
        patch.setattr(boxes, "_OUTLOOK", 0.0)
        patch.setattr(boxes, "_LEAST_ROUNDS_AT_ROOT", 3)
        patch.setattr(boxes, "_CONVEX_SCORE", 1.0)
        patch.setattr(boxes, "_ITERATIONS_PER_ROUND", 4)
        for seed in range(30):  # which one branches both ways may depend on the BLAS
            B, ones = np.random.default_rng(seed).normal(size=(10, 10)), np.ones(10)
            path = saved(folder, B + B.T, 0.1 * B[0], -ones, ones)
            result = solve_file(path, method="global", certificate=folder / "proof.json")
            claim = json.loads((folder / "proof.json").read_text())
            if {step[0] for step in claim["tree"]} == {"ends", "split", "leaf"}:
                break
    assert verify_certificate(path, folder / "proof.json")
    return path, claim, result.fun


def first(claim, kind):
    return next(step for step in claim["tree"] if step[0] == kind and step[-1] != [])


ALTERATIONS = {
    "does not reach": lambda claim, least: claim.update(bound=least + 1e-9),
    "do not cover": lambda claim, _: claim["tree"].pop(),
    "steps after": lambda claim, _: claim["tree"].append(claim["tree"][-1]),
    "split is not inside": lambda claim, _: first(claim, "split").__setitem__(2, 7.0),
    "negative multiplier": lambda claim, _: first(claim, "leaf")[2].append([0, 1, 2, -1e-30]),
    "without repeats": lambda claim, _: first(claim, "leaf")[2].append([0, 1, -1, 0.0]),
    "sign is wrong": lambda claim, _: (leaf := first(claim, "leaf")).__setitem__(
        1, [-1] * len(leaf[1])
    ),
    "finite": lambda claim, _: claim.update(bound=float("nan")),
    "not in the box": lambda claim, _: claim["x"].__setitem__(0, 1.5),
    "minimised": lambda claim, _: claim.update(sense=None),
    "names no variable": lambda claim, _: first(claim, "ends").__setitem__(1, -1),
    "malformed": lambda claim, _: claim.pop("tree"),
}


@pytest.mark.parametrize("reason", ALTERATIONS)
def test_an_altered_proof_is_rejected(branched, reason, tmp_path):
    path, claim, least = branched
    claim = json.loads(json.dumps(claim))
    ALTERATIONS[reason](claim, least)
    (tmp_path / "altered.json").write_text(json.dumps(claim))
    found = verify_certificate(path, tmp_path / "altered.json")
    assert not found and reason in found.reason


@pytest.mark.parametrize(
    ("diagonal", "q", "bound", "tree", "reason"),
    [  # The minima on [−1, 1]² are −4 and 0.
        ([0, 0], [4, 0], -3, [["leaf", [1, 0, 0], [[0, 0, 1, 2, 0]]]], "cut must be of length 4"),
        ([0, 0], [4, 0], -3, [["leaf", [1, 0, 0], [[0, 0, 1, 2]]]], "without repeats"),
        ([2, 0], [0, 0], 1, [["ends", 0], *2 * [["leaf", [0, 0], []]]], "convex variable"),
        # The shape is checked first, so the leaf that falls short is never computed.
        ([2, 0], [0, 0], 1, [["split", 0, 0], ["leaf", [0, 0, 0], []], ["leaf"]], "malformed"),
        ([0, 0], [4, 0], -4, [["ends", 0], ["ends", 0], *3 * [["leaf", [0, 0], []]]], "is free"),
    ],
)
def test_a_forged_proof_is_rejected(diagonal, q, bound, tree, reason, tmp_path):
    path = saved(tmp_path, np.diag(diagonal), q, [-1, -1], [1, 1])
    claim = {"format": "bdca bound certificate 1", "sense": "minimise", "bound": bound}
    (tmp_path / "proof.json").write_text(json.dumps(claim | {"x": [-1, 0], "tree": tree}))
    found = verify_certificate(path, tmp_path / "proof.json")
    assert not found and reason in found.reason


def test_a_value_beyond_double_precision_is_named(tmp_path):
    path = saved(tmp_path, [[2.0]], [0], [0], [1e200])
    claim = {"format": "bdca bound certificate 1", "sense": "minimise", "bound": -1, "x": [1e200]}
    halves = [["split", 0, 1e200 / 2**k] for k in range(1, 700)]
    tree = halves + (len(halves) + 1) * [["leaf", [0, 0], []]]
    (tmp_path / "proof.json").write_text(json.dumps(claim | {"tree": tree}))
    assert "beyond double precision" in verify_certificate(path, tmp_path / "proof.json").reason


def test_a_stored_certificate_verifies_for_its_own_problem_only(root, small):
    proof = root / "tests/stored/bound_certificate1.json"
    assert verify_certificate(small, proof)
    small.write_text(SMALL.replace("0.1 a", "0.2 a"))
    assert not verify_certificate(small, proof)


def test_the_problem_that_the_docs_solve(root):
    result = solve_file(root / "docs/examples/problem.qps", method="global")
    assert (result.objective, result.optimality, result.notes) == (-14, "global", [])


def test_a_boxqp_file_is_verified_in_the_sense_of_its_certificate(tmp_path):
    (path := tmp_path / "two.in").write_text("2\n1 -1\n0 3\n3 0\n")
    for sense, verdict in (("minimise", "lower bound -1.0"), ("maximise", "upper bound 3.0")):
        solve_file(path, method="global", sense=sense, certificate=tmp_path / "proof.json")
        assert verify_certificate(path, tmp_path / "proof.json").verdict.startswith(verdict)


@pytest.mark.parametrize(
    ("data", "flags", "named"),
    [
        ({"A": [[1, 1]], "b": [1]}, ["--global", "--certificate", "p.json"], "has rows"),
        ({}, ["--certificate", "p.json"], "needs --global"),
        ({}, ["--global", "--certificate", "nowhere/p.json"], "cannot write"),
        ({}, ["--global", "--certificate", "p.json", "--output", "p.json"], "different files"),
        ({"upper": [1, np.inf]}, ["--global"], "x2 has no upper bound"),
    ],
)
def test_what_is_refused_before_the_search(data, flags, named, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    path = saved(tmp_path, -np.eye(2), [0, 0], **{"lower": [0, 0], "upper": [1, 1]} | data)
    assert main(["solve", str(path), *flags]) == 2
    assert named in capsys.readouterr().err and not (tmp_path / "p.json").exists()


@pytest.mark.skipif(os.name != "posix", reason="it sends SIGINT")
def test_ctrl_c_ends_the_command_with_a_bound_and_its_proof(tmp_path):
    signs = np.triu(np.random.default_rng(0).choice([-1.0, 1.0], (130, 130)), 1)
    path = saved(tmp_path, signs + signs.T, np.zeros(130), -np.ones(130), np.ones(130))
    flags = ["--global", "--json", "--certificate", tmp_path / "proof.json"]
    command = [sys.executable, "-m", "bdca_repro.cli", "solve", path, *flags]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        next(line for line in run.stderr if "gap" in line and "inf" not in line)
        run.send_signal(signal.SIGINT)
        fields = json.loads(run.communicate(timeout=60)[0])
    assert (run.returncode, fields["status"]) == (130, "stopped")
    assert fields["bound"] < fields["objective"] and fields["optimality"] != "global"
    assert verify_certificate(path, tmp_path / "proof.json")
