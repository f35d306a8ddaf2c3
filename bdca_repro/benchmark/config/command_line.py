"""Hand the command line to Hydra, which composes each job, makes its folder and launches it."""

import os
import sys
from argparse import ArgumentParser
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import hydra
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from bdca_repro.benchmark.config import arguments
from bdca_repro.benchmark.config.composing import CONF_DIR, checked_config, named_errors
from bdca_repro.benchmark.config.settings import Config

Job = Callable[[Config], int]  # which returns an exit code


class _Refused(BaseException):
    """Carries bad input past Hydra, which would add lines to an Exception and go on."""


class _JobFailedError(Exception):
    """Carries an exit code back from a launcher's process, from which Hydra brings only errors."""


def launch(job: Job, given: list[str]) -> int:
    """Run the jobs that the arguments ask for, and return the highest exit code."""
    flags, overrides = arguments.split(given)
    if (others := arguments.without_show_config(flags)) is not None:
        if {"-m", "--multirun"} & set(others):  # for which Hydra itself shows no configs
            flags, job = others, _show
        else:
            flags = [*others, "--cfg=job", "--resolve"]
    OmegaConf.register_new_resolver("folder", _folder, replace=True)
    OmegaConf.register_new_resolver("job_name", partial(_job_name, overrides), replace=True)
    codes, launching_process = [0], os.getpid()

    @hydra.main(str(CONF_DIR), "config", version_base="1.3")
    def task(composed: DictConfig) -> None:
        if os.getpid() != launching_process:
            if code := job(_config_of_job(composed)):
                raise _JobFailedError(code)
            return
        try:
            codes.append(job(_config_of_job(composed)))
        except (ValueError, OSError, MemoryError) as error:
            _remove_if_empty(Path(HydraConfig.get().runtime.output_dir))
            raise _Refused(error) from None

    with (
        named_errors(),
        patch.object(sys, "argv", ["python -m bdca_repro.run", *flags, *overrides]),
        patch.dict(os.environ, HYDRA_FULL_ERROR="1"),  # so that it raises errors for us to word
        # Python 3.14 checks that each help text is a string, and one of Hydra's is not.
        patch.object(ArgumentParser, "_check_help", create=True),
    ):
        try:
            task()
        except _Refused as refused:
            raise refused.args[0] from None
        except _JobFailedError as failed:
            return failed.args[0]
        except SystemExit as exited:  # after --help, or a bad flag
            return int(exited.code or 0)
    return max(codes)


class CheckEveryJob(Callback):
    """Refuses a multirun before its first job if any job has a bad value."""

    def on_multirun_start(self, config: DictConfig, **others: Any) -> None:
        HydraConfig.instance().set_config(config)  # for ${hydra:...}
        loader, own = GlobalHydra.instance().config_loader(), config.hydra
        if "BasicSweeper" not in own.sweeper._target_:  # others choose their jobs as they go
            return
        listed = [*_swept_in_files(own), *own.overrides.task]
        try:
            with named_errors():
                parsed = OverridesParser.create(loader).parse_overrides(listed)
                for overrides in BasicSweeper.split_arguments(parsed, None)[0]:
                    composed = loader.load_sweep_config(config, list(overrides))
                    checked_config(composed, composed.hydra)
            if any(override.startswith("hydra.run.dir=") for override in own.overrides.hydra):
                raise ValueError(
                    "hydra.run.dir is for one run; with --multirun set hydra.sweep.dir"
                )
        except ValueError as error:
            raise _Refused(error) from None


def _config_of_job(composed: DictConfig) -> Config:
    """Return the checked config, with the folder that Hydra has made as its results_dir."""
    own: Any = HydraConfig.get()
    folder, figures_before = Path(own.runtime.output_dir), composed.figures_dir
    with suppress(ValueError):
        folder = folder.relative_to(Path.cwd())
    composed.results_dir = str(folder).replace("${", r"\${")
    config = checked_config(composed, own)
    if own.mode == RunMode.MULTIRUN:
        print(f"Job {own.job.num + 1}: {folder}", file=sys.stderr)
        if config.figures_dir == figures_before:  # or else all jobs would draw into one folder
            config.figures_dir = str(Path(figures_before, str(own.sweep.subdir)))
        return config
    for override in own.overrides.hydra:
        if override.startswith(("hydra.sweep", "hydra/launcher")):
            raise ValueError(f"{override.partition('=')[0]} needs --multirun")
    return config


def _show(config: Config) -> int:
    print("---", OmegaConf.to_yaml(config.as_written()), sep="\n")
    return 0


def _folder(results_dir: Any) -> str:
    """Resolve ${folder:...}, the place that Hydra is to make."""
    if results_dir in ("", None):
        raise _Refused(ValueError("results_dir is empty"))
    if (folder := Path(str(results_dir)).expanduser()).is_file():
        raise _Refused(ValueError(f"results_dir {folder} is a file, not a folder"))
    return str(folder)


def _job_name(typed: list[str], _root_: Any) -> str:
    """Resolve ${job_name:} to this job's values of the swept keys, as in "seed=1,horn.gamma=4".

    Hydra's own names change with the order of the values, or hold every override, so they would
    not let a multirun be extended. Only in a hydra.sweep.dir of the user's are the jobs numbered.
    """
    own = _root_.hydra
    if not OmegaConf.to_container(own.sweep)["dir"].startswith("${folder:"):  # type: ignore
        return str(own.job.num)
    asked = _by_key(typed) | _by_key(_swept_in_files(own)) | _by_key(typed)  # in the typed order
    chosen = _by_key(own.overrides.task)
    swept = [chosen[key] for key, override in asked.items() if _has_several_values(override)]
    return ",".join(swept).replace(os.sep, "_") or "0"


def _by_key(overrides: list[str]) -> dict[str, str]:
    return {override.partition("=")[0]: override for override in overrides}


def _swept_in_files(hydra_config: Any) -> list[str]:
    return [f"{key}={text}" for key, text in (hydra_config.sweeper.get("params") or {}).items()]


def _has_several_values(override: str) -> bool:
    parsed = OverridesParser.create().parse_override(override)
    is_glob = "glob(" in override and parsed.is_sweep_override()
    return is_glob or (parsed.is_sweep_override() and len([*parsed.sweep_string_iterator()]) > 1)


def _remove_if_empty(folder: Path) -> None:
    """Hydra makes a job's folder before the job can refuse its settings."""
    with suppress(OSError):
        while Path.cwd() in folder.parents:
            folder.rmdir()
            folder = folder.parent
