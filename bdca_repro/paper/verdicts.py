"""What a command says of the paper's claims once its runs are made."""

from bdca_repro.benchmark.config.composing import load
from bdca_repro.benchmark.config.settings import Config
from bdca_repro.benchmark.reporting import markdown
from bdca_repro.benchmark.reporting.results import Results
from bdca_repro.paper import claims, differences

JUDGED_STUDIES = {study for claim in claims.CLAIMS for study in claim.studies}


def text(results: Results, config: Config) -> str:
    """Return the claims that the runs bear on, with what was found.

    Only the paper's algorithm gives a verdict, and only at the paper's size and with its settings.
    """
    lead = results.programs()[0]
    found = claims.judge(lead)
    found = found[found.verdict != "no data"].assign(verdict="")
    if found.empty:
        return ""
    notes = {name: differences.note(lead, name) for name in lead.tables if name in JUDGED_STUDIES}
    lines = [f"{name}: {note}" for name, note in notes.items() if note]
    if lead.is_literal:
        papers = differences.papers_part(lead, JUDGED_STUDIES)
        is_whole = [set(claim.studies) <= set(papers.tables) for claim in claims.CLAIMS]
        found.update(claims.judge(papers)[is_whole])
        if (found.verdict == "").any():
            lines.append("No verdicts are given where the runs are not the paper's full sweep.")
        if (found.verdict != "").any() and any(notes.values()):
            lines.append("A claim that has a verdict rests on the paper's own sizes alone.")
    else:
        lines.append(
            "Our solver's line search is not the paper's, so these numbers do not judge it."
        )
    lines.append(_beside_readme(config, lead.is_literal))

    if config.is_engine_given:
        rows = (
            f"{row.claim:>2}  paper: {row.paper}\n    ours:  {row.measured}"
            + (f"  [{row.verdict}]" if row.verdict else "")
            for row in found.itertuples()
        )
        heading = f"These numbers describe {lead.program} (engine={config.engine})."
        return "\n".join([heading, *rows, *lines])
    table = claims.at_a_glance(found)
    shown = table if (table.verdict != "").any() else table.drop(columns="verdict")
    return "\n".join([*lines, "", markdown.table(shown)])


def _beside_readme(config: Config, is_literal: bool) -> str:
    readme = load("experiment=reproduction")
    source = f"The README's table comes from `make reproduce`, which uses seed={readme.seed}"
    if is_literal and config.reading != readme.reading:
        return f"{source} and reading=single. This run interprets the open steps otherwise."
    if config.seed != readme.seed:
        return f"{source}. This run used seed={config.seed}."
    return f"{source}, as this run did."
