"""Valid certificates are changed at random, in structure, type and value.

Whatever a checker then accepts must be true, by enumeration, and must fit the documented format,
which is written down again here as regular expressions. No change may raise an exception.
"""

import copy
import itertools
import json
import math
import random
import re
from collections import Counter

import numpy as np
import pytest

from bdca_repro import check_copositive, solve_file, verify_certificate
from tests.tasks.test_certificates import is_copositive, with_ties

ODD_VALUES = [
    *(True, False, None, "", "0", "leaf", "empty", "join", [], {}, [[]], {"0": 0}),
    *(math.nan, math.inf, -math.inf, 1e308, 5e-324, -0.0, 0.5, 2**63, -(2**64), 10**400),
]


def list_of(item):
    return rf"\[(?:(?:{item})(?:, (?:{item}))*)?\]"


INDEX, WHOLE, REAL = r"\d", r"-?\d+", r"-?\d[\d.e+-]*"
CUT = rf"\[-?{INDEX}, -?{INDEX}, -?{INDEX}, {REAL}\]"
BOUND_FIELDS = {
    "sense": '"m(in|ax)imise"',
    "bound": REAL,
    "x": list_of(REAL),
    "tree": list_of(
        rf'\[("ends", {INDEX}|"split", {INDEX}, {REAL}|"leaf", {list_of(REAL)}, {list_of(CUT)})\]'
    ),
}
COPOSITIVITY_FIELDS = {
    "order": INDEX,
    "verdict": '"(not )?copositive"',
    "witness": list_of(rf"\[{INDEX}, \d+\]"),
    "cliques": list_of(rf'\[("join", {INDEX}|"colour", {list_of(list_of(INDEX))})\]'),
    "tree": list_of(
        rf'\[("(join|row)", {INDEX}|"drop", {list_of(INDEX)}|"(empty|semidefinite|lowered|'
        rf'dominant)"|"factor", \d+, {list_of(list_of(WHOLE))})\]'
    ),
}


def fits(claim, patterns):
    return all(
        name == "format" or re.fullmatch(patterns.get(name, "$^"), json.dumps(value))
        for name, value in claim.items()
    )


def places(holder):
    """Yield each list or object within a value, with each of its keys."""
    for key in list(holder) if isinstance(holder, dict) else range(len(holder)):
        yield holder, key
        if isinstance(holder[key], list | dict):
            yield from places(holder[key])


def replacements(value, other, rng):
    choices = [rng.choice(ODD_VALUES), other, [value], str(value)]
    if type(value) in (int, float) and abs(value) < 1e300:
        choices += [float(value), int(value), bool(value), -value, 2 * value, rng.randint(-2, 4)]
    if isinstance(value, list):
        choices += [rng.sample(value, len(value)), [*value, other], [0] * len(value), value[1:]]
    return choices


def mutated(claim, rng):
    claim = copy.deepcopy(claim)
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        (holder, key), (source, at) = rng.choices(list(places(claim)), k=2)
        change = rng.random()
        if change < 0.1:
            del holder[key]
        elif change < 0.35 and isinstance(holder, list):
            holder.insert(key, copy.deepcopy(holder[key]))
        else:
            holder[key] = copy.deepcopy(rng.choice(replacements(holder[key], source[at], rng)))
    return claim


def verified(problem, claim, folder):
    (folder / "claim.json").write_text(json.dumps(claim), encoding="utf-8")
    return verify_certificate(problem, folder / "claim.json")


def extremes(Q, q):
    """Return the least and the greatest value on [−1, 1]ⁿ, from each face's stationary point."""
    values = []
    for face in itertools.product([-1.0, 0.0, 1.0], repeat=len(q)):
        x = np.array(face)
        free = x == 0
        x[free] = -np.linalg.pinv(Q[free][:, free]) @ (Q @ x + q)[free]
        values += [x @ Q @ x / 2 + q @ x] if abs(x).max() <= 1 else []
    return min(values), max(values)


def loose_tree(concave, free, rng, depth):
    """Return steps of every kind. Their multipliers are 0, which leaves room for a false cut."""
    if depth and free:
        j = rng.choice(free)
        if concave[j] and rng.random() < 0.7:
            rest = [k for k in free if k != j]
            return [["ends", j], *(s for _ in "ab" for s in loose_tree(concave, rest, rng, 0))]
        return [["split", j, 0.5], *(s for _ in "ab" for s in loose_tree(concave, free, rng, 0))]
    triples = [rng.sample(range(len(free) + 1), 3) for _ in range(3 * (len(free) > 1))]
    cuts = [[*(rng.choice([-1, 1]) * i for i in triple), 0] for triple in triples]
    return [["leaf", [0] * (len(free) + 1), cuts]]


