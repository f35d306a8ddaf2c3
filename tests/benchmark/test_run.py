"""The experiment command and its config."""

import shutil
import subprocess
import sys
import zipfile

import pytest

from bdca_repro.run import main


def test_a_quick_experiment_from_any_folder(tmp_path, command):
    done = command("bdca_repro.run", "experiment=copositivity", "scale=quick", "n_jobs=1")
    assert done.returncode == 0
    assert "| 1 | On Horn's copositive matrices, BDCA is over 15 times faster" in done.stdout
    assert "reproduced" not in done.stdout
    assert "`make reproduce`, which uses seed=2. This run used seed=0." in done.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["runs"]
    assert len(list(tmp_path.glob("runs/*/figures/fig0[1-4]_*.png"))) == 4


def test_a_misspelt_key_stops_before_any_work(tmp_path, command):
    done = command("bdca_repro.run", "strats=3")
    assert done.returncode == 2
    assert "strats" in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "override",
    [
        "experiment=copositive",
        "scale=huge",
        "engine=gpu",
        "starts=0",
        "starts=many",
        "seed=-1",
        "n_jobs=0",
        "sizes=[]",
        "sizes=[2]",
        "sizes=[1,",
        "horn.tol=-1",
        "horn.gama=2",
        "solver.beta=1",
        "noncopositive.mu=2",
        "+extra=1",
        "verbose",
        "figure=12",
        "horn.trace_size=2",
        "methods=[dca]",
    ],
)
def test_a_bad_setting_is_named(override, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=override.split("=")[0].lstrip("+")):
        main([override])
    assert not list(tmp_path.iterdir())


def test_the_wheel_carries_the_configs(tmp_path, root):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=root, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    shutil.rmtree(next((tmp_path / "site").glob("*.dist-info")))
    script = "import bdca_repro.benchmark.config.composing as c; print(c.load().starts, c.CONF_DIR)"
    shown = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path / "site", text=True
    )
    assert shown.split() == ["100", str(tmp_path / "site/bdca_repro/conf")]
