"""From the command line to configs, through Hydra's compose API.

`hydra.main` would write its own folder and log on every call, and print tracebacks for bad input.
"""

import itertools
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from bdca_repro.solver import checks
from bdca_repro.suite.config import Config, completed
from bdca_repro.suite.storing.tables import PAPER_STUDIES

_PACKAGE = Path(__file__).parents[1]
# A wheel carries conf/ inside the package; a clone has it beside the package.
CONF_DIR = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
_PATH_KEYS = ("results_dir", "figures_dir", "hydra.run.dir")
_OBEYED = ("run.dir", "sweep.dir", "sweep.subdir", "mode", "searchpath", "sweeper.params")
_FILLED_IN_BY_HYDRA = ("overrides", "runtime", "job.override_dirname")
# The reading was chosen on seed 1, after seed 0 had been studied. Seed 2 had not been seen.
_REPRODUCTION = ("reading=single", "seed=2", "results_dir=runs/reproduction")

Options = TypeVar("Options")

ConfigStore.instance().store(name="schema", node=Config)


def load(overrides: Sequence[str]) -> Config:
    """Compose conf/ with Hydra overrides, and check every value."""
    return _config(*_compose(overrides, None))


def load_reproduction(overrides: Sequence[str]) -> tuple[Config, Config]:
    """Return the configs of our solver and of the literal program, as the verdicts use them."""
    for key in (override.partition("=")[0] for override in overrides):
        if key in ("engine", "products", "share_dca"):
            raise ValueError(f"{key} is for python -m bdca_repro.run; this runs both programs")
    given = [*_REPRODUCTION, *overrides]
    solver = load(given)
    if solver.engine != "fast" or not set(solver.studies) <= {*PAPER_STUDIES, "rates", "slices"}:
        raise ValueError("that experiment or scale is for python -m bdca_repro.run")
    literal = load([*given, "engine=literal", "share_dca=true"])
    literal.results_dir = str(Path(solver.results_dir, "literal"))
    return solver, literal


def load_jobs(overrides: Sequence[str], config_dir: Path | None, multirun: bool) -> list[Config]:
    """Return a checked config for each job, each with folders of its own."""
    if config_dir and not config_dir.is_dir():
        raise ValueError(f"--config-dir {config_dir} is not a folder")
    choices = [_choices(override) for override in overrides]
    settings = _compose([first for first, *_ in choices], config_dir)[1]
    multirun = multirun or "MULTIRUN" in str(settings.get("mode"))
    given = {override.partition("=")[0] for override in overrides}
    for name, values in settings.items():
        key = name.removeprefix("sweeper.params.")
        if key != name and key not in given:
            choices.append(_choices(f"{key}={values}"))
        if not multirun and name.startswith("sweep"):
            raise ValueError(f"hydra.{name} needs --multirun")
    if not multirun:
        if swept := next((values for values in choices if len(values) > 1), None):
            raise ValueError(f"{swept[0].partition('=')[0]} has several values; add --multirun")
        return [_config(*_compose(overrides, config_dir))]

    if "run.dir" in settings:
        raise ValueError("hydra.run.dir is for a single run; with --multirun set hydra.sweep.dir")
    jobs = []
    for number, job in enumerate(itertools.product(*choices)):
        composed, settings = _compose(job, config_dir)
        swept = [item for item, values in zip(job, choices, strict=True) if len(values) > 1]
        name = ",".join(swept).replace(os.sep, "_") or "0"
        jobs.append(_config(composed, settings, (number, name)))
    if len({job.results_dir for job in jobs}) < len(jobs):
        raise ValueError("two jobs would share a folder; check the values and hydra.sweep.subdir")
    return jobs


def load_options(schema: type[Options], overrides: Sequence[str]) -> Options:
    """Read key=value arguments into a dataclass, for the commands that need no conf/."""
    with _named_errors(overrides):
        pairs = dict(override.split("=", 1) for override in overrides)
        options: Any = OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(schema), pairs))
    return options


