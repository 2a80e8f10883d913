"""Run what `leaderboard_list.py` lists, store its results, and remake the tables and pictures.

Name any entrants or boards to run only those, or give --tables to run nothing. Finished runs are
kept in runs/leaderboard, so delete that folder to measure again. Run it from the project's root.
"""

import json
import shlex
import sys
from pathlib import Path

import numpy as np
from leaderboard_list import BOARDS, ENTRANTS, SUITE, Board, Entrant, Line
from leaderboard_pictures import pictures
from leaderboard_tables import DOCS, RESULTS, Row, filled_pages, read_results

from carshare_env.support.files import write_text
from carshare_training.benchmark.folder import Record, read_records, stated_classes
from carshare_training.benchmark.offline import FIGURES as OFFLINE_FIGURES
from carshare_training.benchmark.suites import SUITES
from carshare_training.benchmark.summary import grouped, summarise
from carshare_training.cli import main as carshare
from carshare_training.ranking.entries import PUBLISHED_FOLDER, entries_from
from carshare_training.reports.plots import save_figure

RUNS = Path("runs/leaderboard")
_RUNS_DRAWN = 5  # of an estimator's, in the picture of its estimates


def run(command: str, folder: Path) -> list[Record]:
    print(command, flush=True)
    if carshare([*shlex.split(command)[1:], "--out", str(folder)]):
        sys.exit(f"Nothing is published of {folder}, since not all of its runs succeeded.")
    return read_records(folder)


def publish_entry(entrant: Entrant) -> None:
    folder = RUNS / SUITE / entrant.name
    records = run(entrant.command(), folder)
    # Any runs on seeds for tuning make an entry of their own, which comes second.
    entry, *_ = entries_from(SUITES[SUITE], records, stated_classes(folder))
    if entry.why_unranked:
        sys.exit(f"{entrant.name} has no rank: {entry.why_unranked}")
    head = {
        "format_version": 1,
        "agent": entrant.name,
        "class": entry.entry_class,
        "notes": entry.notes,
        "command": entrant.command(),
        "versions": records[0]["result"]["versions"],
    }
    write_lines(PUBLISHED_FOLDER / SUITE / f"{entrant.name}.json", head, "runs", list(entry.runs))


def publish_line(board: Board, line: Line) -> None:
    name = "".join(sign if sign.isalnum() else "-" for sign in line.label.replace("`", ""))
    records = run(board.command(line), RUNS / board.name / name)
    runs, rows = grouped(records), read_results()
    for summary in summarise(records):
        if summary["scenario"]:
            key = board.name, line.label, summary["scenario"].split()[0]
            results = [each["result"] for each in runs[summary["scenario"]][summary["agent"]]]
            rows[key] = row_of(summary, results)
    listed = [
        {"board": each.name, "line": own.label, "preset": preset} | rows[key]
        for each in BOARDS
        for own in each.lines
        for preset in each.presets_of(own)
        if (key := (each.name, own.label, preset)) in rows
    ]
    write_lines(RESULTS, {"format_version": 2}, "rows", listed)


def row_of(summary: Record, results: list[Record]) -> Row:
    """Each figure is its interquartile mean, followed by the ends of its interval."""
    row = {key: summary[key] for key in ("seeds", "method", "steps", "seconds")}
    for key in ("regret", "priced_regret", "service", *OFFLINE_FIGURES):
        if summary.get(key):
            row[key] = [summary[key]["iqm"], *summary[key]["interval"]]
    if len({len(each["curve"]) for each in results}) == 1 and results[0]["curve"]:
        points = [[(at["steps"], at["regret"]) for at in each["curve"]] for each in results]
        row["curve"] = np.median(points, axis=0).tolist()
    for key in ("estimates", "true_values") if "estimates" in results[0] else ():
        row[key] = [
            value / each["optimum"] for each in results[:_RUNS_DRAWN] for value in each[key]
        ]
    return row


def write_lines(path: Path, head: Row, key: str, rows: list[Row]) -> None:
    """JSON with a line for each row, so that a change to one shows as one."""
    short = json.loads(json.dumps(rows), parse_float=lambda text: float(f"{float(text):.6g}"))
    lines = ",\n".join(map(json.dumps, short))
    write_text(path, f'{json.dumps(head)[:-1]}, "{key}": [\n{lines}\n]}}\n')


def main(names: list[str]) -> None:
    known = [each.name for each in (*ENTRANTS, *BOARDS)]
    for name in set(names) - {*known, "--tables"}:
        sys.exit(f"unknown name {name!r}; choose from {', '.join(known)}")
    for entrant in ENTRANTS:
        if entrant.name in (names or known):
            publish_entry(entrant)
    for board in BOARDS:
        for line in board.lines if board.name in (names or known) else ():
            publish_line(board, line)
    for page, text in filled_pages().items():
        write_text(page, text)
    for name, figure in pictures().items():
        save_figure(figure, DOCS / "images" / f"leaderboard-{name}.png")


if __name__ == "__main__":
    main(sys.argv[1:])
