"""A suite's page, its plots as PDF files, and its tables as Markdown and LaTeX."""

from collections.abc import Sequence
from pathlib import Path

from carshare_env.support.file_sets import draft_folder
from carshare_env.support.files import write_text
from carshare_training.benchmark.folder import PAGE_FILE, Record, stated_classes, write_results
from carshare_training.benchmark.report import failed_runs, shown_plot, versions_used
from carshare_training.benchmark.suites import Suite
from carshare_training.benchmark.summary import RESAMPLES
from carshare_training.ranking.entries import entries_from, published_entries
from carshare_training.ranking.pictures import curves_figure, profile_figure, ranking_figure
from carshare_training.ranking.standings import Standings
from carshare_training.reports import html_page as html
from carshare_training.reports.text_tables import Table, as_latex, as_markdown

_METHOD = (
    "Regret is the share of the optimal revenue that a run's final policy fails to earn, against "
    "the optimum of continuous prices. A run has {suite.budget:,} steps. An entry's number is the "
    "geometric mean of the regrets of its {runs} runs, each counted as at least "
    "{suite.least_regret:.2%}. Intervals are percentiles of {resamples:,} bootstrap resamples "
    "within each task, and with so few seeds they are a little too narrow. A general entry is one "
    "algorithm with one setting, which sees only the spaces, observations and rewards. A tailored "
    "one was made for these tasks. A baseline is told the model. An entry's class is its author's "
    "word."
)


def write_ranking(
    folder: Path, suite: Suite, records: Sequence[Record], summary: Sequence[Record]
) -> Standings:
    """Set the folder's entries beside the published ones, and replace all its reports together."""
    own = entries_from(suite, records, stated_classes(folder))
    standings = Standings(suite, [*published_entries(suite), *own])
    ranking, chances = standings.ranking(), standings.chances()
    by_task, apart = standings.by_task(standings.ranked), standings.unranked_runs()
    runs = len(suite.tasks) * len(suite.seeds)
    with draft_folder(folder) as draft:
        write_results(draft, records, summary, suite=standings.to_dict())
        tables = [ranking, *standings.noted(), by_task, chances, *apart]
        titled = (f"## {table.title}\n\n{as_markdown(table)}" for table in tables)
        write_text(draft / "tables.md", "\n".join(titled))
        write_text(draft / "tables.tex", "\n".join(map(as_latex, tables)))
        parts = [
            html.paragraph(_METHOD.format(suite=suite, runs=runs, resamples=RESAMPLES)),
            _shown(ranking),
            *map(html.paragraph, standings.notes()),
            shown_plot(draft, "ranking", ranking_figure(standings), "The ranking"),
            *map(_shown, (by_task, *apart, chances)),
            html.heading("Performance profile"),
            shown_plot(draft, "profile", profile_figure(standings), "Performance profile"),
            html.heading("Learning curves"),
            html.paragraph("The median over seeds, and their range."),
            shown_plot(draft, "curves", curves_figure(standings), "Learning curves"),
            *failed_runs(records),
            *versions_used(records),
        ]
        write_text(draft / PAGE_FILE, html.page(f"carshare-env: {suite.name}", parts))
    return standings


def _shown(table: Table) -> str:
    return html.heading(table.title) + html.table(table.header, table.rows)
