"""The `bdca` command."""

import argparse
import csv
import json
import math
import shlex
import sys
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bdca_repro.exits import exit_code
from bdca_repro.formats.output import long_integers, replacing, require_writable
from bdca_repro.formats.parts import Program
from bdca_repro.formats.program import read_program
from bdca_repro.global_search.interface import shown_bound, shown_gap
from bdca_repro.solver import interrupts
from bdca_repro.solver.verify.status import Status
from bdca_repro.tasks import quadratic_program
from bdca_repro.tasks.certificate import verify_certificate
from bdca_repro.tasks.cliques import find_clique
from bdca_repro.tasks.copositivity import check_copositive

_SHOWN_ENTRIES = 40
_PLOT_SUFFIXES = (".png", ".pdf", ".svg")


class Answer(NamedTuple):
    fields: dict[str, Any]  # what --json prints
    lines: list[str]  # what people read
    code: int = 0


def _solve(arguments: argparse.Namespace) -> Answer:
    plot, output = arguments.plot, arguments.output
    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise ValueError(f"--plot needs a name ending in {', '.join(_PLOT_SUFFIXES)}; not {plot}")
    outputs = {"--plot": plot, "--output": output, "--certificate": arguments.certificate}
    if len({path.resolve() for path in outputs.values() if path}) < sum(
        map(bool, outputs.values())
    ):
        raise ValueError("--plot, --output and --certificate must name different files")
    for option, path in outputs.items():
        if path:
            require_writable(option, path, arguments.file)
    goal = quadratic_program.checked_goal(
        arguments.method, arguments.gap, arguments.certificate, arguments.file
    )
    program = read_program(arguments.file, quadratic_program.asks_to_maximise(arguments.sense))
    # No file has been opened yet, so nothing is lost. The global search ends with what it has.
    with interrupts.ctrl_c_may_kill():
        result = quadratic_program.solve_program(
            program,
            trace=bool(plot),
            goal=goal and goal._replace(hears_ctrl_c=True),
            **_search_options(arguments),
        )
    has_point = bool(np.isfinite(result.x).all())
    fields = {
        "objective": result.objective,
        "sense": result.sense,
        "x": result.x.tolist() if has_point else None,
        "names": result.names,
        "status": result.status.name.lower(),
        "success": result.success,
        "message": result.message,
        "kkt_residual": result.kkt_residual,
        "optimality": result.optimality,
        "solved_by": result.solved_by,
        "starts": len(result.funs),
        "multipliers": {name: values.tolist() for name, values in result.multipliers.items()},
        "notes": result.notes,
    }
    fields |= {name: result[name] for name in ("bound", "gap", "nodes") if goal}
    lines = [f"status        {fields['status']}"]
    has_answer = has_point and result.status != Status.UNBOUNDED
    if has_answer:
        hits = np.isclose(result.funs, result.fun, rtol=1e-7, atol=0).sum()
        shown = [f"{value:.6g}" for value in result.x[: _SHOWN_ENTRIES + 1]]
        named = [f"{name}={value}" for name, value in zip(program.names, shown, strict=False)]
        lines.append(f"objective     {result.objective:.10g} ({result.sense}d)")
        if goal:
            lines.append(f"bound         {shown_bound(result.bound, program.maximise)}")
            lines.append(f"gap           {shown_gap(result.gap)}")
            lines.append(f"nodes         {result.nodes}")
        lines += [
            f"KKT residual  {result.kkt_residual:.1e}",
            f"starts        {len(result.funs)}, of which {hits} reached this value",
            f"x             {_listed(named or shown, len(result.x))}",
        ]
    lines.append(f"solved by     {result.solved_by}")
    code = 130 if result.status == Status.STOPPED else 0 if result.success else 1
    # Should a file fail to be written, the answer is still printed.
    if output and (has_answer or output.suffix.lower() == ".json"):
        code = exit_code(lambda: _save(output, fields)) or code
    elif output:
        print(f"There is no solution to save in {output}.", file=sys.stderr)
    if plot and has_point:
        code = exit_code(lambda: _plot(program, result, arguments)) or code
    return Answer(fields, [*lines, result.message], code)


def _save(path: Path, fields: dict[str, Any]) -> None:
    with replacing(path) as file:
        if path.suffix.lower() == ".json":
            print(_as_json(fields), file=file)
        else:
            rows = zip(fields["names"], fields["x"], strict=True)
            csv.writer(file, lineterminator="\n").writerows([("name", "value"), *rows])


def _plot(program: Program, result: Any, arguments: argparse.Namespace) -> None:
    from bdca_repro.plots.convergence import draw_answer

    course, ends = (
        quadratic_program.in_files_terms(program, v) for v in (result.trace["fun"], result.funs)
    )
    draw_answer(course, ends, result.objective, arguments.file.name, arguments.plot)


def _copositive(arguments: argparse.Namespace) -> Answer:
    options = {"certificate": arguments.certificate, "effort": arguments.effort}
    found = check_copositive(arguments.file, **options, **_search_options(arguments))
    lines = [found.verdict, found.reason]
    witness = None if found.witness is None else found.witness.tolist()
    if witness:
        entries = [f"x{i}={value!r}" for i, value in enumerate(witness, 1) if value]
        lines.append(f"Nonzero entries, counted from 1: {_listed(entries, len(entries))}")
    if found.verdict == "undecided":
        lines += ["Tried:", *(f"  {attempt}" for attempt in found.tried)]
    return Answer(vars(found) | {"witness": witness}, lines)


