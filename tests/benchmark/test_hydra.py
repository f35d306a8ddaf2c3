"""What a Hydra user expects of the experiment command."""

import os
import time
from pathlib import Path

import pytest
import yaml

from bdca_repro.benchmark.config.command_line import launch
from bdca_repro.benchmark.config.composing import load
from bdca_repro.benchmark.storing.record import read_record
from bdca_repro.run import main
from tests.studies import QUICK, tables

SMALL = [*QUICK, "starts=2", "figure=1"]
ON_UNIX = pytest.mark.skipif(os.name != "posix", reason="Submitit needs the signals of Unix")


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def mine(lines):
    """Return a user's folder of configs, with an experiment that has the given lines."""
    Path("my conf/experiment").mkdir(parents=True)
    Path("my conf/experiment/mine.yaml").write_text(
        f"# @package _global_\n{lines}\nstudies: [horn]"
    )
    return ["experiment=mine", "--config-dir", "my conf"]


def jobs(*arguments, seconds=0):
    """Return the config of each job, without running it."""
    found = []
    assert launch(lambda c: found.append(c) or time.sleep(seconds) or 0, list(arguments)) == 0
    return found


def test_a_multirun_of_a_users_experiment_has_a_folder_for_each_job():
    assert main(["-m", *mine("horn: {tol: 1.0e-5}"), "horn.gamma=2,4", *SMALL]) == 0
    for gamma in (2, 4):
        job = Path(f"runs/quick-fast-seed0/horn.gamma={gamma}")
        parameters = read_record(job)["parameters"]
        assert (parameters["horn.gamma"], parameters["horn.tol"]) == (gamma, 1e-5)
        assert (job / "figures/fig01_horn_ratio.png").exists()


@pytest.mark.parametrize("launcher", ["joblib", pytest.param("submitit_local", marks=ON_UNIX)])
def test_a_launcher_runs_the_jobs_and_brings_back_a_failure(launcher, command, quick_results):
    arguments = "-m", f"hydra/launcher={launcher}", *SMALL, "starts=5", "solver.max_iter=1,9999"
    assert command("bdca_repro.run", *arguments, "results_dir=r").returncode == 1
    stopped, whole = (tables(f"r/solver.max_iter={limit}")["horn"] for limit in (1, 9999))
    assert set(stopped.status) == {"iteration_limit"}
    assert whole.products.equals(tables(quick_results)["horn"].products)
    assert Path("r/solver.max_iter=9999/figures/fig01_horn_ratio.png").exists()


def test_a_multirun_with_a_bad_job_is_refused_before_its_first(tmp_path):
    with pytest.raises(ValueError, match=r"horn\.gamma must be"):
        main(["-m", *SMALL, "horn.gamma=2,0.5"])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "flag", [["--cfg=job"], ["--cfg", "job"], ["-c", "job", "--resolve"], ["-m", "--cfg"]]
)
def test_the_config_is_printed(flag, capsys):
    assert main([*flag, "engine=literal", "reading.l1.line_8=shrink"]) == 0
    shown = yaml.safe_load(capsys.readouterr().out)
    assert shown["reading"]["l1"]["line_8"] == "shrink"
    assert shown["noncopositive"]["sizes"][0] == 1000  # which is an interpolation


def test_the_help(capsys):
    assert main(["--help"]) == 0
    assert "experiment=copositivity" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("overrides", "folders"),
    [
        (["hydra.run.dir=out/${seed}"], ["out/0"]),
        (["hydra.mode=MULTIRUN", "seed=range(2)", "hydra.sweep.dir=s"], ["s/0", "s/1"]),
        (["-m", "seed=3,4", "hydra.sweep.dir=s", "hydra.sweep.subdir=${seed}"], ["s/3", "s/4"]),
        (["-m", "sizes=[5,6],[7]", "results_dir=r"], ["r/sizes=[5,6]", "r/sizes=[7]"]),
        (["-m", "starts=1,2", "seed=3", "scale=quick,fine", "results_dir=r"], [
            f"r/starts={starts},scale={scale}" for starts in (1, 2) for scale in ("quick", "fine")
        ]),
        (["-m", "seed=0,1"], ["runs/paper-fast-seed0/seed=0", "runs/paper-fast-seed1/seed=1"]),
        (["-m", "results_dir=r"], ["r/0"]),
        (["results_dir=${hydra:runtime.cwd}/x"], ["x"]),
        (["-m", "seed=0,1", "results_dir=${hydra:runtime.cwd}/x"], ["x/seed=0", "x/seed=1"]),
        (["results_dir=out/${engine}"], ["out/fast"]),
        (["results_dir=Größe (1), it's [new]"], ["Größe (1), it's [new]"]),
        (["hydra.run.dir=outputs/${now:%Y}"], [time.strftime("outputs/%Y")]),
        (["hydra.run.dir=a", "hydra.job.chdir=true"], ["."]),
    ],
)  # fmt: skip
def test_hydras_folders_take_effect(overrides, folders):
    assert [job.results_dir for job in jobs(*overrides)] == [str(Path(f)) for f in folders]


