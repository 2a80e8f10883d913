"""Training a Stable-Baselines3 model, with checkpoints to go on from."""

import io
import json
import time
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, configure
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.vec_env import VecEnv

from carshare_env import CarShareError
from carshare_env.support.files import atomic_path
from carshare_env.support.types import Json
from carshare_training.hyperparams import UNBROKEN
from carshare_training.learning.curve import steps_between_points
from carshare_training.learning.models import build_env, build_model, seed_model
from carshare_training.learning.multiplier import LearnMultiplier
from carshare_training.learning.recipe import Recipe
from carshare_training.learning.regret_callback import RegretCallback

CHECKPOINT_SECONDS = 5.0
CHECKPOINT_VERSION = 1


def train_model(
    recipe: Recipe,
    progress: Callable[[float, float], None],
    checkpoint: Path | None,
    tensorboard: Path | None,
) -> tuple[BaseAlgorithm, list[Json], float, Json]:
    """The trained model, its curve, the seconds taken, and what it learnt of any promise."""
    # Networks this small gain nothing from threads, and results would depend on their number.
    torch.set_num_threads(1)
    total, env = recipe.settings["n_timesteps"], build_env(recipe)
    regret = RegretCallback(recipe.task, steps_between_points(total, recipe.task))
    seconds, promise, callbacks = 0.0, dict[str, float](), list[BaseCallback]([regret])
    if "multiplier_rate" in recipe.settings:
        callbacks.append(multiplier := _multiplier_callback(recipe))
        promise = multiplier.state
    if checkpoint is not None and checkpoint.exists():
        model, state = _load_checkpoint(checkpoint, recipe, env)
        regret.curve, seconds = state["curve"], state["seconds"]
        promise |= state.get("promise", {})
    else:
        model = build_model(recipe, env)
    seed_model(model, recipe)
    logger = configure(str(tensorboard), ["tensorboard"]) if tensorboard else Logger(None, [])
    model.set_logger(logger)
    keeper = _Keeper(total, progress, checkpoint, regret, seconds, promise)
    try:
        model.learn(total - model.num_timesteps, [*callbacks, keeper], reset_num_timesteps=False)
    except ValueError as error:
        if "nan" not in str(error).lower():
            raise
        raise CarShareError("training diverged to NaN; try a lower learning_rate") from None
    finally:
        logger.close()
    progress(total, total)
    return model, regret.curve, keeper.seconds, promise


def _multiplier_callback(recipe: Recipe) -> LearnMultiplier:
    settings = recipe.settings
    # In short episodes the empty start would flatter the service.
    unbroken = {**(settings.get("env_kwargs") or {}), **UNBROKEN["env_kwargs"]}
    changes = {"n_envs": settings["service_envs"], "env_kwargs": unbroken}
    watching = replace(recipe, settings=settings | changes)
    return LearnMultiplier(build_env(watching), watching.training_task, settings)


class _Keeper(BaseCallback):
    """Reports progress, and saves a checkpoint between updates."""

    def __init__(
        self,
        total: int,
        progress: Callable[[float, float], None],
        path: Path | None,
        regret: RegretCallback,
        seconds_before: float,
        promise: Json,
    ) -> None:
        super().__init__()
        self.total, self.progress, self.path, self.regret = total, progress, path, regret
        self._promise, self._saved = promise, time.perf_counter()
        self._start = self._saved - seconds_before

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        self.progress(self.model.num_timesteps, self.total)
        if self.path is not None and time.perf_counter() - self._saved >= CHECKPOINT_SECONDS:
            state = {"curve": self.regret.curve, "seconds": self.seconds, "promise": self._promise}
            _save_checkpoint(self.path, self.model, state)
            self._saved = time.perf_counter()


def _save_checkpoint(path: Path, model: BaseAlgorithm, state: Json) -> None:
    """One file holds every part, so that a kill cannot leave parts from different moments."""
    normaliser = model.get_vec_normalize_env()
    state = {"format_version": CHECKPOINT_VERSION, **state}
    if normaliser is not None:
        state["returns"] = {key: float(value) for key, value in vars(normaliser.ret_rms).items()}
    parts = {"model.zip": model.save}
    if isinstance(model, OffPolicyAlgorithm):
        parts["replay.pkl"] = model.save_replay_buffer  # type: ignore[assignment]
    with atomic_path(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        archive.writestr("state.json", json.dumps(state))
        for name, save in parts.items():
            save(buffer := io.BytesIO())
            archive.writestr(name, buffer.getvalue())


def _load_checkpoint(path: Path, recipe: Recipe, env: VecEnv) -> tuple[BaseAlgorithm, Json]:
    try:
        with zipfile.ZipFile(path) as archive:
            state = json.loads(archive.read("state.json"))
            if state["format_version"] != CHECKPOINT_VERSION:
                raise CarShareError(f"{path} is from a later release; upgrade carshare-env")
            saved = io.BytesIO(archive.read("model.zip"))
            model = recipe.learner.model_class().load(saved, env, "cpu")
            if isinstance(model, OffPolicyAlgorithm):
                model.load_replay_buffer(io.BytesIO(archive.read("replay.pkl")))
    except (zipfile.BadZipFile, KeyError, EOFError, json.JSONDecodeError):
        raise CarShareError(f"{path} is damaged; delete it to train again from the start") from None
    if (normaliser := model.get_vec_normalize_env()) is not None:
        vars(normaliser.ret_rms).update(state["returns"])
    return model, state
