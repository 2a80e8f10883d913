"""A scenario as an agent meets it: the actions, the episode and the reward."""

import math
import os
from dataclasses import dataclass
from numbers import Real
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from carshare_env.actions import read_actions
from carshare_env.errors import CarShareError, unknown_name
from carshare_env.loading import ScenarioSource, load_scenario
from carshare_env.registration import ENV_IDS
from carshare_env.scenario import Scenario
from carshare_env.wrapping import layers_of

MAX_EPISODE_HOURS = 1e7
REWARDS = ("realized", "expected")


@dataclass(frozen=True)
class Task:
    """Everything that `gym.make` is told, apart from how to draw."""

    scenario: Scenario
    price_levels: int | None
    episode_hours: float
    reward: str

    @classmethod
    def build(
        cls,
        scenario: ScenarioSource | None = None,
        price_levels: int | None = None,
        episode_hours: float | None = None,
        reward: str = "realized",
        **scenario_keys: Any,
    ) -> "Task":
        for key in scenario_keys:
            if key not in (*Scenario.model_fields, "format_version") and "." not in key:
                known = [*Scenario.model_fields, *cls.__dataclass_fields__, "render_mode"]
                raise unknown_name("key", key, known)
        world = load_scenario({} if scenario is None else scenario, **scenario_keys)
        if price_levels is not None:
            price_levels = len(world.price_grid(price_levels))
        if reward not in REWARDS:
            raise unknown_name("reward", reward, REWARDS)
        return cls(world, price_levels, _episode_hours(world, episode_hours), reward)

    @property
    def ends_at_closing(self) -> bool:
        """Whether episodes are terminated, rather than truncated."""
        return not self.scenario.repeats and self.episode_hours >= self.scenario.cycle_hours

    def observation_space(self) -> spaces.Box:
        return spaces.Box(0.0, 1.0, (2,), np.float32)

    def action_space(self) -> spaces.Space[Any]:
        if self.price_levels is None:
            return spaces.Box(-1.0, 1.0, (1,), np.float32)
        return spaces.Discrete(self.price_levels)

    def prices_of(self, actions: Any, count: int) -> NDArray[np.float64]:
        """The prices that a batch of `count` actions post."""
        values = read_actions(actions, count, self.price_levels)
        if self.price_levels is not None:
            return self.scenario.price_grid(self.price_levels)[values.astype(np.intp)]
        low, high = self.scenario.min_price, self.scenario.max_price
        return np.clip(low + (values.clip(-1, 1) + 1.0) * (0.5 * (high - low)), low, high)

    def actions_for(self, prices: ArrayLike) -> NDArray[Any]:
        """The batch of actions that post `prices`, or the nearest levels."""
        low, high = self.scenario.min_price, self.scenario.max_price
        share = np.clip((np.ravel(prices) - low) / ((high - low) or 1.0), 0.0, 1.0)
        if self.price_levels is None:
            return (2.0 * share - 1.0).astype(np.float32)[:, None]
        return np.rint(share * (self.price_levels - 1)).astype(np.int64)

    def keywords(self) -> dict[str, Any]:
        """JSON-ready keywords that rebuild this task through `Task.build` or `gym.make`."""
        return {
            "scenario": self.scenario.to_dict(),
            "price_levels": self.price_levels,
            "episode_hours": self.episode_hours,
            "reward": self.reward,
        }


TaskSource = ScenarioSource | Task | gymnasium.Env[Any, Any] | gymnasium.vector.VectorEnv


def load_task(source: TaskSource, /, **keywords: Any) -> Task:
    """The task of an env id, an env or any scenario source, with `gym.make` keywords applied."""
    keywords.pop("render_mode", None)
    *_, innermost = [None, *layers_of(source)]
    made = getattr(innermost, "task", source)
    if isinstance(made, Task):
        if not keywords:
            return made
        base = made.keywords()
        if made.episode_hours == _episode_hours(made.scenario, None):
            del base["episode_hours"]  # a default follows the scenario it belongs to
    elif isinstance(source, str) and (known_id := _registered_id(source)):
        base = gymnasium.spec(known_id).kwargs
    elif hasattr(source, "action_space"):
        raise CarShareError(f"found no car-sharing env in {source!r:.60}; pass its id instead")
    else:
        base = {"scenario": source}
    return Task.build(**{**base, **keywords})


def _registered_id(name: str) -> str | None:
    """The id meant by `CarShare/DayDiscrete-v0`, `daydiscrete` and the forms between."""
    ids = {known.lower(): known for known in ENV_IDS}
    full = name.lower().removeprefix("carshare_env:")
    short = full.removeprefix("carshare/").removesuffix("-v0")
    if known_id := ids.get(f"carshare/{short}-v0"):
        return known_id
    if full.startswith("carshare/") and "." not in full and not os.path.isfile(name):
        raise unknown_name("env id", name, ENV_IDS)
    return None


def _episode_hours(scenario: Scenario, asked: object) -> float:
    if asked is None:
        # An episode shorter than the cycle would never show its later periods.
        whole = 0.0 if scenario.constant_demand else scenario.cycle_hours
        return max(24.0, whole) if scenario.repeats else whole
    hours = float(asked) if isinstance(asked, Real) and not isinstance(asked, bool) else math.nan
    if not 0 < hours <= MAX_EPISODE_HOURS:
        raise CarShareError(
            f"episode_hours must be above 0 and at most {MAX_EPISODE_HOURS:,.0f}, not {asked!r}"
        )
    return hours if scenario.repeats else min(hours, scenario.cycle_hours)
