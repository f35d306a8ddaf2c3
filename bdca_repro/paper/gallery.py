"""Draw figures from their files in conf/figures, and mark any that are not at the paper's size."""

import textwrap
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from joblib import Parallel, delayed

from bdca_repro.benchmark.config.figures import FigureSpec, Panel, nearest_slice
from bdca_repro.benchmark.reporting import sweep_plots
from bdca_repro.benchmark.reporting.comparison.figures import comparison_figure
from bdca_repro.benchmark.reporting.results import NoDataError, Results
from bdca_repro.paper import curved, differences, ranking, robustness_plots, run_plots, stated
from bdca_repro.plots import style

# The values of a figure's key `plot`.
PLOTS: dict[str, Callable[[Results, FigureSpec], style.Drawn]] = {
    "ratio": sweep_plots.ratio_figure,
    "activation": sweep_plots.activation_figure,
    "grid": sweep_plots.grid_figure,
    "methods": sweep_plots.methods_figure,
    "curved": curved.figure,
    "descent": run_plots.descent_figure,
    "rate": run_plots.rate_figure,
    "interpretations": robustness_plots.interpretations_figure,
    "spread": robustness_plots.spread_figure,
    "performance": comparison_figure,
    "data": comparison_figure,
    "convergence": comparison_figure,
    "values": comparison_figure,
    "ranking": ranking.ranking_figure,
    "profiles by kind": ranking.profiles_figure,
}
_STATED = {"ratio": stated.SPEED_UP, "activation": stated.ACTIVATION}
_NOTE_WIDTH, _NOTE_HEIGHT = 100, 0.15  # letters in a line, and its inches


def draw(results: Results, spec: FigureSpec) -> style.Drawn:
    """Return a figure, or raise NoDataError."""
    lead = results.programs()[0]
    if spec.table(spec.study) not in lead.tables:
        if spec.otherwise and spec.table(spec.otherwise) in lead.tables:
            spec = replace(spec, study=spec.otherwise)
        elif lead is not results:  # only our solver ran this study
            return draw(replace(results, literal=None), spec)
    table = spec.table(spec.study)
    spec = replace(spec, panels=[_settled(panel, spec, lead) for panel in spec.panels])
    figure, gaps = PLOTS[spec.plot](results if table in results.tables else lead, spec)
    shows_paper = spec.number or spec.plot == "spread"
    if shows_paper and (lines := textwrap.wrap(differences.note(lead, table), _NOTE_WIDTH)):
        figure.suptitle("\n".join(lines), size=8.5, color=style.RED)
        figure.set_figheight(figure.get_figheight() + _NOTE_HEIGHT * len(lines))
    return figure, gaps


def _settled(panel: Panel, spec: FigureSpec, results: Results) -> Panel:
    """Return a panel with the slice that the rows have, its title, and the paper's value."""
    found = nearest_slice(results.table(spec.table(spec.study)), panel.slice)
    own = f"{spec.study}."
    values = {
        key.removeprefix(own): v for key, v in results.parameters.items() if key.startswith(own)
    }
    try:
        title = panel.title.format_map(values | found).replace(" -", " −")
    except KeyError:  # the table has no record beside it
        title = ", ".join(map(str, found.values()))
    papers = _STATED[spec.plot][panel.paper] if panel.paper else None
    return replace(panel, slice=found, title=title, stated=papers)


def save_all(results: Results, specs: list[FigureSpec], folder: Path, n_jobs: int = 1) -> int:
    """Draw figures into the folder, say what was left out, and return how many were drawn."""
    outcomes = Parallel(n_jobs)(delayed(_save)(results, spec, folder.absolute()) for spec in specs)
    for _, remarks in outcomes:
        print(*remarks, sep="", end="")
    if drawn := sum(is_drawn for is_drawn, _ in outcomes):
        print(f"Figures drawn in {folder}: {drawn}.")
    return drawn


def _save(results: Results, spec: FigureSpec, folder: Path) -> tuple[bool, list[str]]:
    with style.styled():
        try:
            figure, gaps = draw(results, spec)
        except NoDataError as error:
            return False, [f"Left out {spec.name}: {error}.\n"]
        folder.mkdir(parents=True, exist_ok=True)
        style.save(figure, folder / f"{spec.name}.png", folder / f"{spec.name}.pdf")
    return True, [f"Left out a panel of {spec.name}: {gap}.\n" for gap in gaps]
