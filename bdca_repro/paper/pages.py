"""Everything written from the stored CSVs: claims.csv, and the tables of the README and docs."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bdca_repro.benchmark.methods.literal.reading import Reading
from bdca_repro.benchmark.problems.trust_region import NORMS
from bdca_repro.benchmark.reporting import markdown
from bdca_repro.benchmark.reporting.comparison.results import results_of, summary_as_text
from bdca_repro.benchmark.reporting.pairs import paired
from bdca_repro.benchmark.reporting.results import Results
from bdca_repro.benchmark.running.folders import read_folder, read_programs
from bdca_repro.benchmark.running.manifest import read_manifest
from bdca_repro.benchmark.storing.tables import SUCCESSES
from bdca_repro.paper import (
    claims,
    companion,
    curved,
    four_points,
    intervals,
    ranking,
    spread,
    stated,
    trial,
)

_SUMS_SHOWN = 5
_METHOD_NAMES = {
    "dca": "DCA",
    "inertial": "inertial DCA",
    "bdca": "the paper's BDCA",
    "extrapolated": "DCA with extrapolation",
    "bdca-arc": "the boost along the arc",
    "auto": "our default",
    "spg": "spectral projected gradient",
    "lbfgsb": "L-BFGS-B",
}
_STUDY_NAMES = {
    "horn": "Horn",
    "noncopositive": "Q_n^1.9",
    "trsp": "trust region",
    "piecewise": "piecewise",
}
_HOLDS = {"every": "all {0.tried}", "some": "{0.holding} of {0.tried}; {0.which}", "none": "none"}


def generate(results_dir: Path, root: Path) -> dict[Path, str]:
    """Return the text that each generated file should have."""
    sweeps = read_manifest(results_dir)
    solver = read_programs(sweeps["verdicts"].folder)
    literal, seed_0 = solver.programs()[0], read_programs(sweeps["solver_seed0"].folder)
    best_case, tried, one_instance, variants, compared = (
        read_folder(sweeps[name].folder)
        for name in ("best_case", "trial", "one_instance", "variants", "compare")
    )
    numbers, by_reading = trial.numbers(tried), trial.verdicts(tried)
    kinds = ranking.by_kind(read_folder(sweeps["library"].folder))
    of_companion = read_folder(sweeps["companion"].folder).tables
    comparison = results_of(compared, "compare")

    verdicts = claims.judge(literal, with_intervals=True).assign(program="literal")
    ours, best = claims.judge(solver), claims.judge(best_case)
    verdicts = verdicts.assign(solver=ours.measured, solver_verdict=ours.verdict)
    verdicts = verdicts.assign(best_case=best.brief, best_case_verdict=best.verdict)
    verdicts = verdicts.merge(trial.summary(by_reading), how="left")
    interval = verdicts.statistic + ": " + verdicts.interval_low + " to " + verdicts.interval_high
    in_detail = {
        "claim": verdicts.claim,
        "the rule": [claim.rule for claim in claims.CLAIMS],
        literal.program: verdicts.measured,
        "95% interval": interval.where(verdicts.statistic != "", ""),
        "verdict": verdicts.verdict.replace(claims.IN_WORDS),
        solver.program: ours.measured,
    }
    under_others = {
        "claim": verdicts.claim,
        "with each family's best interpretation": best.brief,
        "verdict": best.verdict.replace(claims.IN_WORDS),
        "interpretations under which it holds": [
            _HOLDS[row.readings].format(row) for row in verdicts.itertuples()
        ],
    }
    contents = [
        {
            "folder": f"`{own.folder.relative_to(results_dir).as_posix()}`",
            "what it holds": own.holds,
        }
        for own in sweeps.values()
    ]
    pages = {
        root / "README.md": {"claims": claims.at_a_glance(verdicts)},
        results_dir / "README.md": {"sweeps": pd.DataFrame(contents)},
        root / "docs/results.md": {
            "claims": pd.DataFrame(in_detail),
            "spread": spread.table(one_instance),
            "rates": _rates(solver),
            "slices": _slices(solver),
            "prediction": _prediction([literal, seed_0]),
            "sums": _smallest_sums(numbers),
            "effects": _effects(numbers),
            "chosen": _chosen(numbers),
            "best_case": pd.DataFrame(under_others),
            "comparison": summary_as_text(comparison),
        },
        root / "docs/ranking.md": {
            "leaders": ranking.leaders_table(kinds),
            "ranking": ranking.whole_table(kinds, ranking.DEFAULT_TAU),
            "tight": ranking.whole_table(kinds, ranking.TIGHT_TAU),
        },
        root / "docs/companion.md": {
            "clustering": companion.ratios(of_companion["clustering"]),
            "mds": companion.ratios(of_companion["mds"]),
            "four_points": four_points.ends_table(of_companion["four_points"]),
        },
        root / "docs/arc.md": {"curved": curved.table(read_folder(sweeps["curved"].folder))},
        root / "docs/methods.md": {"variants": _variants(variants)},
        root / "docs/comparison.md": {
            "products": _by_family(_products_to_stop(comparison.runs)),
            "solved": _by_family(_shares_solved(comparison.summary())),
        },
    }
    files = {
        results_dir / "claims.csv": verdicts.drop(columns="brief"),
        sweeps["trial"].folder / "readings.csv": _every_reading(numbers, by_reading),
    }
    texts = {
        page: markdown.filled(page, {name: markdown.table(t) for name, t in sections.items()})
        for page, sections in pages.items()
    }
    return texts | {
        path: table.to_csv(index=False, lineterminator="\n", float_format="%.4g")
        for path, table in files.items()
    }


def _products_to_stop(runs: pd.DataFrame) -> dict[Any, str]:
    """Return the median products until the paper's rule held, with a note where it did not."""
    cells = {}
    for key, own in runs[runs.status != "not_applicable"].groupby(["method", "problem"]):
        stopped = own.products[own.status.isin(SUCCESSES)]
        note = f" ({len(stopped)} of {len(own)} runs)" if len(stopped) < len(own) else ""
        cells[key] = (f"{stopped.median():.0f}" if len(stopped) else "–") + note
    return cells


