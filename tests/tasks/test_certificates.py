"""The exact search against brute force, and the checker against false proofs."""

import itertools
import json
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from bdca_repro import check_copositive, verify_certificate
from bdca_repro.benchmark.problems.copositivity import cycle_matrix
from bdca_repro.tasks import certificate
from bdca_repro.tasks.copositive import checker, tree
from bdca_repro.tasks.search import Budget
from experiments.bench import matrices

HORN = cycle_matrix(7, 2).toarray().astype(int)


def is_copositive(A):
    """A smallest block B that is not copositive has a positive solution of Bx = −1."""
    for size in range(1, len(A) + 1):
        for subset in itertools.combinations(range(len(A)), size):
            table = [[Fraction(int(A[i, j])) for j in subset] + [Fraction(-1)] for i in subset]
            for k in range(size):
                table[k:] = sorted(table[k:], key=lambda row: not row[k])
                if not table[k][k]:
                    break
                lead = [value / table[k][k] for value in table[k]]
                table = [[a - row[k] * b for a, b in zip(row, lead, strict=True)] for row in table]
                table[k] = lead
            else:
                if all(row[-1] > 0 for row in table):
                    return False
    return True


def with_ties(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 7))
    factor = rng.integers(-1, 2, (n, int(rng.integers(1, 4))))
    base = HORN[:n, :n] if seed % 3 == 0 else factor @ factor.T
    noise = np.triu(rng.choice([-1, 0, 1, 2], (n, n), p=[0.07, 0.63, 0.2, 0.1]))
    return base + noise + np.triu(noise, 1).T


@pytest.mark.parametrize("rows_formed", [200, 2])
@pytest.mark.parametrize("first", [0, 250])
def test_the_search_against_brute_force(first, rows_formed, monkeypatch):
    monkeypatch.setattr(tree, "_WHOLE", rows_formed)
    truths = []
    for A in map(with_ties, range(first, first + 250)):
        truths.append(is_copositive(A))
        try:
            checker.check_tree(A, list(tree.steps(A, Budget(1e9, np.inf, id))))
            assert truths[-1]
        except tree.WitnessFoundError as found:
            x = np.array([found.entries.get(i, 0) for i in range(len(A))], object)
            assert not truths[-1]
            assert x.min() >= 0 > x @ A @ x
    assert 0.2 < np.mean(truths) < 0.8


def test_verdicts_and_their_certificates_against_brute_force(tmp_path):
    for A in map(with_ties, range(500, 620)):
        truth = "copositive" if is_copositive(A) else "not copositive"
        assert check_copositive(A, starts=1, certificate=tmp_path / "c.json").verdict == truth
        assert verify_certificate(A, tmp_path / "c.json").verdict == truth


def gram(n, rank):
    factor = np.random.default_rng(0).integers(-3, 4, (n, rank))
    return factor @ factor.T


def petersen():
    return 2 * (1 - nx.to_numpy_array(nx.petersen_graph(), dtype=int)) - 1


PROVED = {
    "cliques": petersen,
    "tree": lambda: HORN + np.diag([1, 0, 0, 0, 0, 0, 0]),
    "deep tree": lambda: matrices.near_boundary("unit diagonal", 14, 1),
    "split": lambda: matrices.near_boundary("nearly definite", 24, 1),
    "semidefinite": lambda: gram(9, 4),
    "definite floats": lambda: gram(30, 50) / 7,
    "dominant": lambda: (
        nx.laplacian_matrix(nx.cycle_graph(250)).toarray() * np.int64(3)
        + np.eye(250, k=9, dtype=int)
    ),
    "nonnegative": lambda: np.ones((3, 3), int),
}


@pytest.mark.parametrize("name", PROVED)
def test_a_proof_holds_for_its_matrix_and_for_no_neighbour_that_is_not_copositive(name, tmp_path):
    A, path = PROVED[name](), tmp_path / "c.json"
    assert check_copositive(A, certificate=path).verdict == "copositive"
    assert verify_certificate(A, path).verdict == "copositive"
    for by in (2.0**power for power in range(-10, 30)):  # the nearest that is refuted
        neighbour = A - by
        if check_copositive(neighbour, starts=20, effort=0.005).verdict == "not copositive":
            break
    assert not verify_certificate(neighbour, path)
    assert not verify_certificate(np.eye(len(A) + 1), path)


@pytest.mark.parametrize("name", ["cliques", "tree", "deep tree"])
def test_a_proof_with_a_step_missing_or_added_is_rejected(name, tmp_path):
    A, path = PROVED[name](), tmp_path / "c.json"
    check_copositive(A, certificate=path)
    kind = name.split()[-1]
    steps = json.loads(path.read_text())[kind]
    altered = [steps[:k] + steps[k + 1 :] for k, step in enumerate(steps) if step[0] != "drop"]
    for changed in [*altered[:30], steps[:-1], steps + steps[-1:], []]:
        certificate.write(path, len(A), kind, changed)
        assert not verify_certificate(A, path)


