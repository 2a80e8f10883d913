"""`carshare record`."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from carshare_training.cli.agent_argument import Agent, AgentEnv, resolve_agent
from carshare_training.cli.options import AsJson, Overwrite, Seed, Settings
from carshare_training.reports.terminal import print_json, print_table, progress_bar

if TYPE_CHECKING:
    from carshare_env.support.types import Json


def record(
    agent: Agent,
    dataset_id: Annotated[
        str, typer.Argument(metavar="DATASET", help="A Minari id, as in carshare/day-optimal-v0.")
    ],
    env: AgentEnv = None,
    settings: Settings = None,
    episodes: Annotated[int, typer.Option(min=1, max=1_000_000, help="Episodes to record.")] = 100,
    noise: Annotated[
        float, typer.Option(help="Gaussian noise on each price, as a share of the price range.")
    ] = 0.0,
    epsilon: Annotated[float, typer.Option(help="Share of steps with a random price.")] = 0.0,
    seed: Seed = 0,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Record an agent's episodes as a Minari dataset, for offline learning.

    It goes where Minari looks: MINARI_DATASETS_PATH, or else ~/.minari/datasets.
    """
    from carshare_training.offline.dataset import held_dataset_path, write_dataset
    from carshare_training.offline.episodes import Exploration, check_length, play_episodes
    from carshare_training.offline.references import reference_returns

    exploration = Exploration(noise, epsilon)
    name = Path(agent).name  # a dataset may be shared, so it holds no local path
    returns: list[float] = []

    with contextlib.ExitStack() as stack:
        path = stack.enter_context(held_dataset_path(dataset_id, overwrite))
        actor, task = resolve_agent(agent, env, settings)
        check_length(task)
        progress = stack.enter_context(progress_bar("Recording"))

        def played() -> "Iterator[Json]":
            for episode in play_episodes(actor, task, episodes, exploration, seed):
                returns.append(float(episode["rewards"].sum()))
                progress(len(returns), episodes)
                yield episode

        scores = reference_returns(task)
        description = f"Car-sharing prices set by {name}, noise {noise:g}, epsilon {epsilon:g}."
        metadata = {"algorithm_name": name, "description": description, **vars(exploration)}
        steps = write_dataset(dataset_id, path, task, played(), metadata | scores)

    mean_return = sum(returns) / episodes
    if as_json:
        size = {"episodes": episodes, "steps": steps, "mean_return": mean_return}
        print_json({"dataset_id": dataset_id, "path": str(path), **size, **scores})
        return
    rows = {
        "this dataset": mean_return,
        "random prices (ref_min_score)": scores["ref_min_score"],
        "best flat fare (flat_fare_score)": scores["flat_fare_score"],
        "optimum (ref_max_score)": scores["ref_max_score"],
    }
    print_table(
        f"Wrote {episodes:,} episodes, {steps:,} steps, to {path}",
        ("", "mean return"),
        ((label, f"{value:,.2f}") for label, value in rows.items()),
    )
