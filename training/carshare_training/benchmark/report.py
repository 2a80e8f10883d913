"""A benchmark's page, and its plots as PDF files."""

import itertools
import math
import re
import statistics
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from carshare_agents import load_agent
from carshare_agents.saved import AGENT_FILE
from carshare_agents.scoring.result import share_short
from carshare_env.support.file_sets import draft_folder
from carshare_env.support.files import write_text
from carshare_training.benchmark.folder import (
    PAGE_FILE,
    Record,
    cause_of,
    run_folder,
    track_of,
    write_results,
)
from carshare_training.benchmark.summary import RESAMPLES, grouped, table_of
from carshare_training.reports import html_page as html
from carshare_training.reports.plots import (
    REGRET_FLOOR,
    curve_figure,
    draw_estimates,
    plain_text,
    prices_figure,
    save_figure,
    show_percent,
)
from carshare_training.reports.score_table import ranked_regret, regret_name

_OF_WHAT = {
    "final": "those of each run's final policy",
    "live": "for one unbroken year of one fleet, with all that was lost in learning",
    "offline": "those of the candidate ranked first, or of the agent learnt from the log",
}
_OFFLINE = (
    "Error is the mean distance of the estimates from the true values, over the optimum. Rank "
    "correlation is Spearman's. Selection regret is the best candidate's value less that of the "
    "one ranked first, over the optimum. Where true values are simulated, results.json has their "
    "intervals. It also has each run's warnings, as of an estimate that the log does not support. "
    "Intervals in the table are over seeds. The estimator blind reads no rewards, and is the floor."
)
_PROMISE = (
    "Under a promise of service, the optimum and the flat fare are the best that keep it, so an "
    "agent that breaks it can have a negative regret. Tables and plots therefore go by priced "
    "regret, which charges each lost request at the promise's multiplier."
)
_METHOD = (
    "Regret is the share of the optimal revenue that a policy fails to earn. Gap closed is 0 at "
    "the best flat fare and 100% at the optimum. Both are {}, shown "
    f"as the interquartile mean over seeds with a percentile interval from {RESAMPLES:,} bootstrap "
    "resamples; with few seeds such intervals are too narrow. Availability, steps and seconds are "
    "means. An agent with price levels is measured against the best policy on those levels. Plots "
    f"draw a regret below {100 * REGRET_FLOOR:g}% at that value."
)


def write_report(folder: Path, records: Sequence[Record], summary: Sequence[Record]) -> None:
    """Replace the tables, the plots and the page together."""
    ours = ("regret.", "curves-", "prices-", "estimates-")
    stale = [plot for plot in folder.glob("plots/*.pdf") if plot.name.startswith(ours)]
    with draft_folder(folder, stale) as draft:
        write_results(draft, records, summary, track_of(folder) == "offline")
        _write_page(folder, draft, records, summary)


def _write_page(
    folder: Path, draft: Path, records: Sequence[Record], summary: Sequence[Record]
) -> None:
    groups = grouped(records)
    agents = sorted({record["agent"] for record in records})
    track = track_of(folder)
    parts = [html.paragraph(_METHOD.format(_OF_WHAT[track]))]
    parts += [html.paragraph(_OFFLINE)] * (track == "offline")
    parts += [html.paragraph(_PROMISE)] if any("priced_regret" in row for row in summary) else []
    parts += failed_runs(records)
    if groups:
        figure = _regret_figure(groups, summary, agents)
        parts += [
            html.heading("Regret"),
            shown_plot(draft, "regret", figure, "Regret by scenario and agent"),
        ]
    if overall := [row for row in summary if row["scenario"] is None]:
        parts += [html.heading("All scenarios, for the agents that ran on each")]
        parts += [html.table(*table_of(overall, track))]
    for name, by_agent in groups.items():
        own = [row for row in summary if row["scenario"] == name]
        parts += [html.heading(name), html.table(*table_of(own, track))]
        parts += _pictures(folder, draft, name, by_agent, agents)
    parts += versions_used(records)
    write_text(draft / PAGE_FILE, html.page("carshare-env benchmark", parts))


def failed_runs(records: Sequence[Record]) -> list[str]:
    """The parts of a page that list any runs that failed."""
    failed = (run for run in records if run["result"] is None)
    rows = [[run["agent"], run["scenario"], str(run["seed"]), cause_of(run)] for run in failed]
    table = html.table(("agent", "scenario", "seed", "cause"), rows)
    return [html.heading("Failed runs, which are left out"), table] if rows else []


def versions_used(records: Sequence[Record]) -> list[str]:
    """The parts of a page that name the packages of its runs."""
    versions = {
        f"{package} {version}"
        for record in records
        for package, version in (record["result"] or {}).get("versions", {}).items()
    }
    listed = html.paragraph(", ".join(sorted(versions)))
    return [html.heading("Versions"), listed] if versions else []


