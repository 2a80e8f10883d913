"""Asking any agent for its actions, and laying a memoryless one out as a price table."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from carshare_agents.table_agent import TableAgent
from carshare_baselines import decision_times
from carshare_env import CarShareError
from carshare_env.task import Task
from carshare_env.wrapping import layers_of

MAX_TABLE_CELLS = 50_000_000
_BATCH = 16_384
# By name, since the classes differ between releases of Gymnasium.
_CHANGING_WRAPPERS = ("ObservationWrapper", "ActionWrapper", "NormalizeObservation")


def as_trained(agent: Any, env: Any) -> Any:
    """The agent for the bare env: with any `VecNormalize` of its own or of `env` put in front."""
    if getattr(agent, "__name__", None) == "predict":
        agent = getattr(agent, "__self__", agent)  # or it would act with its exploration noise
    normaliser = getattr(agent, "get_vec_normalize_env", lambda: None)()
    for layer in layers_of(env):
        kinds = [kind.__name__ for kind in type(layer).__mro__]
        if "VecNormalize" in kinds:
            normaliser = layer
        elif any(kind.endswith(_CHANGING_WRAPPERS) for kind in kinds):
            raise CarShareError(
                f"{kinds[0]} changes what the agent sees or does, and score runs no wrappers; "
                "pass the env's id, and a function that makes the same change"
            )
    return _Normalised(agent, normaliser) if normaliser and normaliser.norm_obs else agent


class _Normalised(NamedTuple):
    agent: Any
    normaliser: Any


class Policy:
    """One way to call a Stable-Baselines3 model, a look-alike or a function, with its state."""

    def __init__(self, agent: Any, task: Task) -> None:
        self._prepare: Callable[[Any], Any] = lambda observations: observations
        if isinstance(agent, _Normalised):
            agent, self._prepare = agent.agent, agent.normaliser.normalize_obs
        self.has_memory = getattr(agent, "has_memory", False)
        self._call: Callable[..., Any] = getattr(agent, "predict", agent)
        if not callable(self._call):
            raise CarShareError(
                f"an agent needs a predict method or must be a function, unlike {agent!r:.60}; "
                "load_agent turns a name or a path into one"
            )
        _check_spaces(agent, task)
        self._keywords = _keywords_taken(self._call) if hasattr(agent, "predict") else set()
        self.state: Any = None

    def act(self, observations: NDArray[np.float32], starting: bool) -> Any:
        offered = {
            "state": self.state,
            "episode_start": np.full(len(observations), starting),
            "deterministic": True,
        }
        keywords = {key: offered[key] for key in self._keywords}
        actions = self._call(self._prepare(observations), **keywords)
        if isinstance(actions, tuple) and len(actions) == 2:
            actions, self.state = actions
        return actions.detach().cpu().numpy() if hasattr(actions, "detach") else actions


def tabulate(agent: Any, task: Task) -> TableAgent | None:
    """The agent's price for every occupancy and time, or None if those alone do not settle it."""
    policy = Policy(agent, task)
    scenario = task.scenario
    times = decision_times(scenario)
    cells = (scenario.cars + 1) * (1 if times is None else len(times))
    if policy.has_memory or cells > MAX_TABLE_CELLS:
        return None
    asked = np.zeros(1) if times is None else times
    if times is not None and scenario.reprice_minutes is None:
        asked = times + 0.5 * np.diff(times, append=scenario.cycle_hours)
    shares = np.arange(scenario.cars + 1) / scenario.cars
    grid = np.stack(np.meshgrid(shares, asked / scenario.cycle_hours), axis=-1)
    observations = grid.reshape(-1, 2).astype(np.float32)

    def prices_for(order: slice) -> NDArray[np.float64] | None:
        prices = []
        for start in range(0, cells, _BATCH):
            batch = observations[order][start : start + _BATCH].copy()
            prices.append(task.prices_of(policy.act(batch, True), len(batch)))
            if policy.state is not None:
                return None
        return np.concatenate(prices)[order]

    # Asking again in reverse shows up an agent that is random, counts calls or remembers.
    forward = prices_for(slice(None))
    backward = None if forward is None else prices_for(slice(None, None, -1))
    if forward is None or backward is None:
        return None
    rounding = 1e-4 * (scenario.max_price - scenario.min_price)
    differing = np.count_nonzero(np.abs(forward - backward) > rounding)
    # Rounding can tip a near tie between two price levels.
    if differing > (cells // 1000 if task.price_levels else 0):
        return None
    return TableAgent(task, forward.reshape(len(asked), -1), times)


def _keywords_taken(predict: Callable[..., Any]) -> set[str]:
    parameters = inspect.signature(predict).parameters
    takes_any = any(entry.kind is entry.VAR_KEYWORD for entry in parameters.values())
    return {
        key for key in ("state", "episode_start", "deterministic") if takes_any or key in parameters
    }


def _check_spaces(agent: Any, task: Task) -> None:
    seen = getattr(agent, "observation_space", None)
    if seen is not None and seen.shape != (2,):
        raise CarShareError(
            f"the agent observes {seen}, but the env gives {task.observation_space()}; "
            "wrap it in a function that prepares its observations"
        )
    own = getattr(agent, "action_space", None)
    if own is not None and own != task.action_space():
        mend = "score it on the env it was made for"
        if hasattr(own, "n"):
            mend = f"use a Discrete id, with price_levels={own.n}"
        elif own.shape == (1,) and task.price_levels:
            mend = "use an id without Discrete, or price_levels=none"
        raise CarShareError(
            f"the agent acts in {own}, but the env takes {task.action_space()}; {mend}"
        )
