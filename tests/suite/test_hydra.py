"""What a Hydra user expects of the experiment command."""

import pytest
import yaml

from bdca_repro.run import main
from bdca_repro.suite.compose import load_jobs
from bdca_repro.suite.storing.store import read_record

SMALL = ["scale=quick", "n_jobs=1", "starts=2"]


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """A user's folder of configs, with an experiment that ends in the given lines."""
    monkeypatch.chdir(tmp_path)

    def write(lines):
        (tmp_path / "my conf/experiment").mkdir(parents=True)
        text = f"# @package _global_\nstudies: [horn]\n{lines}\n"
        (tmp_path / "my conf/experiment/mine.yaml").write_text(text)
        return tmp_path / "my conf"

    return write


def test_a_multirun_of_a_users_experiment_has_a_folder_for_each_job(mine, tmp_path):
    folder = mine("horn: {tol: 1.0e-5}")
    assert (
        main(["-m", "experiment=mine", "--config-dir", str(folder), "horn.gamma=2,4", *SMALL]) == 0
    )
    for gamma in (2, 4):
        job = tmp_path / f"runs/quick-fast-seed0/horn.gamma={gamma}"
        parameters = read_record(job)["parameters"]
        assert (parameters["horn.gamma"], parameters["horn.tol"]) == (gamma, 1e-5)
        assert (job / "figures/fig01_horn_ratio.png").exists()


@pytest.mark.parametrize("flag", [["--cfg=job"], ["--cfg", "job"], ["-c", "job", "--resolve"]])
def test_the_config_is_printed(flag, capsys):
    assert main([*flag, "engine=literal", "reading.l1.line_8=shrink"]) == 0
    assert yaml.safe_load(capsys.readouterr().out)["reading"]["l1"]["line_8"] == "shrink"


@pytest.mark.parametrize(
    ("overrides", "folders"),
    [
        (["hydra.run.dir=out/${seed}"], ["out/0"]),
        (["hydra.mode=MULTIRUN", "seed=range(2)", "hydra.sweep.dir=s"], ["s/0", "s/1"]),
        (
            ["hydra.mode=MULTIRUN", "seed=3,4", "hydra.sweep.dir=s", "hydra.sweep.subdir=${seed}"],
            ["s/3", "s/4"],
        ),
        (
            ["hydra.mode=MULTIRUN", "sizes=[5,6],[7]", "results_dir=r"],
            ["r/sizes=[5,6]", "r/sizes=[7]"],
        ),
    ],
)
def test_hydras_folders_take_effect(overrides, folders):
    assert [job.results_dir for job in load_jobs(overrides, None, False)] == folders


def test_a_sweep_in_a_config_file_takes_effect(mine):
    folder = mine("hydra: {mode: MULTIRUN, sweeper: {params: {seed: '5,6'}}}")
    jobs = load_jobs(["experiment=mine", "figures_dir=plots"], folder, False)
    assert [(job.seed, job.figures_dir) for job in jobs] == [
        (5, "plots/seed=5"),
        (6, "plots/seed=6"),
    ]


@pytest.mark.parametrize(
    ("overrides", "multirun", "named"),
    [
        (["hydra.job.chdir=true"], False, "hydra.job.chdir would have no effect"),
        (["hydra/job_logging=disabled"], False, "hydra.job_logging"),
        (["hydra.sweep.dir=s"], False, "needs --multirun"),
        (["seed=0,1"], False, "add --multirun"),
        (["seed=0,-1"], True, "seed must be"),
        (["starts=1,2", "hydra.sweep.subdir=same"], True, "share a folder"),
        (["seed=interval(0,1)"], True, "must list its values"),
    ],
)
def test_what_cannot_take_effect_is_refused(overrides, multirun, named):
    with pytest.raises(ValueError, match=named):
        load_jobs(overrides, None, multirun)


def test_a_setting_in_a_config_file_is_refused_too(mine):
    with pytest.raises(ValueError, match=r"hydra\.verbose"):
        load_jobs(["experiment=mine"], mine("hydra: {verbose: true}"), False)
