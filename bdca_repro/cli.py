"""The `bdca` command."""

import argparse
import json
import math
import sys
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bdca_repro.exits import exit_code
from bdca_repro.formats.program import Program, read_program
from bdca_repro.solver.outcome import Status
from bdca_repro.tasks import quadratic_program
from bdca_repro.tasks.cliques import find_clique
from bdca_repro.tasks.copositivity import check_copositive

_SHOWN_ENTRIES = 40
_PLOT_SUFFIXES = (".png", ".pdf", ".svg")


class Answer(NamedTuple):
    fields: dict[str, Any]  # what --json prints
    lines: list[str]  # what people read
    code: int = 0


def _solve(arguments: argparse.Namespace) -> Answer:
    plot = arguments.plot
    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise ValueError(f"--plot needs a name ending in {', '.join(_PLOT_SUFFIXES)}; not {plot}")
    if plot and (plot.is_dir() or not plot.parent.is_dir()):
        raise ValueError(f"--plot cannot write {plot}: it must name a file in an existing folder")
    program = read_program(arguments.file)
    result = quadratic_program.solve_program(program, **_search_options(arguments))
    has_point = bool(np.isfinite(result.x).all())
    fields = {
        "objective": result.objective,
        "sense": result.sense,
        "x": result.x.tolist() if has_point else None,
        "status": result.status.name.lower(),
        "success": result.success,
        "message": result.message,
        "kkt_residual": result.kkt_residual,
        "optimality": "local",
        "starts": len(result.funs),
        "multipliers": {name: values.tolist() for name, values in result.multipliers.items()},
        "notes": result.notes,
    }
    lines = [f"status        {fields['status']}"]
    if has_point and result.status != Status.UNBOUNDED:
        hits = np.isclose(result.funs, result.fun, rtol=1e-7, atol=0).sum()
        lines += [
            f"objective     {result.objective:.10g} ({result.sense}d)",
            f"KKT residual  {result.kkt_residual:.1e}",
            f"starts        {len(result.funs)}, of which {hits} reached this value",
            f"x             {_listed(result.x, '{:.6g}')}",
        ]
    code = 0 if result.success else 1
    if plot and has_point:
        code = exit_code(lambda: _plot(program, arguments)) or code  # the answer is still printed
    return Answer(fields, [*lines, result.message], code)


def _plot(program: Program, arguments: argparse.Namespace) -> None:
    from bdca_repro.plots.convergence import draw_convergence

    runs = quadratic_program.traces(program, arguments.seed, arguments.time_limit)
    for run in runs.values():
        run.objective = -run.fun if program.maximise else run.fun
    draw_convergence(runs, arguments.file.name, arguments.plot)


def _copositive(arguments: argparse.Namespace) -> Answer:
    found = check_copositive(arguments.file, **_search_options(arguments))
    lines = [found.verdict, found.reason]
    witness = None if found.witness is None else found.witness.tolist()
    if witness:
        entries = [f"x{i}={value!r}" for i, value in enumerate(witness, 1) if value]
        lines.append(f"Nonzero entries, counted from 1: {_listed(entries, '{}')}")
    if found.verdict == "undecided":
        lines += ["Tried:", *(f"  {attempt}" for attempt in found.tried)]
    return Answer(vars(found) | {"witness": witness}, lines)


def _clique(arguments: argparse.Namespace) -> Answer:
    found = find_clique(arguments.file, **_search_options(arguments))
    lines = [
        f"size      {found.size}",
        f"vertices  {' '.join(map(str, found.vertices))}",
        f"Checked to be a clique; the best of {found.starts} starts. "
        "Its size is a lower bound on the clique number.",
    ]
    return Answer(vars(found), lines)


def _search_options(arguments: argparse.Namespace) -> dict[str, Any]:
    chosen = {name: getattr(arguments, name) for name in ("starts", "seed", "time_limit")}
    return chosen | {"progress": True}


def _listed(values: Any, form: str) -> str:
    more = f" ... ({len(values)} in all; see --json)" if len(values) > _SHOWN_ENTRIES else ""
    return " ".join(form.format(value) for value in values[:_SHOWN_ENTRIES]) + more


def _at_least(least: int, kind: Callable[[str], Any]) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            if (value := kind(text)) >= least:
                return value
        except ValueError:
            pass
        what = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(f"must be {what} of at least {least}, not {text!r}")

    return parse


_COMMANDS = {
    "solve": (
        _solve,
        "find a local solution of a quadratic program",
        ".mat or .npz with H, f, A, b, Aeq, beq, lb, ub (minimised), or BoxQP .in (maximised)",
        ["problem.mat --starts 500 --json", "spar100.in --plot convergence.png"],
    ),
    "copositive": (
        _copositive,
        "test a matrix for copositivity, with a witness or a proof",
        "a square matrix: text, CSV, Matrix Market, .npy, .npz or .mat",
        ["matrix.csv", "matrix.mtx --json"],
    ),
    "clique": (
        _clique,
        "find a large clique, a lower bound on the clique number",
        "a graph: DIMACS, an edge list or Matrix Market",
        ["graph.clq", "edges.csv --starts 1000000 --time-limit 30"],
    ),
}


def _parser() -> argparse.ArgumentParser:
    def with_examples(*commands: str) -> dict[str, Any]:
        lines = (f"  bdca {name} {example}" for name in commands for example in _COMMANDS[name][3])
        epilog = "\n".join(["examples:", *lines])
        return {"epilog": epilog, "formatter_class": argparse.RawDescriptionHelpFormatter}

    about = "The Boosted DC Algorithm, on your own files."
    parser = argparse.ArgumentParser("bdca", description=about, **with_examples(*_COMMANDS))
    parser.add_argument("--version", action="version", version=f"bdca {version('bdca_repro')}")
    commands = parser.add_subparsers(required=True, title="commands")
    for name, (answer, summary, file_help, _) in _COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=summary, **with_examples(name)
        )
        command.set_defaults(answer=answer)
        add = command.add_argument
        add("file", type=Path, metavar="FILE", help=file_help)
        add("--json", action="store_true", help="print one JSON object")
        add("--starts", type=_at_least(1, int), metavar="N", help="runs to make (default: by size)")
        add("--seed", type=_at_least(0, int), default=0, help="seed of the starts (default: 0)")
        add(
            "--time-limit",
            type=_at_least(0, float),
            metavar="SECONDS",
            help="stop searching after this",
        )
        if name == "solve":
            add("--plot", type=Path, metavar="FILE", help="draw how DCA and BDCA converge")
    return parser


def _respond(arguments: argparse.Namespace) -> int:
    fields, lines, code = arguments.answer(arguments)
    if arguments.json:
        # JSON has no NaN.
        unknown = [k for k, v in fields.items() if isinstance(v, float) and not math.isfinite(v)]
        print(json.dumps(fields | dict.fromkeys(unknown)))
    else:
        print("\n".join([*lines, *fields.get("notes", ())]))
    return code


def main(argv: list[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    return exit_code(lambda: _respond(arguments))


if __name__ == "__main__":
    sys.exit(main())
