"""Everything written from the stored CSVs: claims.csv, and the tables of the README and docs."""

from pathlib import Path

import numpy as np
import pandas as pd

from bdca_repro.suite.judging import claims, markdown, paper
from bdca_repro.suite.judging.ratios import paired
from bdca_repro.suite.judging.results import Results
from bdca_repro.suite.storing import tables
from bdca_repro.suite.storing.tables import FAMILIES, SCHEMAS, case_columns

PAPER_STUDIES = ("horn", "noncopositive", "trsp", "piecewise")

READINGS = tables.Schema(
    {
        "family": tables.one_of(*FAMILIES),
        "line_7": tables.one_of("subset", "equal"),
        "line_8": tables.one_of("cut", "cut_resets", "shrink"),
        "start": tables.count,
        "dca_products": tables.count,
        "iterations": tables.count,
        "boosts": tables.count,
        "products": tables.count,
        "trials": tables.count,
    },
    ["family", "line_7", "line_8", "start"],
)


def generate(results_dir: Path, root: Path) -> dict[Path, str]:
    """Return the text that each generated file should have."""
    results = Results.load(results_dir)
    verdicts = claims.judge(results)
    short = verdicts[["claim", "paper", "measured", "verdict"]]
    interval = verdicts.statistic + ": " + verdicts.interval_low + " to " + verdicts.interval_high
    rules = pd.DataFrame({"claim": verdicts.claim, "rule": [claim.rule for claim in claims.CLAIMS]})
    reproduction = {
        "claims": short.assign(**{"95% interval": interval.where(verdicts.statistic != "", "")}),
        "rules": rules,
        "prediction": _prediction(results),
        "readings": _readings(tables.read_table(results_dir / "readings.csv", READINGS)),
    }
    pages = {
        root / "README.md": {"claims": short},
        root / "docs/reproduction.md": reproduction,
        root / "docs/methods.md": {"variants": _variants(results)},
    }
    texts = {
        page: markdown.filled(page, {name: markdown.table(t) for name, t in sections.items()})
        for page, sections in pages.items()
    }
    return texts | {results_dir / "claims.csv": verdicts.to_csv(index=False, lineterminator="\n")}


def _prediction(results: Results) -> pd.DataFrame:
    """Compare counted products with the reference engine's clock, and the engines' counts."""
    rows = []
    for study in PAPER_STUDIES:
        if (timed := results.timed(study, "reference")) is None:
            continue
        low, middle, high = np.percentile(timed.time_ratio / timed.product_ratio, [5, 50, 95])
        correlation = np.corrcoef(np.log(timed.time_ratio), np.log(timed.product_ratio))[0, 1]
        both = results.reference[study].merge(results.table(study), on=SCHEMAS[study].identity)
        agree = (both.iterations_x == both.iterations_y).groupby(both.method).mean()
        rows.append(
            {
                "study": study,
                "timed pairs": len(timed),
                "time ratio ÷ product ratio: median (5% to 95%)": (
                    f"{middle:.2f} ({low:.2f} to {high:.2f})"
                ),
                "correlation of their logarithms": f"{correlation:.3f}",
                "engines' counts agree: DCA, BDCA": f"{agree['dca']:.0%}, {agree['bdca']:.0%}",
                "fast engine's time ratio": f"{results.pairs(study).time_ratio.median():.2f}",
            }
        )
    return pd.DataFrame(rows)


def _readings(runs: pd.DataFrame) -> pd.DataFrame:
    runs = runs.assign(
        ratio=runs.dca_products / runs.products,
        literal=runs.dca_products / (runs.products + runs.trials),
        rate=runs.boosts / runs.iterations,
    )
    medians = runs.groupby(["line_7", "line_8", "family"])[["ratio", "literal", "rate"]].median()
    cells = medians.apply(lambda m: f"{m.ratio:.1f} ({m.literal:.1f}), {m.rate:.0%}", axis=1)
    wide = cells.unstack()[list(FAMILIES)].sort_index(ascending=[False, True]).reset_index()
    stated = {f: f"{paper.SPEED_UP[f]:g}, {paper.ACTIVATION[f]:.0%}" for f in paper.SPEED_UP}
    wide.loc[len(wide)] = ["the paper", "", *(stated.get(family, "") for family in FAMILIES)]
    return wide.rename(columns=paper.NAMES | {"line_7": "line 7", "line_8": "line 8"})


def _variants(results: Results) -> pd.DataFrame:
    rows = []
    for family in FAMILIES:
        runs = results.table("variants", family=family)
        row = {"family": paper.NAMES[family]}
        for method in ("dca", "bdca-exact", "bdca-inertial"):
            pairs = paired("variants", runs, base=method, other="bdca")
            ratios = pairs[["iteration_ratio", "product_ratio", "time_ratio"]].median()
            row[f"`{method}`"] = " / ".join(f"{ratio:.2f}" for ratio in ratios)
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
