"""Measurements with general linear constraints."""

import resource
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from bdca_repro import solve_file
from bdca_repro.benchmark import Instance
from bdca_repro.benchmark.storing.tables import Row
from bdca_repro.formats.program import read_program
from bdca_repro.tasks.quadratic_program import in_files_terms
from experiments.bench import constrained, highs_peer, judge, problems, qp_peers, solvers
from experiments.bench.measure import timed
from experiments.bench.problems import value_and_gradient

_PEERS = {"IPOPT": qp_peers.ipopt, "QPALM": qp_peers.qpalm}
_OUR_LIMIT = 30.0


def _duel(problem: Instance, most_patience: float, factor: float) -> Row:
    """Only the faster peer counts, and only up to `factor` times our time, so the rest is cut."""
    result, seconds = timed(partial(solvers.default, problem, time_limit=_OUR_LIMIT))
    row = {
        "problem": problem.name,
        "n": problem.objective.n,
        "seconds": seconds,
        "status": result.status.name.lower(),
    }
    row |= {"objective": result.fun, "error": judge.relative_error(problem, result.x)}
    patience = min(most_patience, factor * seconds)
    for name, solve in _PEERS.items():
        x, theirs = solve(problem, patience)
        finished, error = theirs < patience, judge.relative_error(problem, x)
        value = value_and_gradient(problem)(x)[0]
        row |= {f"{name}_seconds": theirs, f"{name}_objective": value, f"{name}_error": error}
        if "peer" not in row or finished:
            row |= {"peer": name if finished else "neither", "seconds_peer": min(theirs, patience)}
            row["objective_peer"] = value if error <= 1e-3 else float("nan")
        patience = min(patience, theirs)
    return row


def dense_rows(largest: int) -> Iterator[Row]:
    solvers.default(constrained.dense(20, 1, 0))  # which compiles
    for problem in constrained.dense_family(largest):
        row = _duel(problem, 40.0, float("inf"))
        more = solvers.default(problem, starts=10**9, time_limit=row["seconds_peer"] / 10)
        yield row | {"more_starts": len(more.funs), "more_objective": more.fun}


def ncvxqp(largest: int) -> Iterator[Row]:
    for number in range(1, 10):
        yield _duel(constrained.ncvxqp(number, min(largest, 10_000)), 36.0, 22.0)


def memory(largest: int) -> Iterator[Row]:
    """Each size has a process of its own."""
    for n in (min(largest, 100_000) // 10, min(largest, 100_000)):
        command = [sys.executable, "-m", "experiments.bench.rows", str(n)]
        status, seconds, peak = subprocess.check_output(command, text=True).split()
        yield {"n": n, "status": status, "seconds": float(seconds), "peak_bytes": int(peak)}


def files(data: Path) -> Iterator[Row]:
    """Time `solve_file` whole, and without reading, beside PIQP alone on the convex ones."""
    for family in ("maros_meszaros", "qplib"):
        for path, best in problems.public_files(data, family):
            result, seconds = timed(partial(solve_file, path, time_limit=10))
            program = read_program(path)
            Q, q = program.objective.Q, program.objective.q
            problem = problems.quadratic(path.name, Q, q, program.constraints, result.x[None])
            row = {
                "family": family,
                "problem": path.name,
                "n": len(q),
                "status": result.status.name.lower(),
            }
            row |= {"value": result.objective, "best_known": best, "seconds": seconds}
            row |= {
                "gap": (result.objective - best) / max(abs(best), 1.0 if family != "qplib" else 0.0)
            }
            row["violation"] = judge.violation(problem, result.x)
            if family == "maros_meszaros":
                x, theirs = min((qp_peers.piqp(problem) for _ in range(3)), key=lambda run: run[1])
                row["reading_seconds"] = timed(partial(read_program, path))[1]
                row |= {
                    "seconds_peer": theirs,
                    "value_peer": in_files_terms(program, value_and_gradient(problem)(x)[0]),
                }
            yield row


def netlib(data: Path) -> Iterator[Row]:
    """Time `solve_file` beside HiGHS alone, each reading the file, and compare what they read."""
    for path, best in problems.public_files(data, "netlib"):
        result, seconds = timed(partial(solve_file, path, time_limit=10))
        row = {"problem": path.name, "status": result.status.name.lower()}
        row |= {"value": result.objective, "best_known": best, "seconds": seconds}
        row["seconds_peer"] = timed(partial(highs_peer.solve, path))[1]
        yield row | {"read_alike": highs_peer.reads_alike(path, read_program(path))}


def _peak_bytes() -> int:
    """On Linux, getrusage would report the peak of the process that started this one."""
    if (status := Path("/proc/self/status")).exists():
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # which macOS gives in bytes


if __name__ == "__main__":
    end, taken = timed(partial(solvers.default, constrained.ncvxqp(4, int(sys.argv[1]))), 0)
    print(end.status.name.lower(), taken, _peak_bytes())
