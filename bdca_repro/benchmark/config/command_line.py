"""Hand the command line to Hydra, which composes each job, makes its folder and launches it."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString, ValueType
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from bdca_repro.benchmark.config.composing import CONF_DIR, checked_config, named_errors
from bdca_repro.benchmark.config.settings import Config

Job = Callable[[Config], int]  # which returns an exit code

_PATH_KEYS = ("results_dir", "figures_dir", "hydra.run.dir")
_SHOW = ("--cfg", "-c", "--cfg=job")


class _Refused(BaseException):
    """Carries a job's error past Hydra, which would add its own lines and go on to the next job."""


def launch(job: Job, arguments: list[str]) -> int:
    """Run the jobs that the arguments ask for, and return the highest exit code."""
    # Hydra wants the overrides together, but users may put flags between them.
    overrides = [_quoted_path(a) for a in arguments if "=" in a and not a.startswith("-")]
    flags = [a for a in arguments if "=" not in a or a.startswith("-")]
    if shown := next((flag for flag in flags if flag in _SHOW), None):
        rest = flags[flags.index(shown) + 1 :]
        if "=" not in shown and (not rest or rest[0].startswith("-")):
            flags.insert(flags.index(shown) + 1, "job")
        flags.append("--resolve")
        if {"-m", "--multirun"} & set(flags):  # for which Hydra itself shows no configs
            flags, job = [f for f in flags if f not in (*_SHOW, "job", "--resolve")], _show
    OmegaConf.register_new_resolver("folder", _folder, replace=True)
    OmegaConf.register_new_resolver("job_name", partial(_job_name, overrides), replace=True)
    codes, launching_process = [0], os.getpid()

    @hydra.main(str(CONF_DIR), "config", version_base="1.3")
    def task(composed: DictConfig) -> None:
        if os.getpid() != launching_process:  # only an error gets back from a launcher's process
            if job(_config_of_job(composed)):
                raise ValueError("not all runs succeeded; see the status column")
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
    ):
        try:
            task()
        except _Refused as refused:
            raise refused.args[0] from None
        except SystemExit as exited:  # after --help, or a bad flag
            return int(exited.code or 0)
    return max(codes)


def _config_of_job(composed: DictConfig) -> Config:
    """Return the checked config, with the folder that Hydra has made as its results_dir."""
    own: Any = HydraConfig.get()
    folder, figures_before = Path(own.runtime.output_dir), composed.figures_dir
    with suppress(ValueError):
        folder = folder.relative_to(Path.cwd())
    composed.results_dir = str(folder).replace("${", r"\${")
    config = checked_config(composed, own.runtime.choices.get("study"))
    given = [override.partition("=")[0] for override in own.overrides.hydra]
    if own.mode != RunMode.MULTIRUN:
        if idle := [key for key in given if key.startswith(("hydra.sweep", "hydra/launcher"))]:
            raise ValueError(f"{idle[0]} needs --multirun")
    elif "hydra.run.dir" in given:
        raise ValueError("hydra.run.dir is for a single run; with --multirun set hydra.sweep.dir")
    else:
        print(f"Job {own.job.num + 1}: {folder}", file=sys.stderr)
        if config.figures_dir == figures_before:  # or else all jobs would draw into one folder
            config.figures_dir = str(Path(figures_before, str(own.sweep.subdir)))
    return config


def _show(config: Config) -> int:
    print("---", OmegaConf.to_yaml(config.as_written()), sep="\n")
    return 0


def _folder(results_dir: Any) -> str:
    """${folder:...}, the place that Hydra is to make."""
    if results_dir in ("", None):
        raise _Refused(ValueError("results_dir is empty"))
    if (folder := Path(str(results_dir)).expanduser()).is_file():
        raise _Refused(ValueError(f"results_dir {folder} is a file, not a folder"))
    return str(folder)


def _job_name(overrides: list[str], _root_: Any) -> str:
    """${job_name:}, a job's swept values; or its number, in a hydra.sweep.dir of the user's."""
    own = _root_.hydra
    if not str(own.sweep._get_node("dir")).startswith("${folder:"):
        return str(own.job.num)
    given = dict(override.split("=", 1) for override in overrides)
    given |= {
        key: text for key, text in (own.sweeper.get("params") or {}).items() if key not in given
    }
    chosen = {override.partition("=")[0]: override for override in own.overrides.task}
    swept = [chosen[key] for key, text in given.items() if _is_swept(f"{key}={text}")]
    return ",".join(swept).replace(os.sep, "_") or "0"


def _is_swept(override: str) -> bool:
    parsed = OverridesParser.create().parse_override(override)
    is_glob = parsed.value_type == ValueType.GLOB_CHOICE_SWEEP
    return is_glob or (parsed.is_sweep_override() and len([*parsed.sweep_string_iterator()]) > 1)


def _quoted_path(override: str) -> str:
    """Let a folder's name hold brackets, commas or accents, which Hydra's grammar would parse."""
    key, _, value = override.partition("=")
    if key not in _PATH_KEYS or value.startswith(("'", '"')):
        return override
    path = str(Path(value).expanduser()) if value.startswith("~") else value
    return f"{key}={QuotedString(path, Quote.single).with_quotes()}"


def _remove_if_empty(folder: Path) -> None:
    """Hydra makes a job's folder before the job can refuse its settings."""
    with suppress(OSError):
        while Path.cwd() in folder.parents:
            folder.rmdir()
            folder = folder.parent