def _pictures(
    folder: Path,
    draft: Path,
    name: str,
    by_agent: Mapping[str, Sequence[Record]],
    agents: Sequence[str],
) -> Iterator[str]:
    is_live = track_of(folder) == "live"
    if any(runs[0]["result"]["best_found"] for runs in by_agent.values()):
        yield html.paragraph("The reference is the best policy found, so regret can be negative.")
    curves = {
        agent: [run["result"]["curve"] for run in runs]
        for agent, runs in by_agent.items()
        if all(any(point["steps"] for point in run["result"]["curve"]) for run in runs)
    }
    if curves:
        what = "Regret of the year so far" if is_live else "Learning curves"
        yield html.paragraph(f"{what}: the median over seeds, and their range.")
        figure = curve_figure(curves, _flat_regret(by_agent), agents)
        yield shown_plot(draft, f"curves-{name}", figure, f"Learning curves on {name}")
    results = {agent: [run["result"] for run in runs] for agent, runs in by_agent.items()}
    if any("estimates" in each for own in results.values() for each in own):
        figure = Figure(figsize=(5.4, 4.2), layout="constrained")
        draw_estimates(figure.subplots(), results, agents)
        yield shown_plot(
            draft, f"estimates-{name}", figure, f"Estimates against the truth on {name}"
        )
    if track_of(folder) != "final" or any(
        "world" in runs[0]["env"]["scenario"] for runs in by_agent.values()
    ):
        return  # only a station's final prices fit a picture
    yield html.paragraph("Prices, from each agent's run of median regret.")
    for agent, runs in by_agent.items():
        median = sorted(runs, key=lambda run: ranked_regret(run["result"]))[len(runs) // 2]
        if (path := run_folder(folder, median) / AGENT_FILE).exists():
            figure = prices_figure(load_agent(path), agent)
            yield shown_plot(
                draft, f"prices-{name}-{agent}", figure, f"Prices of {agent} on {name}"
            )
        else:
            yield html.paragraph(f"No price table describes {agent}.")


def shown_plot(folder: Path, stem: str, figure: Figure, description: str) -> str:
    """Save the figure among the folder's plots, and give it as a part of the page."""
    name = re.sub(r"[\W_]+", "-", stem).encode()[:120].decode(errors="ignore")
    # Two names may still meet, and some file systems ignore case.
    taken = {plot.stem.casefold() for plot in folder.glob("plots/*.pdf")}
    names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    free = next(each for each in names if each.casefold() not in taken)
    save_figure(figure, folder / "plots" / f"{free}.pdf")
    return html.picture(figure, description)


def _flat_regret(by_agent: Mapping[str, Sequence[Record]]) -> float:
    """The median over seeds, since each may have a scenario of its own."""
    by_seed = {}
    every = (run for runs in by_agent.values() for run in runs)
    for run in sorted(every, key=lambda run: run["result"]["optimum"]):  # the finest prices last
        flat, optimum = run["result"]["flat_fare"], run["result"]["optimum"]
        by_seed[run["seed"]] = math.nan if flat is None else share_short(flat, optimum)
    return statistics.median(by_seed.values())


def _regret_figure(
    groups: Mapping[str, Mapping[str, Sequence[Record]]],
    summary: Sequence[Record],
    agents: Sequence[str],
) -> Figure:
    columns = min(len(groups), 4)
    lines = math.ceil(len(groups) / columns)
    size = (1.4 + 2.6 * columns, lines * (1.0 + 0.25 * len(agents)) + 0.3)
    figure = Figure(figsize=size, layout="constrained")
    panels = figure.subplots(lines, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, (name, by_agent) in zip(panels, groups.items(), strict=False):
        for row in (row for row in summary if row["scenario"] == name):
            place, regret = agents.index(row["agent"]), ranked_regret(row)
            middle, *ends = (
                100 * max(share, REGRET_FLOOR)
                for share in (regret["iqm"], *(regret["interval"] or ()))
            )
            axes.plot(ends, [place] * len(ends), "|-", middle, place, "o", color=f"C{place}")
        if not math.isnan(flat := _flat_regret(by_agent)):
            axes.axvline(100 * max(flat, REGRET_FLOOR), color="0.4", linestyle=":")
        axes.set(xscale="log", title=plain_text(name), ylim=(len(agents) - 0.5, -0.5))
        axes.set_yticks(range(len(agents)), map(plain_text, agents))
        axes.tick_params(labelbottom=True)
    show_percent(panels[0].xaxis)
    for axes in panels[len(groups) :]:
        axes.remove()
    label = f"{regret_name(summary)} (%); the dotted line is the best flat fare"
    figure.supxlabel(label, fontsize="medium")
    return figure
