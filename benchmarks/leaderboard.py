"""Print a benchmark folder as the leaderboard, and ship the agents of its first seed."""

import sys
from pathlib import Path

from carshare_agents import load_agent
from carshare_agents.saved import SHIPPED_FOLDER
from carshare_training.benchmark.folder import read_records, run_folder
from carshare_training.benchmark.summary import HEADER, cells, summarise

SHIPPED = ("ppo", "tabular")


def main(folder: Path) -> None:
    records = read_records(folder)
    first_seed = min(record["seed"] for record in records)
    for record in records:
        algo, preset = record["agent"], record["scenario"]
        if algo in SHIPPED and record["seed"] == first_seed:
            agent = load_agent(run_folder(folder, record))
            agent.about = {"command": f"carshare train {preset} --algo {algo} --seed {first_seed}"}
            agent.save(SHIPPED_FOLDER / f"{algo}-{preset}.json")

    shown = ["agent", "regret", "gap closed", "95% interval", "mean", "steps", "seconds"]
    print("| preset | " + " | ".join(shown) + " |\n|---|---|" + "--:|" * (len(shown) - 1))
    for row in summarise(records):
        if row["scenario"] is not None:
            # Of the two intervals under one heading, this keeps that of the gap closed.
            text = dict(zip(HEADER, cells(row), strict=True))
            text |= {"mean": f"{row['gap_closed']['mean']:.1%}", "seconds": f"{row['seconds']:.0f}"}
            print(f"| {row['scenario'].capitalize()} | " + " | ".join(map(text.get, shown)) + " |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