def _shares_solved(summary: pd.DataFrame) -> dict[Any, str]:
    return {
        (line.method, line.problem): f"{line.solved:.0%} in {line.cost:.0f}"
        if line.solved
        else "0%"
        for line in summary[summary.skipped < summary.runs].itertuples()
    }


def _by_family(cells: dict[Any, str]) -> pd.DataFrame:
    return pd.DataFrame(
        {"method": title}
        | {name: cells.get((method, key), "does not apply") for key, name in stated.NAMES.items()}
        for method, title in _METHOD_NAMES.items()
    )


def _smallest_sums(numbers: pd.DataFrame) -> pd.DataFrame:
    sums = pd.Series(trial.summed_misses(numbers)).nsmallest(_SUMS_SHOWN)
    return pd.DataFrame({"interpretation": "`" + sums.index + "`", "sum of misses": sums.round(2)})


def _every_reading(numbers: pd.DataFrame, verdicts: pd.DataFrame) -> pd.DataFrame:
    holding = verdicts[verdicts.verdict == "reproduced"].astype({"claim": str})
    listed = holding.groupby(["family", "reading"]).claim.agg(" ".join).rename("claims_that_hold")
    return numbers.join(listed, on=["family", "reading"])


def _chosen(numbers: pd.DataFrame) -> pd.DataFrame:
    found, columns = numbers.set_index(["family", "reading"]), {}
    for family, reading in trial.chosen(numbers).items():
        own = found.loc[family, reading.name]
        choices = {
            f"`{k}`": f"{v:g}" if isinstance(v, float) else v for k, v in asdict(reading).items()
        }
        measured = {
            "in the trial: speed-up": f"{own.ratio:.1f}",
            "in the trial: activation": f"{own.activation:.0%}",
        }
        columns[stated.NAMES.get(family, "Copositivity")] = choices | measured
    return pd.DataFrame(columns).reset_index(names="choice")