def _choices(override: str) -> list[str]:
    """Return the overrides that a sweep such as seed=0,1 or seed=range(3) stands for."""
    if override.partition("=")[0] in _PATH_KEYS:
        return [override]
    with _named_errors([override]):
        parsed = OverridesParser.create().parse_overrides([override])[0]
        if not parsed.is_sweep_override():
            return [override]
        values = list(parsed.sweep_string_iterator()) if parsed.is_discrete_sweep() else []
    if not values:
        raise ValueError(f"{override} must list its values, or give a range of them")
    return [f"{parsed.get_key_element()}={value}" for value in values]


def _compose(overrides: Sequence[str], config_dir: Path | None) -> tuple[Any, dict[str, Any]]:
    """Return the composed config, and the settings of hydra.* that differ from Hydra's own."""
    quoted = [_with_quoted_path(override) for override in overrides]
    if config_dir:
        quoted.append(f"hydra.searchpath=[{_quoted(f'file://{config_dir.resolve()}')}]")
    elsewhere = any(override.startswith("hydra.searchpath") for override in overrides)
    if elsewhere and config_dir:
        raise ValueError("give --config-dir or hydra.searchpath, not both")
    for group, _, option in (override.partition("=") for override in overrides):
        if group in ("experiment", "scale", "reading") and not elsewhere and "[" not in option:
            files = (
                p for top in (CONF_DIR, config_dir) if top for p in (top / group).glob("*.yaml")
            )
            checks.choice(group, option, sorted({path.stem for path in files}))
    with _named_errors(overrides), initialize_config_dir(str(CONF_DIR), version_base="1.3"):
        composed = compose("config", quoted, return_hydra_config=True)
    found, usual = _hydra_settings(composed), _usual_hydra_settings()
    changed = {key: found.get(key) for key in found | usual if found.get(key) != usual.get(key)}
    for key in changed:
        if not key.startswith(_OBEYED):
            obeyed = ", ".join(f"hydra.{name}" for name in _OBEYED)
            raise ValueError(f"hydra.{key} would have no effect here; these do: {obeyed}")
    return composed, changed


@cache
def _usual_hydra_settings() -> dict[str, Any]:
    with initialize_config_dir(str(CONF_DIR), version_base="1.3"):
        return _hydra_settings(compose("config", return_hydra_config=True))


def _hydra_settings(composed: Any) -> dict[str, Any]:
    def leaves(node: Any, prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in node.items():
            if isinstance(value, dict):
                yield from leaves(value, f"{prefix}{key}.")
            elif not f"{prefix}{key}".startswith(_FILLED_IN_BY_HYDRA):
                yield f"{prefix}{key}", value

    return dict(leaves(OmegaConf.to_container(composed.hydra), ""))


def _config(composed: Any, settings: dict[str, Any], job: tuple[int, str] | None = None) -> Config:
    with _named_errors([]):
        hydra = composed.hydra
        if "run.dir" in settings:
            composed.results_dir = hydra.run.dir
        if job:
            hydra.job.num, name = job
            if "sweep.dir" in settings or "sweep.subdir" in settings:
                name = str(hydra.sweep.subdir)
            shared_figures = composed.figures_dir
            parent = hydra.sweep.dir if "sweep.dir" in settings else composed.results_dir
            composed.results_dir = str(Path(parent, name))
            if composed.figures_dir == shared_figures:
                composed.figures_dir = str(Path(shared_figures, name))
        keys = [key for key in composed if key != "hydra"]
        plain: Any = OmegaConf.to_container(OmegaConf.masked_copy(composed, keys), resolve=True)
        config: Any = OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(Config), plain))
    return completed(config)


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _with_quoted_path(override: str) -> str:
    """Let a folder's name hold brackets, commas or accents, which Hydra's grammar would parse."""
    key, _, value = override.partition("=")
    is_bare = key in _PATH_KEYS and not value.startswith(("'", '"'))
    return f"{key}={_quoted(value)}" if is_bare else override


@contextmanager
def _named_errors(overrides: Sequence[str]) -> Iterator[None]:
    for override in overrides:
        if "=" not in override:
            raise ValueError(f"expected key=value, not {override!r}; see --help")
    try:
        yield
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        cause = error.__cause__ if isinstance(error.__cause__, OmegaConfBaseException) else error
        reason = str(cause).splitlines()[0]
        key = getattr(cause, "full_key", None)
        place = key or (error.args and str(error).splitlines()[0].removesuffix(reason)) or overrides
        raise ValueError(f"bad setting {place}: {reason}") from None
