"""Ctrl-C ends a command quietly even during its imports, and a user's program keeps its own."""

import os
import subprocess
import sys

import pytest

# It is imported in the place of NumPy, which is the first slow import.
CTRL_C = "import signal; signal.raise_signal(signal.SIGINT)"
SCRIPT = "from bdca_repro.cli import main"


@pytest.mark.parametrize(
    ("arguments", "is_ours"),
    [
        (["bdca", "solve", "p.lp"], True),
        (["-m", "bdca_repro.run", "seed=1"], True),
        (["-u", "-mbdca_repro.figures"], True),
        (["bdca.py", "bdca"], False),
        (["-m", "mine", "bdca_repro.run"], False),
    ],
)
def test_ctrl_c_during_the_imports(arguments, is_ours, root, tmp_path):
    (tmp_path / "mine").mkdir()
    for name in ("bdca", "bdca.py", "mine/__init__.py"):
        (tmp_path / name).write_text(SCRIPT, "utf-8")
    (tmp_path / "numpy.py").write_text(CTRL_C, "utf-8")
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(root)},
        capture_output=True,
        text=True,
    )
    if is_ours:
        assert (done.returncode, done.stderr.strip()) == (130, "interrupted.")
    else:
        assert done.stderr.endswith("KeyboardInterrupt\n")
