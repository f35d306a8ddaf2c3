"""The arc in NumPy and the solver's engines, which share no code for the method."""

import numpy as np
import pandas as pd
import pytest

from bdca_repro.benchmark.methods import programs
from experiments.bench import arc_rules
from tests.studies import study

CASES = [("variants", {"family": f}) for f in ("horn", "noncopositive", "l1", "linf", "piecewise")]
CASES += [("curved", {"shape": shape}) for shape in ("ball", "balls", "semidefinite")]
COMPARED = 10  # iterations, since long steps amplify round-off


@pytest.mark.parametrize("engine", ["fast", "reference"])
@pytest.mark.parametrize(("name", "case"), CASES)
def test_the_chosen_rule_gives_the_solvers_iterates(name, case, engine):
    problem = study(name).instance(case | {"n": 100, "start": 0})
    path, _ = arc_rules.arc(problem, arc_rules.RULES[arc_rules.CHOSEN], 0.01, 0.1)
    expected, settings = [problem.x0], {"alpha": 0.01, "beta": 0.1, "max_iter": COMPARED}
    engine = programs.engine_for(problem, engine)
    programs.solve(problem, "bdca-arc", engine, settings, lambda x, step: expected.append(x))
    assert len(expected) > 2  # so a secant has been used
    assert np.array(path[: COMPARED + 1]) == pytest.approx(np.array(expected), abs=1e-7)


def test_the_table_has_the_geometric_mean_of_the_medians(tmp_path):
    rows = pd.DataFrame({"family": ["horn"] * 3 + ["ball"], "products": [1, 2, 90, 50]})
    rows.assign(rule="long").to_csv(tmp_path / "arc_rules.csv", index=False)
    (line,) = arc_rules.tables(tmp_path)["arc_rules"].to_dict("records")
    assert line == {"rule": "long", "Horn": "2", "Ball": "50", "geometric mean": "10.0"}
