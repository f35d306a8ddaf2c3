"""Seeded problems, written as LP and MPS by real modelling tools, are read as the same problems."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from bdca_repro.formats.program import read_program
from bdca_repro.solver.qp.matrices import as_dense

# The tools change names in their own ways, but each name keeps its number.
NAMES = [
    "x[{},a]",
    "flow.{}",
    "y({},b.c)",
    "a_rather_long_name_that_makes_lines_wrap_{}",
    "BRK-B{}",
]
BOUNDS = [(0, np.inf), (-np.inf, np.inf), (1.5, 1.5), (-2, 3), (-np.inf, -1), (-3, -2), (0, 4)]
SIDES = [(-np.inf, 1), (2, 2), (-1, np.inf), (-2, 3.5), (0, 0), (-5, -4)]
# Variables that the writers add, with the values at which they fix them.
HELPERS = {"ONE_VAR_CONSTANT": 1.0, "__dummy": 0.0}


def generate(seed, is_quadratic):
    rng = np.random.default_rng(seed)
    n, m = rng.choice([3, 8, 60]), rng.integers(1, 7)

    def numbers(*shape, density=0.6):
        sizes = rng.integers(-99, 100, shape) / 4 * 10.0 ** rng.integers(-3, 4, shape)
        return sizes * (rng.random(shape) < density)

    A, Q, q = numbers(m, n), np.triu(numbers(n, n, density=2 / n)) * is_quadratic, numbers(n)
    low, high = rng.choice(SIDES, m).T
    A[0], low[0], high[0], q[0] = 0, -np.inf, 1, 1  # an empty row, but no empty objective
    lower, upper = rng.choice(BOUNDS, n).T
    return SimpleNamespace(
        Q=Q + Q.T,
        q=q,
        constant=rng.choice([0, -7.5]),
        maximise=bool(rng.integers(2)),
        rows=list(zip(A, low, high, strict=True)),
        variables=[(rng.choice(NAMES).format(j), lower[j], upper[j]) for j in range(n)],
    )


def finite(value):
    return float(value) if abs(value) < np.inf else None


def dot(weights, x):
    return sum((float(w) * entry for w, entry in zip(weights, x, strict=True) if w), 0 * x[0])


def objective(problem, x):
    products = (problem.Q[i, j] / 2 * x[i] * x[j] for i, j in np.argwhere(problem.Q))
    return sum(products, dot(problem.q, x) + float(problem.constant))


def by_highs(problem, path):
    import highspy

    model = highspy.Highs()
    model.silent()
    for j, (name, lower, upper) in enumerate(problem.variables):
        model.addVariable(lower, upper, problem.q[j], name=name)
    for row, low, high in problem.rows:
        model.addRow(low, high, np.count_nonzero(row), np.flatnonzero(row), row[row != 0])
    if (half := sparse.csc_array(np.tril(problem.Q))).nnz:
        model.passHessian(len(problem.q), half.nnz, 1, half.indptr, half.indices, half.data)
    model.changeObjectiveOffset(problem.constant)
    if problem.maximise:
        model.changeObjectiveSense(highspy.ObjSense.kMaximize)
    model.writeModel(str(path))


def by_scip(problem, path):
    from pyscipopt import ExprCons, Model
    from pyscipopt.recipes.nonlinear import set_nonlinear_objective

    model, sense = Model(), "maximize" if problem.maximise else "minimize"
    model.hideOutput()
    x = [model.addVar(name, lb=finite(low), ub=finite(up)) for name, low, up in problem.variables]
    for row, low, high in problem.rows:
        model.addCons(ExprCons(dot(row, x), finite(low), finite(high)))
    set_objective = set_nonlinear_objective if problem.Q.any() else Model.setObjective
    set_objective(model, objective(problem, x), sense)
    model.writeProblem(str(path), verbose=False)


def by_pulp(problem, path):
    import pulp

    problem.constant = 0.0  # PuLP writes none
    model = pulp.LpProblem("seeded", pulp.LpMaximize if problem.maximise else pulp.LpMinimize)
    x = [pulp.LpVariable(name, finite(low), finite(up)) for name, low, up in problem.variables]
    model += objective(problem, x)
    for row, low, high in problem.rows:
        if low == high:
            model += dot(row, x) == low
        for sign, side in ((1, high), (-1, low)):
            if low < high and finite(side) is not None:
                model += sign * dot(row, x) <= sign * side
    (model.writeLP if path.suffix == ".lp" else model.writeMPS)(str(path))


def by_pyomo(problem, path):
    import pyomo.environ as pyomo

    model, bounds = pyomo.ConcreteModel(), {name: rest for name, *rest in problem.variables}
    model.x = pyomo.Var(list(bounds), bounds=lambda _, name: tuple(map(finite, bounds[name])))
    x, sense = list(model.x.values()), pyomo.maximize if problem.maximise else pyomo.minimize
    model.cost = pyomo.Objective(expr=objective(problem, x), sense=sense)
    model.rows = pyomo.ConstraintList()
    for row, low, high in problem.rows:
        model.rows.add((finite(low), dot(row, x), finite(high)))
    model.write(str(path), io_options={"symbolic_solver_labels": True})


def half_spaces(A, b):
    """Return the rows of Ax ≤ b that limit x, in an order that does not depend on the writer."""
    rows = np.column_stack([A, b])[(b < np.inf) & (A.any(axis=1) | (b < 0))]
    return rows[np.lexsort(rows.round(9).T)]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("write", [by_highs, by_scip, by_pulp, by_pyomo])
@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("seed", range(12))
def test_what_a_tool_writes_is_read_back(tmp_path, write, suffix, seed):
    problem = generate(seed, is_quadratic=seed % 2 and write is not by_pulp)
    write(problem, tmp_path / f"model.{suffix}")
    program = read_program(tmp_path / f"model.{suffix}")

    # The file's variables are place·x + fixed. It may leave out those that play no part.
    n, region = len(problem.q), program.constraints
    place, fixed = np.zeros((len(program.names), n)), [HELPERS.get(k, 0) for k in program.names]
    for at, name in enumerate(program.names):
        if name not in HELPERS:
            place[at, j := int(re.search(r"\d+", name)[0])] = 1
            assert (region.box.lower[at], region.box.upper[at]) == problem.variables[j][1:]

    assert program.maximise == problem.maximise
    for x in np.random.default_rng(0).normal(size=(3, n)):
        value = program.objective.linearise(place @ x + fixed).value
        value = program.constant + (-value if program.maximise else value)
        assert value == pytest.approx(objective(problem, x), rel=1e-11)

    blocks = [(region.A_ub, region.b_ub), (region.A_eq, region.b_eq), (-region.A_eq, -region.b_eq)]
    A = np.vstack([as_dense(A) for A, b in blocks if len(b)] + [0 * place.T])
    b = np.concatenate([b for _, b in blocks] + [np.zeros(n)])
    rows, low, high = map(np.array, zip(*problem.rows, strict=True))
    expected = half_spaces(np.vstack([rows, -rows]), np.r_[high, -low])
    assert half_spaces(A @ place, b - A @ fixed) == pytest.approx(expected, rel=1e-11)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("seed", range(20))
def test_pulps_names_may_start_with_a_digit(tmp_path, seed):
    rng = np.random.default_rng(seed)
    names = rng.choice(["3M", "6M", "M", "1.5Y", "2e5x", "7_up", "2nd", "x"], 3, replace=False)
    q = rng.permutation([1, rng.choice([1, -1, 2.5]), rng.choice([1, -2])])
    upper = rng.choice([np.inf, np.inf, 4], 3)
    variables = [(str(name), 0, high) for name, high in zip(names, upper, strict=True)]
    problem = SimpleNamespace(Q=np.zeros((3, 3)), q=q, maximise=False, variables=variables)
    problem.rows = [(rng.choice([1, -3], 3), -np.inf, 1)]
    by_pulp(problem, tmp_path / "model.lp")
    program = read_program(tmp_path / "model.lp")
    costs = dict(zip(program.names, program.objective.q, strict=True))
    # Without any coefficient or bound, 3M beside M could have been typed.
    assert costs == dict(zip(names, q, strict=True)) or "as a product" in program.notes[-1]
    assert costs.keys() == set(names) or sum(name.endswith("M") for name in names) > 1
