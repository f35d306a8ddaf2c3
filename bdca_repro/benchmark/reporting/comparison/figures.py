"""The figures that the command saves, which are drawn without pyplot."""

from matplotlib.figure import Figure

from bdca_repro.benchmark.config.figures import FigureSpec
from bdca_repro.benchmark.reporting.comparison import plots, scores
from bdca_repro.benchmark.reporting.comparison.looks import looks_of
from bdca_repro.benchmark.reporting.comparison.results import tables_of
from bdca_repro.benchmark.reporting.results import NoDataError, Results
from bdca_repro.plots import style

_MOST_PANELS = 30


def comparison_figure(results: Results, spec: FigureSpec) -> style.Drawn:
    """Draw the kind that `plot` names. A panel's `x` may choose the cost."""
    rows, curves, _ = tables_of(results, spec.study)
    runs = scores.in_unit(scores.scored(rows, curves), spec.panels[0].x or None)
    if not runs.has_value.any():
        raise NoDataError(f"no run in {spec.study}.csv ended at a value")
    gaps = []
    if panel := {"convergence": scores.CASE, "values": ["problem"]}.get(spec.plot):
        has_room = runs.groupby(panel).ngroup() < _MOST_PANELS
        for problem, n in runs.loc[~has_room, scores.CASE].drop_duplicates().to_numpy():
            gaps.append(f"there is no room for {problem} with n = {n}")
        runs = runs[has_room]
    figure, (draw, taus) = Figure(), plots.KINDS[spec.plot]
    draw(figure, runs, looks_of(rows.method), taus)
    return figure, gaps