def fuzz_a_bound(seed, folder, count):
    """Yield the outcome for each changed certificate of one problem."""
    rng, numbers = random.Random(seed), np.random.default_rng(seed)
    n, sign = rng.choice([2, 2, 3, 4]), rng.choice([1, -1])
    half = np.triu(numbers.integers(-4, 5, (n, n)) * (numbers.random((n, n)) < 0.2 * (n - 1)))
    Q, q = half + half.T, numbers.integers(-8, 9, n) * (numbers.random(n) < 0.6)
    path, sense = folder / "box.npz", "min" if sign > 0 else "max"
    np.savez(path, H=Q, f=q, lb=-1, ub=1, sense=sense)
    solve_file(path, method="global", certificate=folder / "proof.json")
    tight = json.loads((folder / "proof.json").read_text(encoding="utf-8"))
    steps = loose_tree(sign * Q.diagonal() <= 0, list(range(n)), rng, seed % 2)
    loose = tight | {"bound": -sign * 1000, "tree": steps}
    assert verified(path, tight, folder) and verified(path, loose, folder)
    least = extremes(sign * Q, sign * q)[0]
    for _ in range(count):
        too_good = {"bound": sign * (least + 1e-6)} if rng.random() < 0.6 else {}
        claim = mutated(rng.choice([tight, loose, loose]) | too_good, rng)
        if not verified(path, claim, folder):
            yield "rejected"
        elif not claim["sense"].startswith(sense) or sign * claim["bound"] > least + 1e-9:
            yield "false"
        else:
            yield "accepted" if fits(claim, BOUND_FIELDS) else "malformed"


def matrix_and_proof(seed, folder):
    rng = np.random.default_rng(seed)
    A, steps = with_ties(seed), None
    if seed % 4 == 0:  # whose graph is a cycle, so that no colouring settles it alone
        ring = np.roll(np.eye(n := rng.choice([5, 7]), dtype=int), 1, axis=0)
        order = rng.permutation(n)
        A = (1 - 2 * (ring + ring.T))[order][:, order]
    elif seed % 4 == 1:  # the search itself factors only large matrices
        B = rng.integers(-2, 3, (4, 4))
        A = B @ B.T + 3 * np.eye(4, dtype=int)
        sizes = np.sqrt(A.diagonal())
        L = np.linalg.cholesky(A / sizes / sizes[:, None] - 0.005) * 2**12
        steps = [["factor", 12, [[round(v) for v in row[: i + 1]] for i, row in enumerate(L)]]]
    check_copositive(A, starts=1, certificate=folder / "proof.json")
    proof = json.loads((folder / "proof.json").read_text(encoding="utf-8"))
    return A, proof | {"tree": steps} if steps else proof


def fuzz_a_matrix(seed, folder, count):
    """The same, against the matrix and against a near one with the opposite verdict."""
    rng, (A, proof) = random.Random(seed), matrix_and_proof(seed, folder)
    assert verified(A, proof, folder)
    truth, near = is_copositive(A), A.copy()
    while is_copositive(near) == truth:
        i, j = rng.choices(range(len(A)), k=2)
        near[i, j] = near[j, i] = near[i, j] + (-1 if truth else 1)
    for _ in range(count):
        matrix, holds = rng.choice([(A, truth), (near, not truth)])
        found = verified(matrix, claim := mutated(proof, rng), folder)
        if not found:
            yield "rejected"
        elif (found.verdict == "copositive") != holds:
            yield "false"
        else:
            yield "accepted" if fits(claim, COPOSITIVITY_FIELDS) else "malformed"


@pytest.mark.parametrize("fuzz", [fuzz_a_bound, fuzz_a_matrix])
def test_nothing_false_or_malformed_is_accepted(fuzz, tmp_path):
    outcomes = {seed: Counter(fuzz(seed, tmp_path, 60)) for seed in range(10)}
    assert [seed for seed, seen in outcomes.items() if seen["false"] or seen["malformed"]] == []
    assert sum(seen["accepted"] for seen in outcomes.values()) > 10
