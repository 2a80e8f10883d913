"""Take benchmark folders into the leaderboard's results file, and remake its tables and pictures.

A folder's rows replace those of the same track, preset and agent. With no folder, it only remakes.
The final track's first seed also becomes the shipped agents.
"""

import json
import sys
from pathlib import Path

import numpy as np
from leaderboard_pictures import PICTURES, STARTED_PRESET
from leaderboard_tables import DOCS, RESULTS, Row, filled_pages, read_results

from carshare_agents import load_agent
from carshare_agents.saved import SHIPPED_FOLDER
from carshare_agents.scoring.live import steps_in_year
from carshare_baselines.solution import YEAR_HOURS
from carshare_env.runtime.task import load_task
from carshare_env.support.files import write_text
from carshare_training.benchmark.folder import Record, read_records, run_folder, track_of
from carshare_training.benchmark.jobs import CURVES_MARK, DRAWN_MARK
from carshare_training.benchmark.offline import FIGURES as OFFLINE_FIGURES
from carshare_training.benchmark.summary import grouped, summarise
from carshare_training.reports.plots import save_figure

SHIPPED = ("ppo", "ppo_stacked", "tabular", "opportunity")
SHOWN_AS = {
    "benchmarks.pretrained:ppo": "pretrained ppo",
    "benchmarks.pretrained:optimal": "optimal, of the preset",
}


def name_of(run: Record) -> str:
    """The agent's name in the tables, with what sets the run apart."""
    name = SHOWN_AS.get(run["agent"], run["agent"])
    settings = run["settings"] or {}
    if settings.get("curves") is False:
        return f"{name}, line or logit"
    if "start_from" in settings:
        whose = "the preset's " * ("drawn" in run)
        return f"{name}, from {whose}{settings['start_from']['about']['baseline']}"
    reveal = run["env"]["scenario"].get("reveal", "nothing")
    return name if reveal == "nothing" else f"{name}, shown the {reveal}"


def ship(folder: Path) -> None:
    records = read_records(folder)
    first_seed = min(record["seed"] for record in records)
    for record in records:
        algo, preset = record["agent"], record["scenario"]
        is_preset = name_of(record) == algo and "drawn" not in record
        if algo in SHIPPED and record["seed"] == first_seed and is_preset:
            agent = load_agent(run_folder(folder, record))
            agent.about = {"command": f"carshare train {preset} --algo {algo} --seed {first_seed}"}
            agent.save(SHIPPED_FOLDER / f"{algo}-{preset}.json")


def years_of(steps: float, preset: str) -> float:
    task = load_task(preset)
    return steps / (steps_in_year(task) if task.scenario.repeats else 365 * task.mean_episode_steps)


def row_of(track: str, summary: Record, runs: list[Record]) -> Row:
    preset = summary["scenario"].removesuffix(DRAWN_MARK).removesuffix(CURVES_MARK)
    results = [run["result"] for run in runs]
    row = {
        "track": track,
        "preset": preset,
        "drawn": "curves" if CURVES_MARK in summary["scenario"] else preset != summary["scenario"],
        "agent": name_of(runs[0]),
        **{key: summary[key] for key in ("seeds", "method", "price_levels", "steps", "seconds")},
        **{key: summary[key]["iqm"] for key in ("regret", *OFFLINE_FIGURES) if key in summary},
        "gap_closed": summary["gap_closed"]["iqm"],
        "gap_interval": summary["gap_closed"]["interval"],
    }
    figures = [key for key in ("regret", *OFFLINE_FIGURES) if key in summary]
    row["intervals"] = {key: summary[key]["interval"] for key in figures}
    if track == "final":
        if "kept_start" in results[0]:
            row["runs_that_kept_start"] = sum(each["kept_start"] for each in results)
        if preset == STARTED_PRESET and runs[0]["agent"] == "ppo":
            points = [[(each["steps"], each["regret"]) for each in run["curve"]] for run in results]
            row["curve"] = np.median(points, axis=0).tolist()
        return {**row, "years": years_of(summary["steps"], preset)}
    if track == "live":
        weekly = [[point["regret"] for point in result["curve"]] for result in results]
        return {**row, "years": 1, "weekly": np.median(weekly, axis=0).tolist()}
    row["runs_with_warnings"] = summary.get("runs_with_warnings", 0)
    row["years"] = runs[0]["settings"]["hours"] / YEAR_HOURS
    if "estimation_error" in row and row["years"] == 1 and row["agent"] != "blind":
        for key in ("estimates", "true_values"):
            row[key] = [value / each["optimum"] for each in results[:5] for value in each[key]]
    return row


def key_of(row: Row) -> tuple[object, ...]:
    length = round(row["years"], 3) if row["track"] == "offline" else 0
    return row["track"], row["preset"], str(row["drawn"]), length, row["agent"]


def main(folders: list[Path]) -> None:
    rows = {key_of(row): row for row in read_results()}
    for folder in folders:
        track, records = track_of(folder), read_records(folder)
        runs = grouped(records)
        for each in (each for each in summarise(records) if each["scenario"]):
            row = row_of(track, each, runs[each["scenario"]][each["agent"]])
            rows[key_of(row)] = json.loads(json.dumps(row), parse_float=to_five_digits)
        if track == "final":
            ship(folder)
    lines = ",\n".join(json.dumps(rows[key]) for key in sorted(rows))
    write_text(RESULTS, f'{{"format_version": 1, "rows": [\n{lines}\n]}}\n')
    for page, text in filled_pages().items():
        write_text(page, text)
    for name, (track, picture) in PICTURES.items():
        own = [row for row in rows.values() if row["track"] == track]
        save_figure(picture(own), DOCS / "images" / f"leaderboard-{name}.png")


def to_five_digits(number: str) -> float:
    return float(f"{float(number):.5g}")


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
