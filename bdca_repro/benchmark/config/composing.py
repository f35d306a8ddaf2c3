"""Turn what Hydra composes from conf/ into a checked `Config`."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from copy import deepcopy
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from bdca_repro.benchmark.config import settings
from bdca_repro.benchmark.config.settings import Config

_PACKAGE = Path(__file__).parents[2]
# A wheel carries conf/ inside the package; a clone has it beside the package.
CONF_DIR = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
_KEYS = {field.name for field in fields(Config)} - {"sections", "is_engine_given"}
_OWN_STUDY_KEYS = ("family", "grid", "x", "gamma", "tol", "stop", "only", "_target_")
_PLAINER = {
    "is not in struct": "there is no such key. --cfg job prints them all, and a leading + adds one",
    "Error parsing override": "expected key=value; see --help",
}


def _is_engine_given(root: Any) -> bool:
    """Tell `engine: fast` from the `${default:fast}` of conf/config.yaml, by its raw text."""
    return not str(root._get_node("engine")).startswith("${default:")


def nearest(wanted: float, values: Iterable[float]) -> float:
    return min(values, key=lambda value: abs(value - wanted))


_RESOLVERS: dict[str, Any] = {
    "default": lambda value: value,
    "if_engine_given": lambda yes, no, _root_: yes if _is_engine_given(_root_) else no,
    "either": lambda first, second: OmegaConf.create([*(second if first is None else first)]),
    "nearest": nearest,
    "count_to": lambda count: OmegaConf.create([*range(count)]),
}
for _name, _resolver in _RESOLVERS.items():
    OmegaConf.register_new_resolver(_name, _resolver, replace=True)


def load(*overrides: str) -> Config:
    """Return the config that these arguments of `python -m bdca_repro.run` stand for."""
    return deepcopy(_load(overrides))


@cache
def _load(overrides: tuple[str, ...]) -> Config:
    is_in_job = GlobalHydra.instance().is_initialized()
    hydra = nullcontext() if is_in_job else initialize_config_dir(str(CONF_DIR), version_base="1.3")
    with named_errors(overrides), hydra:
        composed = compose("config", list(overrides), return_hydra_config=True)
        return checked_config(composed, composed.hydra)


def checked_config(composed: DictConfig, hydra: Any) -> Config:
    """Resolve and check a composed config. `hydra` is Hydra's own part of it."""
    with named_errors(), open_dict(composed):
        for key in ("sizes", "pieces"):
            _check_in_place(composed, key, key, may_be_null=True)
        # Any key that is no setting holds a study, which is as a rule named like its key.
        names = {key: key for key in map(str, composed) if key not in (*_KEYS, "hydra")}
        if chosen := hydra.runtime.choices.get("study"):
            names |= _choose_study(composed, chosen, hydra)
        for key, name in names.items():
            _check_section(name, key, composed)
        plain = {key: _plain(composed[key]) for key in (*_KEYS, *names)}
        shared = {key: value for key, value in plain.items() if key in _KEYS}
        config: Any = OmegaConf.to_object(
            OmegaConf.unsafe_merge(OmegaConf.structured(Config), shared)
        )
    config.sections = {name: plain[key] for key, name in names.items()}
    config.is_engine_given = _is_engine_given(composed)
    settings.check(config)
    return config


def _plain(value: Any) -> Any:
    return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value


def _choose_study(composed: DictConfig, chosen: str, hydra: Any) -> dict[str, str]:
    """Obey study=NAME. Hydra puts a user's file under the key `study`; return the name for that."""
    composed.studies = [name := Path(chosen).stem]
    folders = {Path(own.path) for own in hydra.runtime.config_sources if own.schema == "file"}
    is_hidden = sum((folder / f"study/{chosen}.yaml").exists() for folder in folders) > 1
    if is_hidden or ("study" in composed and name in composed):
        raise ValueError(f"study={name}: that name is taken; rename your file")
    if "study" not in composed:
        return {}
    if composed.sizes and OmegaConf.select(composed, "study.grid.n") is not None:
        composed.study.grid.n = composed.sizes
    return {"study": name}


def _check_section(name: str, key: str, composed: DictConfig) -> None:
    """Check a study's values one by one, since its grid is computed from the earlier ones."""
    section, path = composed[key], CONF_DIR / f"study/{name}.yaml"
    ours = _read(path) if path.exists() else {}
    if not isinstance(section, DictConfig):
        raise ValueError(f"{name} is neither a setting nor a study; see --help")
    known = list(ours or _OWN_STUDY_KEYS)
    if unknown := [str(setting) for setting in section if setting not in known]:
        listed = ", ".join(setting for setting in known if setting[0] != "_")
        raise ValueError(f"bad setting {key}.{unknown[0]}: a key of this study is one of {listed}")
    if not ours and "family" not in section:
        raise ValueError(f"the study {name} needs a family, which names your function")
    if "grid" in ours and set(section.grid) != set(ours["grid"]):
        raise ValueError(f"{key}.grid keeps its columns; sweep any other key with --multirun")
    for setting in known:
        if ours.get(setting) == f"${{{setting}}}":
            continue  # a comparison checks the top-level keys that it takes over
        if setting in section.keys():  # noqa: SIM118, since `in` alone would resolve the value
            is_optional = setting in ours and ours[setting] is None
            _check_in_place(section, setting, f"{key}.{setting}", may_be_null=is_optional)


@cache
def _read(path: Path) -> dict[str, Any]:
    return yaml.safe_load(path.read_bytes())


def _check_in_place(node: DictConfig, key: str, name: str, may_be_null: bool = False) -> None:
    value = node[key]
    if not isinstance(value, DictConfig) and not (value is None and may_be_null):
        node[key] = settings.checked(name, _plain(value))
    elif value is not None:
        settings.checked(name, value)


@contextmanager
def named_errors(overrides: Sequence[str] = ()) -> Iterator[None]:
    """Turn the errors of Hydra, OmegaConf and YAML into one line that names the setting."""
    for override in overrides:
        if "=" not in override and not override.startswith("~"):
            raise ValueError(f"expected key=value, not {override!r}; see --help")
    try:
        yield
    except MissingConfigException as error:
        group, _, option = (error.missing_cfg_file or "").rpartition("/")
        known = ", ".join(sorted(error.options or ())) or "the files in its folder"
        raise ValueError(
            f"{group} must be one of {known}; not {option!r}. --config-dir adds your own files"
        ) from None
    except yaml.YAMLError as error:
        raise ValueError(
            f"a config file is not valid YAML: {' '.join(str(error).split())}"
        ) from None
    except (HydraException, OmegaConfBaseException) as error:
        cause = error.__cause__ if isinstance(error.__cause__, OmegaConfBaseException) else error
        place = getattr(cause, "full_key", None) or getattr(error, "override", None)
        reason = (str(cause) or str(cause.__cause__)).splitlines()[0]
        reason = next((ours for theirs, ours in _PLAINER.items() if theirs in reason), reason)
        if "Ambiguous value" in reason:
            reason = f"{reason.split(' argument ')[-1]} has several values; add --multirun"
        raise ValueError(f"bad setting{f' {place}' if place else ''}: {reason}") from None
