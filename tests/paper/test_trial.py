"""The choice among readings, and the verdicts over them, follow from the trial's rows."""

import pandas as pd

from bdca_repro.benchmark.methods.literal.reading import Reading
from bdca_repro.benchmark.reporting.results import Results
from bdca_repro.paper import trial


def linf_pilot(by_reading):
    """Make rows from each reading's speed-up and activation rate."""
    runs = [("dca", Reading(), 1, 0)] + [("bdca", Reading(**k), *v) for k, v in by_reading]
    rows = [
        {"problem": "linf", "m": 0, "n": 1000, "start": 0, "method": method, "root": 0.9}
        | {"status": "converged", "reading": reading.name, "cpu_seconds": 1.0, "objective": -1.0}
        | {"products": 1000 / ratio, "iterations": 100, "boosts": 100 * rate}
        for method, reading, ratio, rate in runs
    ]
    return Results({"pilot": pd.DataFrame(rows)})


RESULTS = linf_pilot(
    [
        ({}, (3.65, 0.6)),
        ({"line_8": "shrink"}, (3.3, 0.7)),
        ({"line_8": "printed"}, (3.3, 0.7)),
        ({"line_7": "equal", "active_tol": 1e-8}, (3.4, 0.42)),
        ({"line_7": "equal"}, (3.4, 0.42)),
    ]
)


def test_the_nearest_and_then_the_plainest_reading_is_chosen():
    equal = Reading(line_7="equal")
    assert trial.chosen(trial.numbers(RESULTS)) == {"linf": equal, "piecewise": equal}


def test_a_claim_holds_under_every_reading_some_or_none():
    found = trial.summary(trial.verdicts(RESULTS)).set_index("claim")
    assert found.readings[[7, 9, 11]].tolist() == ["every", "some", "none"]
    assert (found.holding[9], found.tried[9]) == (2, 5)
    assert found.which[9].startswith("holds only with line_7 = equal")


def test_the_one_reading_has_the_smallest_sum_although_it_is_best_for_no_family():
    first, second, third = Reading(), Reading(line_7="equal"), Reading(line_8="shrink")
    faces = Reading(line_8="shrink", ball="faces")  # the same as the third, but on the ℓ1 ball
    misses = {
        "l1": [(first, 0), (second, 9), (third, 3), (faces, 2)],
        "linf": [(first, 9), (second, 0), (third, 2)],
    }
    rows = [(family, r.name, miss) for family, own in misses.items() for r, miss in own]
    table = pd.DataFrame(rows, columns=["family", "reading", "miss"])
    assert trial.chosen_for_all(table) == faces
    assert trial.summed_misses(table)[faces.name] == 4
