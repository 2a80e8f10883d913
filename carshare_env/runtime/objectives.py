"""What a step counts besides revenue: the cost under a promise, and a vector reward."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from carshare_env.runtime.task import Task
from carshare_env.support.errors import CarShareError, known_name
from carshare_env.support.types import Flags, Floats, Json, Observations
from carshare_env.worlds import OBJECTIVE_IDS, world_of

# The least and the most that each can be in a step. A lost request counts as negative.
OBJECTIVES = {"revenue": (-np.inf, np.inf), "hires": (0.0, np.inf), "lost": (-np.inf, 0.0)}


class Tally:
    """Tells customers from drivers who offer to move a car, which an info's counts do not.

    It is shown each observation, and so knows whose request the next step serves.
    """

    def __init__(self, task: Task, objectives: Sequence[str] | None = None) -> None:
        self.objectives, self._has_promise = objectives, task.scenario.min_service is not None
        self._moves_in = world_of(task.scenario).moves_in(task.scenario)
        self.is_customer: Flags | bool = True

    @classmethod
    def if_needed(cls, task: Task, objectives: Sequence[str] | None = None) -> "Tally | None":
        """None for a task without a promise or objectives, whose steps then take no longer."""
        return (
            cls(task, objectives) if objectives or task.scenario.min_service is not None else None
        )

    def see(self, observations: Observations) -> None:
        """Note the requests that wait, in a batch of observations or in just one."""
        if self._moves_in:
            is_move = self._moves_in(np.atleast_2d(observations))
            self.is_customer = ~is_move if observations.ndim == 2 else not is_move[0]

    def add_cost(self, info: Json) -> None:
        """Under a promise, give an info its `cost`. It may be one lane's, or a vector env's."""
        if self._has_promise:
            info["cost"] = 1.0 * info["lost"] * self.is_customer
            if "_lost" in info:
                info["_cost"] = info["_lost"]
            if "final_info" in info:
                self.add_cost(info["final_info"])

    def after_reset(self, observations: Observations, info: Json) -> tuple[Observations, Json]:
        """What `reset` returns."""
        self.add_cost(info)
        self.see(observations)
        return observations, info

    def after_step(
        self, observations: Observations, reward: Any, terminated: Any, truncated: Any, info: Json
    ) -> tuple[Observations, Any, Any, Any, Json]:
        """What `step` returns."""
        if self.objectives:
            # A lane that restarts within its last step has that step's counts in `final_info`.
            parts = [info, info["final_info"]] if "final_info" in info else [info]
            hires, lost = (sum(part[key] for part in parts) for key in ("hires", "lost"))
            amounts = {
                "revenue": reward,
                "hires": hires * self.is_customer,
                "lost": -lost * self.is_customer,
            }
            reward = np.array([amounts[name] for name in self.objectives], np.float32).T
        self.after_reset(observations, info)
        return observations, reward, terminated, truncated, info


class HasObjectives:
    """The attributes that safe RL and MO-Gymnasium look for in an env."""

    task: Task
    # Older pickles lack these two.
    objectives: tuple[str, ...] | None = None
    _tally: Tally | None = None

    def _set_objectives(self, names: Sequence[str] | None) -> None:
        if names is None:
            return
        is_list = isinstance(names, Sequence) and not isinstance(names, str)
        own = tuple(known_name("objective", name, OBJECTIVES) for name in names) if is_list else ()
        if len(own) < 2 or len(set(own)) < len(own):
            raise CarShareError(
                f"objectives must list two or three of {', '.join(OBJECTIVES)}, not {names!r:.60}"
            )
        self.objectives, self.reward_dim = own, len(own)
        low, high = np.array([OBJECTIVES[name] for name in own], np.float32).T
        self.reward_space = spaces.Box(low, high)

    @property
    def cost_limit(self) -> float | None:
        """The mean cost of an episode that the promise allows, or None without a promise."""
        return self.task.cost_limit

    def pareto_front(self, gamma: float = 1.0) -> list[NDArray[np.float64]]:
        """Points of the exact front: what an episode's vector rewards add up to, on average.

        It is known for a day that closes, with no discount.
        """
        if not self.objectives:
            raise CarShareError("a front needs objectives, as in objectives=['revenue', 'lost']")
        if not self.task.ends_at_closing or gamma != 1:
            raise CarShareError(
                "the front of episodes is exact only for a day that closes, with gamma=1; "
                "carshare_baselines.frontier gives that of the long run"
            )
        # The env does not depend on the solvers, but MO-Gymnasium asks the env.
        fronts = import_module("carshare_baselines.promises.fronts")
        hourly: Floats = fronts.pareto_points(
            self.task.scenario, self.task.price_levels, self.objectives
        )
        return list(hourly * self.task.episode_hours)


def refuse_objectives(source: object, keywords: Json, env_name: str) -> None:
    """For an env whose library takes only one reward, and that is made of this id or scenario."""
    if keywords.get("objectives") is not None or (
        isinstance(source, str) and source in OBJECTIVE_IDS
    ):
        raise CarShareError(f"{env_name} gives one reward; use gym.make for objectives")
