"""The envs in pure JAX, for gymnax and the libraries that build on it. Needs the `jax` extra."""

from importlib.util import find_spec
from typing import Any

if find_spec("gymnax") is None:
    raise ModuleNotFoundError("carshare_env.jax needs gymnax: pip install 'carshare-env[jax]'")

from carshare_env.jax.bookings import BookingsEnv
from carshare_env.jax.env import JaxEnv, Params
from carshare_env.jax.network import NetworkEnv
from carshare_env.jax.regimes import RegimesEnv
from carshare_env.jax.relocation import RelocationEnv
from carshare_env.jax.station import HeldStationEnv, StationEnv
from carshare_env.runtime.objectives import refuse_objectives
from carshare_env.runtime.task import TaskSource, load_task
from carshare_env.support.errors import CarShareError, WrongWorldError

__all__ = ["make"]

_ENVS = {
    "station": StationEnv,
    "network": NetworkEnv,
    "bookings": BookingsEnv,
    "regimes": RegimesEnv,
    "relocation": RelocationEnv,
}


def make(env: TaskSource, **env_keywords: Any) -> tuple[JaxEnv, Params]:
    """A gymnax environment and its parameters.

    Args:
        env: An env id, a preset, a file or a scenario. Its state must be Markov.
        **env_keywords: Those of `gym.make`, apart from `render_mode` and `objectives`.
    """
    if env_keywords.get("render_mode") is not None:
        raise CarShareError("the JAX env does not draw; use gym.make for a render_mode")
    refuse_objectives(env, env_keywords, "the JAX env")
    task = load_task(env, **env_keywords)
    if (world := task.scenario.world) not in _ENVS:
        raise WrongWorldError(f"the {world} world has no JAX env")
    made = HeldStationEnv(task) if task.scenario.reprice_minutes else _ENVS[world](task)
    return made, made.default_params
