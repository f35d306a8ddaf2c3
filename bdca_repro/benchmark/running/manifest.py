"""results/manifest.yaml, the list of the stored sweeps."""

from pathlib import Path
from typing import NamedTuple

import yaml

from bdca_repro.benchmark.config.composing import load, named_errors
from bdca_repro.benchmark.running.plan import Plan, plans

MANIFEST = "manifest.yaml"


class StoredSweep(NamedTuple):
    folder: Path
    settings: str  # the arguments of `python -m bdca_repro.run` that make it
    holds: str
    figures: bool = False  # whether figures/ is drawn from it

    def plans(self) -> list[Plan]:
        return plans(load(*self.settings.split()))


def read_manifest(results_dir: Path) -> dict[str, StoredSweep]:
    """Return the sweeps by name, each with its folder's whole path."""
    with named_errors():
        listed = yaml.safe_load((results_dir / MANIFEST).read_bytes())
    try:
        return {
            name: StoredSweep(**entry | {"folder": results_dir / entry["folder"]})
            for name, entry in listed.items()
        }
    except (AttributeError, KeyError, TypeError):
        raise ValueError(
            f"{results_dir / MANIFEST} must give each sweep the keys folder, settings and holds"
        ) from None
