"""Everything written from the stored CSVs: claims.csv, and the tables of the README and docs."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from bdca_repro.suite.judging import claims, comparison, intervals, markdown, paper, pilot, spread
from bdca_repro.suite.judging.ratios import paired
from bdca_repro.suite.judging.results import PROGRAM_NAMES, Results
from bdca_repro.suite.literal.reading import Reading
from bdca_repro.suite.storing.tables import FAMILIES, NORMS, PAPER_STUDIES, SCHEMAS, case_columns

_SHOWN_ONLY = ["brief", "interval", "rule", "under"]  # claims.csv leaves these columns out
_SUMS_SHOWN = 5
_METHOD_NAMES = {
    "dca": "DCA",
    "inertial": "inertial DCA",
    "bdca": "the paper's BDCA",
    "extrapolated": "DCA with extrapolation",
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
_HOLDS = {
    "every": "every reading",
    "some": "{0.holding} of the {0.tried} readings",
    "none": "no reading",
}


def generate(results_dir: Path, root: Path) -> dict[Path, str]:
    """Return the text that each generated file should have."""
    results = Results.load(results_dir)
    solver = results.reproduction or results
    literal = solver.programs()[0]
    by_reading = pilot.verdicts(results) if "pilot" in results.tables else None
    verdicts = _verdicts(literal, solver, results.programs()[0], by_reading)
    files = {results_dir / "claims.csv": verdicts.drop(columns=_SHOWN_ONLY, errors="ignore")}

    def columns(**headings: str) -> pd.DataFrame:
        chosen = verdicts.reindex(columns=["claim", *headings], fill_value="")
        return chosen.replace(claims.IN_WORDS).rename(columns=headings)

    findings = {"paper": "the paper says", "measured": PROGRAM_NAMES[literal.program]}
    findings |= {"interval": "95% interval", "verdict": "verdict", "solver": "our solver"}
    reproduction = {
        "claims": columns(**findings),
        "rules": columns(rule="rule"),
        "prediction": _prediction([literal, results]),
        "rates": _rates(solver),
        "slices": _slices(solver),
    }
    readings = {
        "best_case": columns(
            paper="the paper says",
            best_case="with each family's best reading",
            best_case_verdict="verdict",
            under="in the pilot, it holds under",
        ),
        "which": columns(
            paper="the paper says", under="it holds under", which="what decides"
        ).query("`what decides` != ''"),
    }
    pages = {
        root / "README.md": {"claims": claims.at_a_glance(literal)},
        root / "docs/reproduction.md": reproduction,
        root / "docs/readings.md": readings,
        root / "docs/methods.md": {"variants": _variants(results)},
    }
    if by_reading is not None:
        numbers = pilot.numbers(results)
        files[results_dir / "pilot/readings.csv"] = _every_reading(numbers, by_reading)
        readings |= {"chosen": _chosen(numbers), "effects": _effects(numbers)}
        readings["sums"] = _smallest_sums(numbers)
    if "one_instance" in literal.tables:
        reproduction["spread"] = spread.table(literal)
    if "compare" in results.tables:
        summary = comparison.summary(results.table("compare"))
        tables = {"products": _median_products(summary), "summary": summary}
        pages[root / "docs/comparison.md"] = tables
    texts = {
        page: markdown.filled(page, {name: markdown.table(t) for name, t in sections.items()})
        for page, sections in pages.items()
    }
    return texts | {
        path: table.to_csv(index=False, lineterminator="\n", float_format="%.4g")
        for path, table in files.items()
    }


def _verdicts(
    literal: Results, solver: Results, best_case: Results, by_reading: pd.DataFrame | None
) -> pd.DataFrame:
    """Return a row for each claim, with all that claims.csv and the pages say of it."""
    verdicts = claims.judge(literal).assign(program=literal.program)
    ours, best = claims.judge(solver), claims.judge(best_case)
    interval = verdicts.statistic + ": " + verdicts.interval_low + " to " + verdicts.interval_high
    verdicts = verdicts.assign(
        solver=ours.measured,
        solver_verdict=ours.verdict,
        best_case=best.brief,
        best_case_verdict=best.verdict,
        interval=interval.where(verdicts.statistic != "", ""),
        rule=[claim.rule for claim in claims.CLAIMS],
    )
    if by_reading is None:
        return verdicts
    verdicts = verdicts.merge(pilot.summary(by_reading), how="left")
    return verdicts.assign(
        under=[_HOLDS.get(r.readings, "").format(r) for r in verdicts.itertuples()]
    )


def _median_products(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the comparison's short table, with a note where some runs were lost."""
    lines = summary.set_index(["method", "problem"])

    def cell(method: str, family: str) -> str:
        if (method, family) not in lines.index:
            return "does not apply"
        line = lines.loc[method, family]
        solved, _, made = line.solved.partition(" of ")
        return line.products if solved == made else f"{line.products} ({line.solved} solved)"

    return pd.DataFrame(
        {"method": title} | {paper.NAMES[family]: cell(method, family) for family in FAMILIES}
        for method, title in _METHOD_NAMES.items()
    )