def _verify(arguments: argparse.Namespace) -> Answer:
    found = verify_certificate(arguments.file, arguments.certificate, sense=arguments.sense)
    return Answer(vars(found), [found.verdict or "rejected", found.reason], 0 if found else 1)


def _clique(arguments: argparse.Namespace) -> Answer:
    found = find_clique(arguments.file, effort=arguments.effort, **_search_options(arguments))
    names = (shlex.quote(name) if " " in name else name for name in map(str, found.vertices))
    lines = [f"size      {found.size}", f"vertices  {' '.join(names)}"]
    lines.append(f"found by  {found.found_by}")
    if found.size == found.upper_bound:
        lines.append("Checked to be a clique, and proved largest.")
    else:
        lines.append(f"Checked to be a clique. None has over {found.upper_bound} vertices.")
        lines.append("Its size is a lower bound on the clique number; a higher --effort may tell.")
    return Answer(vars(found), lines)


def _search_options(arguments: argparse.Namespace) -> dict[str, Any]:
    chosen = {name: getattr(arguments, name) for name in ("starts", "seed", "time_limit")}
    return chosen | {"progress": True}


def _listed(words: list[str], count: int) -> str:
    more = f" ... ({count} in all; see --json)" if count > _SHOWN_ENTRIES else ""
    return " ".join(words[:_SHOWN_ENTRIES]) + more


def _as_json(value: Any) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list):
            return [plain(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value  # no NaN

    return json.dumps(plain(value))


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
        "solve a quadratic program, and check the answer",
        "MPS, QPS, LP, QPLIB, BoxQP, or .mat or .npz with H, f, A, b, Aeq, beq, lb, ub",
        [
            "problem.qps --output solution.csv",
            "problem.mat --starts 500 --json",
            "spar100.in --plot convergence.png",
            "problem.qps --global --certificate proof.json",
        ],
    ),
    "copositive": (
        _copositive,
        "test a matrix for copositivity, with a witness or a proof",
        "a square matrix: text, CSV, Matrix Market, .npy, .npz or .mat",
        ["matrix.csv --certificate proof.json", "matrix.mtx --json"],
    ),
    "verify": (
        _verify,
        "check a certificate in exact arithmetic, against its problem or its matrix",
        "the problem or the matrix",
        ["problem.qps proof.json", "matrix.csv proof.json"],
    ),
    "clique": (
        _clique,
        "find a largest clique, or bounds on its size",
        "a graph: DIMACS, an edge list, Matrix Market or an adjacency matrix",
        ["graph.clq", "edges.csv --starts 1000000 --time-limit 30"],
    ),
}


def _add_senses(command: argparse.ArgumentParser, default: str) -> None:
    senses = command.add_mutually_exclusive_group()
    abouts = {
        "minimi": "for a file that states no sense",
        "maximi": f"the same (default: {default})",
    }
    for stem, about in abouts.items():
        flags = f"--{stem}ze", f"--{stem}se"
        senses.add_argument(
            *flags, dest="sense", action="store_const", const=f"{stem}se", help=about
        )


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
        if name == "verify":
            add(
                "certificate",
                type=Path,
                metavar="CERTIFICATE",
                help="as `bdca solve` or `bdca copositive` wrote it",
            )
            _add_senses(command, "as the certificate says")
            continue
        add("--starts", type=_at_least(1, int), metavar="N", help="runs to make (default: by size)")
        add("--seed", type=_at_least(0, int), default=0, help="seed of the starts (default: 0)")
        add(
            "--time-limit",
            type=_at_least(0, float),
            metavar="SECONDS",
            help="stop searching after this",
        )
        if name == "solve":
            add("--output", type=Path, metavar="FILE", help="save the solution, as CSV or .json")
            add("--plot", type=Path, metavar="FILE", help="draw the best run, and all starts' ends")
            add(
                "--global",
                dest="method",
                action="store_const",
                const="global",
                default="auto",
                help="search for the global optimum, and prove a bound on it",
            )
            add(
                "--gap",
                type=_at_least(0, float),
                help="the relative gap at which --global stops (default: 1e-4)",
            )
            add(
                "--certificate",
                type=Path,
                metavar="FILE",
                help="write the proof of the bound, if the constraints are a box",
            )
            _add_senses(command, "minimise, but maximise a BoxQP file")
        else:
            add("--effort", type=float, default=1.0, help="scale the limit on work (default: 1)")
        if name == "copositive":
            add("--certificate", type=Path, metavar="FILE", help="write the proof or the witness")
    return parser


def _respond(arguments: argparse.Namespace) -> int:
    fields, lines, code = arguments.answer(arguments)
    print(_as_json(fields) if arguments.json else "\n".join([*fields.get("notes", ()), *lines]))
    return code


def main(argv: list[str] | None = None) -> int:
    with long_integers():
        return exit_code(lambda: _respond(_parser().parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
