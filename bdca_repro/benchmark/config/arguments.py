"""Rewrite the spellings that this command has always taken, and that Hydra's parser does not."""

from pathlib import Path

from hydra.core.override_parser.types import Quote, QuotedString

_PATH_KEYS = ("results_dir", "figures_dir", "hydra.run.dir")
_SHOW_CONFIG = ("--cfg", "-c", "--cfg=job")


def split(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Return the flags and the overrides. Users may mix them, but Hydra wants each together."""
    overrides = [word for word in arguments if "=" in word and not word.startswith("-")]
    return [word for word in arguments if word not in overrides], [*map(_quoted_path, overrides)]


def without_show_config(flags: list[str]) -> list[str] | None:
    """Return the other flags if these ask for `--cfg job`, in any spelling, and otherwise None."""
    if not set(_SHOW_CONFIG) & set(flags) or {"hydra", "all"} & set(flags):
        return None
    return [flag for flag in flags if flag not in (*_SHOW_CONFIG, "job", "--resolve")]


def _quoted_path(override: str) -> str:
    """Let a folder's name hold brackets, commas or accents, which Hydra's grammar would parse."""
    key, _, value = override.partition("=")
    if key not in _PATH_KEYS or value.startswith(("'", '"')):
        return override
    path = str(Path(value).expanduser()) if value.startswith("~") else value
    return f"{key}={QuotedString(path, Quote.single).with_quotes()}"