@pytest.mark.parametrize(
    ("A", "kind", "steps"),
    [
        ([[1, -2], [-2, 1]], "tree", [["empty"]]),
        ([[1, -2], [-2, 1]], "tree", [["drop", [0, 1]], ["empty"]]),
        ([[1, -2], [-2, 1]], "tree", [["join", 0], ["row", 0], ["semidefinite"]]),
        ([[1, -2], [-2, 1]], "tree", [["join", 0], ["drop", [1]], ["empty"], ["semidefinite"]]),
        ([[1, -2], [-2, 1]], "tree", [["join", 0], ["row", 1], ["semidefinite"]]),
        ([[1, -2], [-2, 1]], "tree", [["dominant"]]),
        ([[1, -2], [-2, 1]], "tree", [["factor", 0, [[1], [-2, 0]]]]),
        ([[1, -2], [-2, 1]], "tree", [["factor", 0, [[2**32], [-(2**32) - 2**31, 0]]]]),
        ([[0, -1], [-1, 1]], "tree", [["lowered"]]),
        ([[-1]], "tree", [["join", 0], ["empty"], ["empty"]]),
        ([[-1]], "tree", [["drop", [-1]], ["empty"]]),
        ([[1, -2], [-2, 1]], "cliques", [["colour", [[0, 1]]]]),
        ([[1, -2], [-2, 1]], "cliques", [["colour", [[0], [1]]]]),
        ([[1, -2], [-2, 1]], "cliques", [["colour", [[0]]]]),
        ([[1, -2], [-2, 1]], "cliques", [["join", 0], ["colour", [[1]]], ["colour", [[1]]]]),
        ([[1, 2], [2, 1]], "witness", [[0, 1], [1, -1]]),
        ([[1, -1], [-1, 1]], "witness", [[0, 1], [1, 1]]),
        ([[1, -2], [-2, 1]], "witness", [[0, 1.0], [1, 1.0]]),
        ([[1, -2], [-2, 1]], "tree", [7, None]),
    ],
)
def test_forged_steps_are_rejected(A, kind, steps, tmp_path):
    certificate.write(tmp_path / "c.json", len(A), kind, steps)
    assert not verify_certificate(A, tmp_path / "c.json")


@pytest.mark.parametrize(
    ("rest", "reason"),
    [
        ('"order": true, "tree": [["dominant"]]', "its order must be in whole numbers"),
        ('"order": 2, "order": 1, "tree": [["dominant"]]', "without repeats"),
        ('"order": 1, "tree": [["dominant"]], "strictly": true', "its fields must be"),
        ('"order": 1, "tree": [["dominant", 1]]', "of length 1"),
        ('"order": 1, "tree": [["drop", [0, 0]], ["empty"]]', "without repeats"),
        ('"order": 1, "tree": [["factor", 1001, [[0]]]]', "from 0 to 1000"),
        ('"order": 1, "tree": [["factor", 1, [[0, 0]]]]', "of length 1"),
        ('"order": 1, "cliques": [["join", 0], ["join", 0]]', "more vertices join"),
    ],
)
def test_a_true_claim_in_a_wrong_shape_is_rejected(rest, reason, tmp_path):
    head = f'"format": "{certificate.FORMAT}", "verdict": "copositive"'
    (tmp_path / "c.json").write_text(f"{{{head}, {rest}}}")
    found = verify_certificate([[1]], tmp_path / "c.json")
    assert not found and reason in found.reason


def test_nesting_of_any_depth_is_refused(tmp_path):
    (tmp_path / "c.json").write_text(10**6 * "[" + 10**6 * "]")
    with pytest.raises(ValueError, match="it is not a certificate"):
        verify_certificate([[1]], tmp_path / "c.json")


def test_a_witness_cannot_pass_for_a_proof(tmp_path):
    A, path = [[1, -2], [-2, 1]], tmp_path / "c.json"
    check_copositive(A, certificate=path)
    assert verify_certificate(A, path).verdict == "not copositive"
    path.write_text(path.read_text().replace("not copositive", "copositive"))
    assert not verify_certificate(A, path)


@pytest.mark.parametrize("seed", range(4))
def test_clique_matrices_around_the_clique_number(seed, tmp_path):
    graph, path = nx.gnp_random_graph(80, 0.6, seed), tmp_path / "c.json"
    size, apart = max(map(len, nx.find_cliques(graph))), 1 - nx.to_numpy_array(graph)
    for mu, verdict in ((size - 0.5, "not copositive"), (size, "copositive")):
        assert check_copositive(mu * apart - 1, starts=1, certificate=path).verdict == verdict
        assert verify_certificate(mu * apart - 1, path).verdict == verdict
    assert not verify_certificate((size - 1) * apart - 1, path)
