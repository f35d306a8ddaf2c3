"""Compiled code is cached where it can be, and everything works where it cannot."""

import os
import shutil
import subprocess
import sys
from collections import namedtuple

import numba
import numpy as np
import pytest

from bdca_repro import Box, Quadratic, minimize
from bdca_repro.solver.objectives import survey

SOLVE = """
from bdca_repro import *
saddle = Quadratic([[2, 1], [1, -4]], [-2, 1])
assert minimize(saddle, constraints=Box(-2, 2), starts=20, progress=True).fun == -14
"""
IMPATIENT = """
from bdca_repro.solver.kernels import jit
jit.PATIENCE = 0
"""
# The smallest thing that is compiled, through the same cache.
TINY_CLIQUE = """
from bdca_repro import *
assert find_clique([[0, 1], [1, 0]], progress=True).size == 2
"""
CLIQUE = IMPATIENT + TINY_CLIQUE
IS_LOADED = "from bdca_repro.solver.kernels import jit; assert jit.is_in_use()"
# Numba tries a folder by making a temporary file. Permissions would not stop root, or Windows.
READ_ONLY = """
import tempfile
def refuse(**_):
    raise PermissionError
tempfile.TemporaryFile = refuse
"""


def compiles(script, folder, **environment):
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return "Compiling" in done.stderr


@pytest.fixture
def package(root, tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(root / "bdca_repro", tmp_path / "bdca_repro", ignore=ignored)


def test_a_new_process_finds_the_loop_compiled(root):
    minimize(Quadratic(-np.eye(2)), constraints=Box(0, 1), engine="fast")
    assert not compiles(SOLVE + IS_LOADED, root)


def test_the_users_named_tuples_keep_fields_with_the_names_of_our_methods():
    minimize(Quadratic(-np.eye(2)), constraints=Box(0, 1), engine="fast")
    item = namedtuple("Item", "value project")(1.0, 2.0)
    assert numba.njit(lambda item: item.value / item.project)(item) == 0.5


def test_tiny_problems_do_not_wait_for_the_compiler(root, tmp_path):
    script = f"""{SOLVE}
import numpy as np
from bdca_repro.solver.kernels import jit
cycle = np.roll(np.eye(7), 1, axis=0)
assert check_copositive(3 * (np.eye(7) + cycle + cycle.T) - 1).verdict == "copositive"
assert find_clique(cycle + cycle.T).size == 2
assert not jit.is_in_use()
"""
    assert not compiles(script, root, NUMBA_CACHE_DIR=str(tmp_path))


def test_a_run_that_outlasts_the_patience_is_compiled_midway_and_keeps_its_bits(root, tmp_path):
    script = """
import numpy as np
from bdca_repro import *
from bdca_repro.solver.kernels import jit

B = np.random.default_rng(0).normal(size=(6, 6))
def path(on_iteration):
    points = []
    def callback(x):
        points.append(x.tolist())
        on_iteration(len(points))
    options = {"method": "bdca", "callback": callback, "progress": True}
    minimize(Quadratic(B @ B.T, B[0]), constraints=L1Ball(9), **options)
    return points

jit.PATIENCE = float("inf")
interpreted = path(lambda count: None)
assert len(interpreted) > 20 and not jit.is_in_use()
switched = path(lambda count: count == 10 and setattr(jit, "PATIENCE", 0))
assert jit.is_in_use()
assert interpreted == switched == path(lambda count: None)
"""
    assert compiles(script, root, NUMBA_CACHE_DIR=str(tmp_path))


def test_a_cache_is_used_wherever_it_fits_and_renewed_after_an_edit_or_damage(package, tmp_path):
    cache = {"NUMBA_CACHE_DIR": ""}
    assert compiles(CLIQUE, tmp_path, **cache)
    assert not compiles(READ_ONLY + TINY_CLIQUE + IS_LOADED, tmp_path, **cache)
    assert not compiles(TINY_CLIQUE, tmp_path, NUMBA_CPU_NAME="generic", **cache)
    for pattern in ("*.nbc", "*.nbi"):
        for path in tmp_path.rglob(pattern):
            path.write_bytes(path.read_bytes()[:100])
        assert compiles(CLIQUE, tmp_path, **cache)
    assert not compiles(CLIQUE, tmp_path, **cache)
    (package / "solver/sets/new_set.py").write_text('"""Any file of the solver counts."""')
    assert compiles(CLIQUE, tmp_path, **cache)


def test_no_folder_can_be_written_to(package, tmp_path):
    (package / "tasks/clique/__pycache__").write_text("a file, which stops root too")
    nowhere = str(package / "__init__.py")
    assert compiles(CLIQUE, tmp_path, HOME=nowhere, XDG_CACHE_HOME=nowhere, NUMBA_CACHE_DIR="")
    assert not list(tmp_path.rglob("*.nbi"))


def test_without_the_compiler(root):
    script = f"""{SOLVE}
for region in Box(-2, 2), Simplex(), L1Ball(1), Polyhedron([1, 1], 1, lower=-2, upper=2):
    ones = Quadratic(OnesPlusSparse(1, -saddle.Q))
    for objective in saddle, MinOfSquares([[0, 3], [3, 1]]), ones:
        fast, slow = (minimize(objective, constraints=region, engine=e) for e in ("fast", "auto"))
        assert (fast.engine, slow.engine) == ("fast", "reference")
        assert abs(fast.fun - slow.fun) < 1e-9
import networkx
assert find_clique(networkx.mycielski_graph(5)).upper_bound == 2
"""
    assert not compiles(script, root, NUMBA_DISABLE_JIT="1")


def test_the_reference_engine_compiles_nothing(root):
    script = """
import sys
from bdca_repro import *
region = Polyhedron([1, 1], 1, lower=0)
assert minimize(Quadratic([[2, 1], [1, -4]]), constraints=region, engine="reference").success
assert "numba" not in sys.modules
"""
    assert not compiles(script, root)


@pytest.mark.parametrize("n", [1, 64, 150])
def test_both_forms_of_the_survey_give_the_same_bits(n):
    matrix = np.random.default_rng(n).normal(size=(n, n))
    found = []
    for tiles in (survey._in_numpy, survey._in_loops):
        largest, squares = np.zeros((2, 64))
        assert tiles(matrix + matrix.T, largest, squares, np.empty((64, 72)))
        found.append((largest.max(), squares.tolist()))
        assert tiles(matrix, largest, squares, np.empty((64, 72))) == (n == 1)
    assert found[0] == found[1]
    assert sum(found[0][1]) == pytest.approx(np.square(matrix + matrix.T).sum())
