"""record.json: the parameters, the code and the machines that made a folder's rows."""

import json
from pathlib import Path
from typing import Any

from bdca_repro.formats.text import FormatError, read_lines

RECORD = "record.json"
# Each version only adds tables, columns, values and keys, so an older folder is read as it is.
FORMAT_VERSION = 4
_SHAPE = {"format_version": int, "parameters": dict, "sweeps": list, "checksums": dict}


def read_record(folder: Path) -> dict[str, Any]:
    """Return the folder's record, or an empty one, whose format version is 0."""
    path = folder / RECORD
    if not path.exists():
        return {key: kind() for key, kind in _SHAPE.items()}
    try:
        record = json.loads("\n".join(read_lines(path)))
    except json.JSONDecodeError as error:
        raise FormatError(path, f"damaged: {error.msg}", error.lineno) from None
    version = record.get("format_version") if isinstance(record, dict) else None
    if version is not None and version not in range(1, FORMAT_VERSION + 1):
        raise FormatError(path, f"format version {version} is unknown; upgrade bdca_repro")
    for key, kind in _SHAPE.items():
        if version is None or not isinstance(record.get(key), kind):
            raise FormatError(path, f"damaged: it lacks {key}")
    return record


def recorded_studies(record: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the settings of each study that has been run into the folder, as it was last run."""
    configs = [sweep["config"] for sweep in record["sweeps"]]
    return {name: config.get(name, {}) for config in configs for name in config["studies"]}
