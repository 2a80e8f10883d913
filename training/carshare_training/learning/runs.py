"""A run folder: what was trained, how, and with what result. docs/training.md lists its files."""

import importlib.metadata
import platform
import shutil
from pathlib import Path

from carshare_agents.kinds.priced_agent import PricedAgent
from carshare_agents.references import references
from carshare_agents.saved import AGENT_FILE, MODEL_FILE, RUN_FILE
from carshare_agents.scoring.result import share_short
from carshare_env import CarShareError
from carshare_env.support.file_sets import draft_folder, finish_publishing, publish
from carshare_env.support.files import atomic_path, is_vacant, shell_word, write_csv, write_json
from carshare_env.support.types import Json
from carshare_training.learning.recipe import Recipe
from carshare_training.learning.records import FORMAT_VERSION, TrainingRecord, read_record
from carshare_training.learning.training import Progress, check_recipe, train
from carshare_training.reports.losses import agent_figure, losses_of
from carshare_training.reports.plots import curve_figure, prices_figure, save_figure

CHECKPOINT_FILE, PRICES_FILE, _SCENARIO_FILE = "checkpoint.zip", "prices.png", "scenario.json"
LOSSES_FILE = "losses.png"
_OUTPUTS = (
    AGENT_FILE,
    MODEL_FILE,
    CHECKPOINT_FILE,
    PRICES_FILE,
    LOSSES_FILE,
    "curve.csv",
    "curve.png",
)
_LOG_FOLDER = "tensorboard"
# A run that replaces another is trained here, inside the old one's folder.
_NEXT = ".next"
_PACKAGES = ("carshare-env", "gymnasium", "numpy", "scipy", "numba", "stable-baselines3", "torch")


def package_versions() -> dict[str, str]:
    """The versions of Python and of the packages that affect a result."""
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = importlib.metadata.version(package)
        except importlib.metadata.PackageNotFoundError:
            continue
    return versions


def resume_command(folder: Path) -> str:
    """The command that goes on with the run in `folder`."""
    return f"carshare train --resume --out {shell_word(folder)}"


def _latest(folder: Path) -> Path:
    """Where the run that was started last keeps its files."""
    finish_publishing(folder)
    return folder / _NEXT if (folder / _NEXT / RUN_FILE).exists() else folder


def read_run(folder: Path) -> Json:
    """The record of the run that `finish_run` would finish."""
    folder = _latest(folder)
    if not (folder / RUN_FILE).is_file():
        raise CarShareError(f"{folder} is not a run folder: it has no {RUN_FILE}")
    return read_record(folder / RUN_FILE, TrainingRecord)


def start_run(folder: Path, recipe: Recipe, tensorboard: bool, overwrite: bool) -> None:
    """Write the recipe, which is all that `finish_run` needs. The caller holds the folder."""
    finish_publishing(folder)
    is_run = (folder / RUN_FILE).exists()
    for name in (*_OUTPUTS, _SCENARIO_FILE):
        if not is_run and (folder / name).exists():
            raise CarShareError(f"{folder} is not a run, yet holds a {name}; choose another --out")
    if folder.is_dir() and not is_vacant(folder) and not overwrite:
        resuming = f", or finish it with: {resume_command(folder)}" if is_run else ""
        raise CarShareError(
            f"{folder} already exists; choose another --out, or pass --overwrite{resuming}"
        )
    check_recipe(recipe, tensorboard)
    references(recipe.task.scenario, recipe.task.price_levels)  # or refuse what cannot be scored
    if is_run:
        folder /= _NEXT
        shutil.rmtree(folder, ignore_errors=True)
    record = {**recipe.to_dict(), "tensorboard": tensorboard, "versions": package_versions()}
    with draft_folder(folder) as draft:
        write_json(draft / _SCENARIO_FILE, recipe.task.scenario.to_dict())
        write_json(draft / RUN_FILE, {"format_version": FORMAT_VERSION, **record, "result": None})


def finish_run(folder: Path, progress: Progress) -> Json:
    """Train from the last checkpoint to the end, and give the run's record."""
    record, place = read_run(folder), _latest(folder)
    if record["result"] is None:
        _train_into(place, record, progress)
    # A kill during a write leaves its draft behind.
    for leftover in (place / CHECKPOINT_FILE, *place.glob(".*.part.*")):
        leftover.unlink(missing_ok=True)
    if place != folder:
        publish(place, folder, [folder / name for name in (*_OUTPUTS, _LOG_FOLDER)])
    return record


def _train_into(folder: Path, record: Json, progress: Progress) -> None:
    recipe, checkpoint = Recipe.from_dict(record), folder / CHECKPOINT_FILE
    log_folder = folder / _LOG_FOLDER if record.get("tensorboard") else None
    trained = train(recipe, progress, checkpoint, log_folder)
    if not isinstance(trained.agent, PricedAgent):
        with atomic_path(folder / MODEL_FILE) as draft:
            trained.agent.save(draft)
    if (policy := trained.plain_agent(recipe.task)) is not None:
        policy.about = {"algo": recipe.algo, "seed": recipe.seed, "steps": trained.steps}
        policy.save(folder / AGENT_FILE)
    if trained.score.policy is not None:
        save_figure(prices_figure(trained.score.policy, recipe.algo), folder / PRICES_FILE)
    if (losses := losses_of(policy or trained.agent, recipe.task)) is not None:
        figure = agent_figure(recipe.algo, recipe.task, trained.score, losses, with_prices=False)
        save_figure(figure, folder / LOSSES_FILE)
    points = [list(point.values()) for point in trained.curve]
    write_csv(folder / "curve.csv", list(trained.curve[0]), points)
    flat_regret = share_short(trained.score.flat_fare, trained.score.optimum)
    save_figure(curve_figure({recipe.algo: [trained.curve]}, flat_regret), folder / "curve.png")
    record["result"] = {
        **trained.score.to_dict(),
        **trained.check,
        "steps": trained.steps,
        "seconds": trained.seconds,
    }
    write_json(folder / RUN_FILE, record)
