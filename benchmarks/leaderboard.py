"""Print both tracks' folders as the leaderboard, draw it, and ship the agents of its first seed."""

import sys
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from carshare_agents import load_agent
from carshare_agents.saved import SHIPPED_FOLDER
from carshare_baselines.worlds import ALL_BASELINES
from carshare_env.worlds import WORLDS
from carshare_training.benchmark.folder import read_records, run_folder
from carshare_training.benchmark.summary import cells, summarise
from carshare_training.reports.plots import save_figure, show_percent

SHIPPED = ("ppo", "tabular", "opportunity")
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "leaderboard.png"


def ship(folder: Path) -> None:
    records = read_records(folder)
    first_seed = min(record["seed"] for record in records)
    for record in records:
        algo, preset = record["agent"], record["scenario"]
        if algo in SHIPPED and record["seed"] == first_seed:
            agent = load_agent(run_folder(folder, record))
            agent.about = {"command": f"carshare train {preset} --algo {algo} --seed {first_seed}"}
            agent.save(SHIPPED_FOLDER / f"{algo}-{preset}.json")


def print_table(rows: list[dict[str, Any]]) -> None:
    print("\n| preset | agent | seeds | regret | gap closed | 95% interval | steps | seconds |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for row in rows:
        agent, seeds, regret, _, gap, interval, _, steps, _ = cells(row)
        shown = (row["scenario"].capitalize(), agent, seeds, regret, gap, interval, steps)
        print(f"| {' | '.join(shown)} | {row['seconds']:.0f} |")


def draw(panels: dict[str, list[dict[str, Any]]]) -> None:
    figure = Figure(figsize=(12, 5.5), layout="constrained")
    grid = figure.subplots(2, -(-len(panels) // 2), sharex=True, squeeze=False).ravel()
    most = max(map(len, panels.values()))
    for axes, (title, rows) in zip(grid, panels.items(), strict=False):
        regrets = [100 * row["regret"]["iqm"] for row in rows]
        colours = ["0.65" if row["agent"] in ALL_BASELINES else "C0" for row in rows]
        bars = axes.barh([row["agent"] for row in rows], regrets, color=colours, log=True)
        axes.bar_label(bars, [f"{regret:.2g}" for regret in regrets], padding=2, fontsize=8)
        axes.set(title=title, xlim=(0.05, 150), xticks=(0.1, 1, 10), ylim=(most - 0.5, -0.5))
    show_percent(grid[0].xaxis)
    for axes in grid[len(panels) :]:
        axes.remove()
    figure.supxlabel(
        "regret (%); learners in blue, and in grey baselines that know the model", fontsize="medium"
    )
    save_figure(figure, PICTURE)


def main(final: Path, live: Path) -> None:
    ship(final)
    panels: dict[str, list[dict[str, Any]]] = {}
    for folder in (final, live):
        rows = [row for row in summarise(read_records(folder)) if row["scenario"]]
        print_table(rows)
        for row in rows:
            name = row["scenario"].capitalize()
            if folder is live:
                panels.setdefault(f"{name}, live", []).append(row)
            elif row["scenario"] not in WORLDS["station"].presets:
                panels.setdefault(name, []).append(row)
    draw(panels)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
