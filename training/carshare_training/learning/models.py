"""Building a Stable-Baselines3 model from settings in rl-zoo3's form."""

import copy
import inspect
from numbers import Real

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecNormalize

from carshare_agents.saved import with_frames, with_start
from carshare_env import CarShareError
from carshare_env.sb3 import CarShareVecEnv
from carshare_env.support.errors import unknown_name
from carshare_env.support.types import GymEnv
from carshare_training.learning.multiplier import PricedLosses
from carshare_training.learning.policies import imported
from carshare_training.learning.recipe import Recipe

_ZOO_KEYS = (
    "n_timesteps", "n_envs", "env_kwargs", "normalize", "vec_env_wrapper",
    "noise_type", "noise_std", "frame_stack", "start_from", "check_steps", "multiplier_rate",
    "multiplier_damping", "service_envs",
)  # fmt: skip


class FallingRate:
    """Falls linearly to 0. Saved models name this class."""

    def __init__(self, start: float) -> None:
        self.start = start

    def __call__(self, remaining: float) -> float:
        return self.start * max(remaining, 0.0)


def build_env(recipe: Recipe, with_info: bool = False, single: GymEnv | None = None) -> VecEnv:
    """The recipe's training env with its wrappers: new fleets, or else the one env `single`."""
    settings = recipe.settings
    task, lanes = recipe.training_task, settings["n_envs"]
    env: VecEnv = (
        DummyVecEnv([lambda: single])
        if single
        else CarShareVecEnv(task, lanes, threads=1, with_info=with_info)
    )
    if "multiplier_rate" in settings:
        env = PricedLosses(env)
    env = with_start(env, settings)
    normalize = settings.get("normalize")
    if normalize and (not isinstance(normalize, dict) or normalize.get("norm_obs", True)):
        raise CarShareError(
            "normalize needs norm_obs=false: observation statistics would not be saved "
            "with the model, and the policy scales its own inputs"
        )
    try:
        if settings.get("vec_env_wrapper"):
            env = imported(settings["vec_env_wrapper"])(env)
        if normalize:
            env = VecNormalize(env, **{"gamma": settings.get("gamma", 0.99), **normalize})
    except TypeError as error:
        raise CarShareError(f"normalize or vec_env_wrapper is not valid: {error}") from None
    return with_frames(env, settings)


def seed_model(model: BaseAlgorithm, recipe: Recipe) -> None:
    """Seed the learner and its fleets. Lanes take consecutive seeds, so runs start far apart."""
    sequence = np.random.SeedSequence([recipe.seed, model.num_timesteps])
    model.set_random_seed(int(sequence.generate_state(1)[0]))


def build_model(recipe: Recipe, env: VecEnv) -> BaseAlgorithm:
    """An untrained model with the recipe's settings. Refuses settings that it does not take."""
    algorithm = recipe.learner.model_class()
    settings = copy.deepcopy(recipe.settings)
    parameters = inspect.signature(algorithm).parameters
    accepted = set(parameters) - {"env", "seed"}
    for key in settings.keys() - accepted - set(_ZOO_KEYS):
        raise unknown_name(f"{recipe.algo} setting", key, sorted({*accepted, *_ZOO_KEYS}))
    for key in settings.keys() & accepted:
        # The library would trip over these only once training is under way.
        if parameters[key].annotation in (int, float) and not isinstance(settings[key], Real):
            raise CarShareError(f"{key} must be a number, not {settings[key]!r}")
    keywords = {"device": "cpu"} | {key: settings[key] for key in settings.keys() & accepted}
    try:
        if "." in settings["policy"]:
            keywords["policy"] = imported(settings["policy"])
        if isinstance(rate := settings.get("learning_rate"), str):
            start = float(rate.removeprefix("lin_"))
            # An update that comes only at the very end would have a rate of 0.
            one_update = settings["n_timesteps"] <= settings["n_envs"] * settings.get("n_steps", 1)
            keywords["learning_rate"] = start if one_update else FallingRate(start)
        if settings.get("noise_type"):
            if settings["noise_type"] != "normal":
                raise unknown_name("noise_type", settings["noise_type"], ["normal"])
            spread = np.full(1, settings["noise_std"], float)
            keywords["action_noise"] = NormalActionNoise(np.zeros(1), spread)
        return algorithm(env=env, seed=recipe.seed, **keywords)
    except (TypeError, ValueError, AssertionError, KeyError) as error:
        raise CarShareError(f"{recipe.algo} refuses these settings: {error}") from None
