"""The tables that a comparison stores. docs/comparison.md says what their columns mean."""

import math

from bdca_repro.benchmark.programs.meter import KINDS
from bdca_repro.benchmark.storing.tables import (
    SUCCESSES,
    Columns,
    Schema,
    count,
    label,
    numbers,
    one_of,
    real_or_blank,
    users_text,
)

_STATUSES = (
    *SUCCESSES,
    *("returned", "budget_spent", "gave_up", "product_limit", "time_limit"),
    *("diverged", "left_set", "error", "not_applicable", "problem_error"),
)
_CASE: Columns = {"problem": users_text, "n": count}
_RUN: Columns = {"start": count, "method": users_text}
_POINT: Columns = dict.fromkeys(("objective", "kkt_residual"), real_or_blank)
_NUMBERS_SINCE_FORMAT_4 = ("iterations", *KINDS, "optimum", "target")
_MEASURED: Columns = {
    **dict.fromkeys(("products", "cpu_seconds", "start_objective", *_POINT), real_or_blank),
    **dict.fromkeys(("method_version", "problem_version"), label),
    "reason": users_text,
    "status": one_of(*_STATUSES),
    **dict.fromkeys(_NUMBERS_SINCE_FORMAT_4, real_or_blank),
    "cost_unit": one_of("products", "evaluations", "seconds", ""),
    "stop": one_of("paper", "budget"),
}
_IN_FORMAT_3 = dict.fromkeys(_NUMBERS_SINCE_FORMAT_4, math.nan) | {"cost_unit": "", "stop": "paper"}

RUNS = Schema(_CASE, _RUN, _MEASURED, in_older_files=_IN_FORMAT_3)
TRACE = Schema(_CASE, _RUN | {"point": count}, _POINT | {"products": count})
CURVES = Schema(_CASE, _RUN, dict.fromkeys(("products", "cpu_seconds", "objective"), numbers))
POINTS = Schema(_CASE, _RUN, {"x": numbers})