def test_hydras_own_default_folder_is_obeyed():
    (job,) = jobs("hydra.run.dir=outputs/${now:%Y-%m-%d}/${now:%H-%M-%S}")
    assert Path(job.results_dir).parts[0] == "outputs"


def test_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):  # Windows reads the second
        monkeypatch.setenv(name, str(tmp_path / "home"))
    assert jobs(*mine("results_dir: ~/r"))[0].results_dir == str(Path("home/r"))
    assert not Path("~").exists()


def test_a_sweep_that_is_named_by_the_time_stays_in_one_folder():
    found = jobs("-m", "seed=0,1", "hydra.sweep.dir=sw/${now:%H-%M-%S-%f}", seconds=0.01)
    assert len({Path(job.results_dir).parent for job in found}) == 1


def test_every_experiment_by_a_glob(root):
    found = jobs("-m", "experiment=glob(*)")
    assert len(found) == len(list(root.glob("conf/experiment/*.yaml"))) > 8


def test_an_experiment_may_choose_its_scale_whose_values_have_the_last_word():
    arguments = mine("defaults: [override /scale: quick]\nstarts: 50")
    (quick,), (fine,) = jobs(*arguments), jobs(*arguments, "scale=fine")
    assert [(job.scale_name, job.starts) for job in (quick, fine)] == [("quick", 5), ("fine", 50)]


def test_a_sweep_in_a_config_file_takes_effect():
    arguments = mine("hydra: {mode: MULTIRUN, sweeper: {params: {seed: '5,6'}}}")
    found = [(job.seed, Path(job.figures_dir)) for job in jobs(*arguments, "figures_dir=plots")]
    assert found == [(5, Path("plots/seed=5")), (6, Path("plots/seed=6"))]


def test_hydras_settings_in_a_config_file_take_effect():
    (job,) = jobs(*mine("hydra: {output_subdir: .hydra}"), "seed=7")
    assert "seed=7" in Path(job.results_dir, ".hydra/overrides.yaml").read_text()


def test_an_engine_is_given_on_the_command_line_or_in_a_file():
    by_default, in_a_file, typed = jobs(), jobs(*mine("engine: fast")), jobs("engine=fast")
    assert [job.is_engine_given for (job,) in (by_default, in_a_file, typed)] == [False, True, True]
    assert by_default[0].reading == load("reading=single").reading
    assert typed[0].reading == load("reading=fitted").reading


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        (["hydra.sweep.dir=s"], "needs --multirun"),
        (["hydra/launcher=joblib"], "needs --multirun"),
        (["-m", "hydra.run.dir=s"], "set hydra.sweep.dir"),
        (["seed=0,1"], "add --multirun"),
        (["-m", "seed=0,-1"], "seed must be"),
        (["-m", "seed=interval(0,1)"], "INTERVAL_SWEEP"),
        (["--config-dir", "absent"], "absent"),
        (["+horn.grid.gamma=[2,4]"], "keeps its columns"),
        (["results_dir="], "results_dir is empty"),
    ],
)
def test_what_cannot_take_effect_is_refused_in_one_line(overrides, named):
    with pytest.raises(ValueError, match=named) as refusal:
        jobs(*overrides)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("lines", "named"),
    [("strats: 3", "strats"), ("horn: {gama: 3}", r"horn\.gama"), ("seed: [", "not valid YAML")],
)
def test_a_mistake_in_a_config_file_is_named(lines, named):
    with pytest.raises(ValueError, match=named):
        jobs(*mine(lines))


def test_jobs_with_other_parameters_cannot_share_a_folder():
    with pytest.raises(ValueError, match=r"made with horn\.gamma=2"):
        main(["-m", "horn.gamma=2,4", "hydra.sweep.subdir=same", *SMALL])
