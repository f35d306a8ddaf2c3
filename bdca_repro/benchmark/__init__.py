"""Studies of DC methods: their problems, and how they are run, stored and reported.

Start with `compare`. The names in ``__all__`` are public; the submodules are private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from bdca_repro.benchmark.instance import Instance

if TYPE_CHECKING:
    from bdca_repro.benchmark.comparing.calls import compare
    from bdca_repro.benchmark.comparing.loading import ComparisonResults, load

__all__ = ["ComparisonResults", "Instance", "compare", "load"]


def __getattr__(name: str) -> Any:
    """The comparison is imported on first use, since pandas and Hydra would slow every worker."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "calls" if name == "compare" else "loading"
    return getattr(importlib.import_module(f"{__name__}.comparing.{module}"), name)