def _smallest_sums(numbers: pd.DataFrame) -> pd.DataFrame:
    sums = pd.Series(pilot.summed_misses(numbers)).nsmallest(_SUMS_SHOWN)
    return pd.DataFrame({"reading": "`" + sums.index + "`", "sum of misses": sums.round(2)})


def _every_reading(numbers: pd.DataFrame, verdicts: pd.DataFrame) -> pd.DataFrame:
    holding = verdicts[verdicts.verdict == "reproduced"].astype({"claim": str})
    listed = holding.groupby(["family", "reading"]).claim.agg(" ".join).rename("claims_that_hold")
    return numbers.join(listed, on=["family", "reading"])


def _chosen(numbers: pd.DataFrame) -> pd.DataFrame:
    found, columns = numbers.set_index(["family", "reading"]), {}
    for family, reading in pilot.chosen(numbers).items():
        own = found.loc[family, reading.name]
        choices = {
            f"`{k}`": f"{v:g}" if isinstance(v, float) else v for k, v in asdict(reading).items()
        }
        measured = {
            "pilot: speed-up": f"{own.ratio:.1f}",
            "pilot: activation": f"{own.activation:.0%}",
        }
        columns[paper.NAMES.get(family, "Copositivity")] = choices | measured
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
                paper.NAMES.get(m.Index, "Horn"): f"{m.ratio:.1f}× and {m.activation:.0%}"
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
        for study in PAPER_STUDIES:
            if (timed := program.timed(study, "dense")) is None or study not in program.reference:
                continue
            low, middle, high = np.percentile(timed.time_ratio / timed.product_ratio, [5, 50, 95])
            both = program.reference[study].merge(program.table(study), on=SCHEMAS[study].identity)
            agree = (both.iterations_x == both.iterations_y).groupby(both.method).mean()
            drift = np.exp(np.log(both.products_x / both.products_y)[both.method == "bdca"].mean())
            rows.append(
                {
                    "program": PROGRAM_NAMES[program.program],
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
    for program in (program for program in results.programs() if "rates" in program.tables):
        for norm in NORMS:
            dca = program.table("rates", norm=norm, method="dca")
            linear = dca[dca.predicted > 0]
            error = ((1 - linear.contraction) / (1 - linear.predicted) - 1).abs()
            rows.append(
                {
                    "program": PROGRAM_NAMES[program.program],
                    "norm": paper.NAMES[norm],
                    "median η: DCA, BDCA": "{:.4f}, {:.4f}".format(*program.roots()[norm]),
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
        row, pairs = {"program": PROGRAM_NAMES[program.program]}, program.pairs(program.slices())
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
    for family in FAMILIES:
        runs = results.table("variants", family=family)
        row = {"family": paper.NAMES[family]}
        for method in ("dca", "bdca-exact", "bdca-inertial"):
            pairs = paired("variants", runs, base=method, other="bdca")
            ratios = pairs[["iteration_ratio", "product_ratio", "time_ratio"]].median()
            row[f"`{method}`"] = "{:.2f} iterations, {:.2f} products, {:.2f} time".format(*ratios)
        rows.append(row)
    return pd.DataFrame(rows)


def reference_cost(results: Results) -> float:
    """Extrapolate the CPU seconds that the reference engine would need for the stored runs.

    Its measured time per product is interpolated, in logarithms, over the matrix's size.
    """
    total = 0.0
    for study in PAPER_STUDIES:
        runs, timed = results.table(study), results.reference[study]
        entries = [t.n * (t.m if "m" in case_columns(study) else t.n) for t in (runs, timed)]
        sums = timed.groupby(entries[1])[["cpu_seconds", "products"]].sum()
        per_product = np.log(sums.cpu_seconds / sums.products)
        interpolated = np.interp(np.log(entries[0]), np.log(sums.index), per_product)
        total += float((np.exp(interpolated) * runs.products).sum())
    return total
