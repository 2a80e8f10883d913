"""The native Stable-Baselines3 vector environment. Importing it imports torch."""

import time
import warnings
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike, NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from carshare_env.engine.batch import Batch
from carshare_env.runtime.counting import lanes_for_env
from carshare_env.runtime.lanes import Lanes
from carshare_env.runtime.objectives import Tally, refuse_objectives
from carshare_env.runtime.renderer import RENDER_FPS, Renderer
from carshare_env.runtime.task import TaskSource, load_task
from carshare_env.support.errors import CarShareError
from carshare_env.support.types import Floats, Json, Observations

__all__ = ["CarShareVecEnv"]

_ONE_MORE_STEP = np.array([[0.0], [1.0]])  # to each lane's return and length


class CarShareVecEnv(VecEnv):
    """`n_envs` fleets stepped in one compiled call, with the results of a `DummyVecEnv`.

    ## Action Space
    That of `CarShareEnv`. A step takes an action for each fleet.

    ## Observation Space
    That of `CarShareEnv`. A step gives a row for each fleet.

    ## Rewards
    One for each fleet, as in `CarShareEnv`, in float32.

    ## Starting State
    After `seed(s)`, fleet i starts as a single env does after `reset(seed=s + i)`.

    ## Episode End
    A fleet whose episode ends starts again within the same step. Its last info holds
    `terminal_observation`, and the `episode` entry from which Stable-Baselines3 logs returns.

    ## Arguments
    `env` is an env id or any scenario source, and further keywords are those of `gym.make`.
    `with_info=False` leaves the env's own keys out of each info, which saves time. Under a
    promise, `cost` stays.
    With `oracle=carshare_agents.oracle`, `info["regret"]` is each step's loss.
    """

    # Older pickles lack these.
    _oracle: Any = None
    _coming: Lanes | None = None
    _tally: Tally | None = None
    _totals: Floats | None = None  # each lane's return and length so far

    def __init__(
        self,
        env: TaskSource,
        n_envs: int = 1,
        seed: int | None = None,
        threads: int | None = None,
        with_info: bool = True,
        oracle: Any = None,
        **env_keywords: Any,
    ) -> None:
        self.render_mode = env_keywords.get("render_mode")
        refuse_objectives(env, env_keywords, "CarShareVecEnv")
        self.task = load_task(env, **env_keywords)
        self._tally = Tally.if_needed(self.task)
        self._lanes = lanes_for_env(self.task, n_envs, threads)
        mode = self.render_mode
        self._renderer = None if mode is None else Renderer(mode, self._lanes.count)
        self._with_info = with_info
        self._actions: ArrayLike = []
        self._begun = False
        self._oracle = oracle
        self._judge = oracle and oracle(self.task)
        super().__init__(self._lanes.count, self.task.observation_space(), self.task.action_space())
        self.metadata: Json = {**self.metadata, "render_fps": RENDER_FPS}
        if seed is not None:
            self.seed(seed)

    @property
    def cost_limit(self) -> float | None:
        """The mean cost of an episode that the promise allows, or None without a promise."""
        return self.task.cost_limit

    def reset(self) -> Observations:
        lanes, first = self._coming or self._lanes, self._options[0] or {}
        if any((each or {}).get("scenario") != first.get("scenario") for each in self._options):
            raise CarShareError("all lanes share one scenario; give each the same change")
        task, _ = lanes.read_options(first)
        self._switch(lanes.with_task(task))
        on_hire = [
            self._lanes.read_options({**(each or {}), "scenario": None})[1]
            for each in self._options
        ]
        self._lanes.seed(self._seeds)
        batch = self._lanes.restart(on_hire=on_hire)
        if self._oracle:
            self._judge.forget(np.ones(self.num_envs, bool))
        self._totals, self._shown = None, batch.observations.copy()
        self.reset_infos = batch.info_dicts()
        if self._tally is not None:
            self._tally.see(batch.observations)
        self._reset_seeds()
        self._reset_options()
        self._begun = True
        if self._renderer is not None:
            self._renderer.note_restart(self._lanes, batch)
        return batch.observations

    def set_scenario(self, **keys: Any) -> None:
        """Replace scenario keys. Every episode is truncated at the next step, and starts anew.

        A callback can call this on `self.training_env`, through any wrappers.
        """
        lanes = self._coming or self._lanes
        task, _ = lanes.read_options({"scenario": keys})
        if self._oracle:
            self._oracle(task)  # refuse now, and not in the middle of a step
        self._coming = None if task == self.task else self._lanes.with_task(task)

    def _switch(self, lanes: Lanes) -> None:
        self._coming = None
        if lanes is not self._lanes:
            lanes.fleets.seed_keys[:] = self._lanes.fleets.seed_keys
            self._judge = self._oracle and self._oracle(lanes.task)
            self._lanes, self.task = lanes, lanes.task
            self._tally = Tally.if_needed(self.task)

    def step_async(self, actions: ArrayLike) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        if not self._begun:
            raise ResetNeeded("call reset() before step()")
        batch = self._lanes.step(self._actions)
        if self._renderer is not None:
            self._renderer.note_steps(batch)
        infos = _infos_of(batch) if self._with_info else [{} for _ in range(self.num_envs)]
        if self._oracle:
            losses = self._judge.step_loss(self._shown, batch.price, batch.requests)
            for info, loss in zip(infos, losses.tolist(), strict=True):
                info["regret"] = loss
        if self._tally is not None:
            costs = 1.0 * batch.lost * self._tally.is_customer
            for info, cost in zip(infos, costs.tolist(), strict=True):
                info["cost"] = cost
        if self._totals is None:
            self._totals, self._started = np.zeros((2, self.num_envs)), time.time()
        # A new array, since an env that Ray has sent holds read-only ones.
        self._totals = self._totals + _ONE_MORE_STEP
        self._totals[0] += batch.reward
        observations, done = batch.observations, batch.done | (self._coming is not None)
        if batch.ended or self._coming:
            self._switch(self._coming or self._lanes)
            restarted = self._lanes.restart(done)
            if self._oracle:
                self._judge.forget(done)
            if self._renderer is not None:
                self._renderer.note_restart(self._lanes, restarted, done)
            observations, reset_infos = restarted.observations, restarted.info_dicts()
            seconds = round(time.time() - self._started, 6)
            for lane in np.flatnonzero(done).tolist():
                earned, steps = self._totals[:, lane].tolist()
                infos[lane]["episode"] = {"r": earned, "l": int(steps), "t": seconds}
                infos[lane]["terminal_observation"] = batch.observations[lane]
                infos[lane]["TimeLimit.truncated"] = not batch.terminated[lane]
                self.reset_infos[lane] = reset_infos[lane]
            self._totals[:, done] = 0
        if self._oracle:
            self._shown = observations.copy()  # a wrapper may change them in place
        if self._tally is not None:
            self._tally.see(observations)
        return observations, batch.reward.astype(np.float32), done, infos

    def get_images(self) -> list[NDArray[np.uint8] | None]:
        if self._renderer is None or self.render_mode != "rgb_array":
            warnings.warn("there are no images without render_mode='rgb_array'", stacklevel=2)
            return [None] * self.num_envs
        return list(self._renderer.frames())

    def render(self, mode: str | None = None) -> Any:
        """The lanes' pictures tiled into one, or their texts one below the other."""
        own_mode = mode in (None, self.render_mode)
        if self._renderer is None or self.render_mode == "rgb_array" or not own_mode:
            return super().render(mode)
        frames = self._renderer.frames()
        return "\n".join(frames) if self.render_mode == "ansi" else None

    def close(self) -> None:
        if self._renderer is not None:
            self._renderer.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        owner = self.task if attr_name == "scenario" else self
        count = self._lanes.count if indices is None else len(list(self._get_indices(indices)))
        return [getattr(owner, attr_name)] * count

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise NotImplementedError(_NO_ENV_OBJECTS)

    def env_method(
        self, method_name: str, *method_args: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        if method_name != "set_scenario" or indices is not None:
            raise NotImplementedError(_NO_ENV_OBJECTS)
        self.set_scenario(*method_args, **keywords)
        return [None] * self.num_envs

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _infos_of(batch: Batch) -> list[Json]:
    """Spelt out because it runs at every step, where `Batch.info_dicts` is much slower."""
    columns = [column.tolist() for column in batch.info_columns()]
    return [
        {
            "hours": hours,
            "cars_on_hire": on_hire,
            "price": price,
            "requests": requests,
            "hires": hires,
            "lost": lost,
            "TimeLimit.truncated": False,
        }
        for hours, on_hire, price, requests, hires, lost in zip(*columns, strict=True)
    ]


_NO_ENV_OBJECTS = "lanes share one simulator and have no env objects; use make_vec_env for those"