def _effects(numbers: pd.DataFrame) -> pd.DataFrame:
    """Show what each choice does: the medians over the readings that make it."""
    choices = pd.DataFrame(asdict(Reading.named(name)) for name in numbers.reading)
    rows = []
    for key in choices:
        varies = choices[key].groupby(numbers.family).nunique() > 1
        for value in sorted(choices[key].unique()):
            medians = (
                numbers[choices[key] == value].groupby("family")[["ratio", "activation"]].median()
            )
            cells = {
                stated.NAMES.get(m.Index, "Horn"): f"{m.ratio:.1f}× and {m.activation:.0%}"
                for m in medians.itertuples()
                if varies[m.Index]
            }
            shown = f"{value:g}" if isinstance(value, float) else value
            rows.append({"choice": f"`{key}={shown}`"} | cells)
    return pd.DataFrame(rows).fillna("")


def _prediction(programs: list[Results]) -> pd.DataFrame:
    """Compare counted products with the clock, and the counts with those from dense products."""
    rows = []
    for program in programs:
        for study in _STUDY_NAMES:
            if (timed := program.timed(study, "dense")) is None:
                continue
            low, middle, high = np.percentile(timed.time_ratio / timed.product_ratio, [5, 50, 95])
            dense = program.dense[study]
            both = dense.merge(program.table(study), on=list(dense.loc[:, :"method"]))
            agree = (both.iterations_x == both.iterations_y).groupby(both.method).mean()
            drift = np.exp(np.log(both.products_x / both.products_y)[both.method == "bdca"].mean())
            rows.append(
                {
                    "program": program.program,
                    "problems": _STUDY_NAMES[study],
                    "timed pairs": len(timed),
                    "time ratio ÷ product ratio: median (5% to 95%)": (
                        f"{middle:.2f} ({low:.2f} to {high:.2f})"
                    ),
                    "counts agree: DCA, BDCA": f"{agree['dca']:.0%}, {agree['bdca']:.0%}",
                    "BDCA's products, timed runs ÷ stored runs": f"{drift:.2f}",
                }
            )
    return pd.DataFrame(rows)


def _rates(results: Results) -> pd.DataFrame:
    rows = []
    for program in results.programs():
        for norm in NORMS:
            dca = program.table("rates", norm=norm, method="dca")
            linear = dca[dca.predicted > 0]
            error = ((1 - linear.contraction) / (1 - linear.predicted) - 1).abs()
            rows.append(
                {
                    "program": program.program,
                    "norm": stated.NAMES[norm],
                    "median η: DCA, BDCA": "{:.4f}, {:.4f}".format(
                        *claims.median_roots(program)[norm]
                    ),
                    "DCA's predicted rate: median, largest": (
                        f"{dca.predicted.median():.4f}, {dca.predicted.max():.5f}"
                    ),
                    "runs predicted at 0.999 or more": _share(dca.predicted >= 0.999),
                    "1 − rate within 5% of the prediction": _share(error <= 0.05),
                }
            )
    return pd.DataFrame(rows)


def _share(holds: pd.Series) -> str:
    return f"{holds.sum()} of {len(holds)}"


def _slices(results: Results) -> pd.DataFrame:
    rows = []
    for program in results.programs():
        row, pairs = {"program": program.program}, program.pairs("slices")
        for varied, fixed in ("mn", "nm"):
            line = claims.along(pairs, varied, fixed)
            sizes = sorted(line[varied].unique())
            ends = sizes[-1], sizes[0 if varied == "m" else (len(sizes) - 1) // 2]
            found = intervals.growth("", *(line[line[varied] == size] for size in ends))
            text = "{:.2f} ({} to {})".format(found.function(*found.samples), *found.interval())
            row[f"{varied} = {ends[0]} over {varied} = {ends[1]}"] = text
        rows.append(row)
    return pd.DataFrame(rows)


def _variants(results: Results) -> pd.DataFrame:
    rows = []
    for family in stated.NAMES:
        runs = results.table("variants", family=family)
        row = {"family": stated.NAMES[family]}
        for method in ("dca", "bdca-exact", "bdca-inertial"):
            pairs = paired(runs, base=method, other="bdca")
            ratios = pairs[["iteration_ratio", "product_ratio", "time_ratio"]].median()
            row[f"`{method}`"] = "{:.2f} iterations, {:.2f} products, {:.2f} time".format(*ratios)
        rows.append(row)
    return pd.DataFrame(rows)
