"""Describe the machine that made a result."""

import os
import platform
import re
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_info

from bdca_repro.benchmark.clock import has_fine_cpu_clock

_PACKAGES = (
    "bdca_repro",
    "numpy",
    "scipy",
    "numba",
    "daqp",
    "piqp",
    "highspy",
    "pandas",
    "joblib",
    "hydra-core",
)


@cache
def describe() -> dict[str, Any]:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    blas = {
        f"{pool['internal_api']} {pool['version']} {pool.get('architecture', '')}".strip()
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    return {
        "cpu": model[1] if model else platform.processor() or platform.machine(),
        "cores": os.cpu_count(),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "clock": "CPU time" if has_fine_cpu_clock() else "elapsed time",
        "blas": sorted(blas),
        "packages": {name: version(name) for name in _PACKAGES},
    }
