"""Short ways to make and run studies in tests."""

from pathlib import Path

from pandas.testing import assert_frame_equal

from bdca_repro.benchmark.config.composing import load
from bdca_repro.benchmark.running import runner
from bdca_repro.benchmark.running.folders import read_folder
from bdca_repro.benchmark.running.plan import plans
from bdca_repro.benchmark.studies.study import make_study

QUICK = ("scale=quick", "engine=fast", "n_jobs=1")


def study(name, *overrides):
    return make_study(name, load(*overrides))


def plan(name, *overrides):
    return next(own for own in plans(load(*overrides)) if own.study.name == name)


def sweep(folder, *overrides):
    runner.sweep(plans(load(*overrides)), Path(folder))


def tables(folder):
    return read_folder(Path(folder)).tables


def assert_same_rows(folder, expected_folder):
    found, expected = tables(folder), tables(expected_folder)
    assert found.keys() == expected.keys()
    for name in expected:
        untimed = (t[name].drop(columns="cpu_seconds", errors="ignore") for t in (found, expected))
        assert_frame_equal(*untimed, check_exact=True)
