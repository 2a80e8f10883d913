"""The single Gymnasium environment."""

import sys
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from carshare_env.engine.actions import read_actions
from carshare_env.runtime.counting import lanes_for_env
from carshare_env.runtime.loading import ScenarioSource
from carshare_env.runtime.objectives import HasObjectives, Tally
from carshare_env.runtime.renderer import RENDER_FPS, RENDER_MODES, Renderer, warn_of_no_mode
from carshare_env.runtime.seeding import FollowsGenerator
from carshare_env.runtime.specs import PortableSpec
from carshare_env.runtime.task import Task
from carshare_env.support.errors import whole_number
from carshare_env.support.types import Json, JsonView, Observations, Space
from carshare_env.support.wrapping import layers_of, pickle_without_watchers

_FLOAT32 = np.dtype(np.float32)


class CarShareEnv(PortableSpec, FollowsGenerator, HasObjectives, gymnasium.Env[Observations, Any]):  # type: ignore[misc]
    """Post the hourly price of a car-sharing fleet, in any of five worlds.

    A step is one request, or one repricing interval if the scenario has `reprice_minutes`.

    ## Action Space
    `Box(-1, 1, (1,))`, mapped linearly onto the price range and clipped to it; or, with
    `price_levels`, `Discrete(price_levels)` over evenly spaced prices. NaN is an error.

    ## Observation Space
    `Box(0, 1, (n,), float32)`. Each world's page in docs names its fields.

    - station: the share of the fleet on hire, and the position in the day or cycle.
    - network: the cars out of each pool, the request's segment and pool, and that position.
    - bookings: the calendar, the slots and the segment of the request, and the time.
    - regimes: the share on hire, and the last customer's answer.
    - relocation: the cars at and on their way to each station, the request, and the position.

    ## Rewards
    Price × hours + `fee_per_hire` for each hire, paid when it starts. With `reward="expected"`,
    the mean length takes the place of the drawn one. With `objectives`, two or three of
    "revenue", "hires" and "lost", the reward is a vector of those. With `min_service`,
    `info["cost"]` counts the customers who found no car.

    ## Starting State
    No car on hire, or for a station `reset(options={"cars_on_hire": k})`. Where each request is
    priced, the clock stands at the first request. `reset(options={"scenario": {...}})` replaces
    scenario keys from that episode on.

    ## Episode End
    Terminated at the closing of a day that does not repeat; otherwise truncated at
    `episode_hours`.

    ## Arguments
    `scenario` (a preset's name, a path, a dict or a `Scenario`), `price_levels`,
    `episode_hours`, `reward`, `render_mode` (`human`, `rgb_array` or `ansi`), `objectives`, and
    any scenario key.

    ## Version History
    - v0: the dynamics that docs describes.
    """

    metadata: Json = {  # noqa: RUF012
        "render_modes": list(RENDER_MODES),
        "render_fps": RENDER_FPS,
    }

    def __init__(
        self,
        scenario: ScenarioSource | None = None,
        price_levels: int | None = None,
        episode_hours: float | None = None,
        reward: str = "realized",
        render_mode: str | None = None,
        objectives: Sequence[str] | None = None,
        **scenario_keys: Any,
    ) -> None:
        self.task = Task.build(scenario, price_levels, episode_hours, reward, **scenario_keys)
        self.observation_space: Space = self.task.observation_space()
        self.action_space = self.task.action_space()
        self.render_mode = render_mode
        self._set_objectives(objectives)
        # Gymnasium's vector envs write their autoreset mode into their first env's metadata.
        self.metadata = dict(self.metadata)
        self._renderer = None if render_mode is None else Renderer(render_mode)
        self._lanes = lanes_for_env(self.task, 1)
        self._running, self._followed = False, None
        self._keep_at_hand()

    def _keep_at_hand(self) -> None:
        """What each step needs, since looking it up would cost a good share of one."""
        self._step_single, self._size = self._lanes.single_step(), self.task.observation_size
        self._levels = self.task.price_levels
        self._end, self._closes = self.task.episode_hours, self.task.ends_at_closing

    def __getstate__(self) -> Json:
        return {key: value for key, value in vars(self).items() if key != "_step_single"}

    def __setstate__(self, state: Json) -> None:
        super().__setstate__(state)
        self._keep_at_hand()

    @property
    def scenario(self) -> Any:
        return self.task.scenario

    def reset(
        self, *, seed: int | None = None, options: JsonView | None = None
    ) -> tuple[Observations, Json]:
        task, on_hire = self._lanes.read_options(options)
        seed = None if seed is None else whole_number("seed", seed, 0)
        if self._tally is None or task != self.task:
            self._tally = Tally.if_needed(task, self.objectives)
        self._lanes, self.task = self._lanes.with_task(task), task
        self._keep_at_hand()
        self._lanes.seed([self._episode_seed(seed)])
        batch = self._lanes.restart(on_hire=on_hire)
        self._running = True
        if self._renderer is not None:
            self._renderer.note_restart(self._lanes, batch)
        start = batch.observations[0], batch.info_dicts()[0]
        return start if self._tally is None else self._tally.after_reset(*start)

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, Json]:
        if not self._running:
            raise ResetNeeded("the episode has not begun or is over; call reset() before step()")
        # The usual forms of a valid action skip the general reader, which costs several steps.
        kind, levels = type(action), self._levels
        if levels is None:
            value = action.item() if kind is np.ndarray and action.shape == (1,) else action
            if type(value) is not float or value != value:
                value = read_actions(action, 1, None).item()
        elif (kind is int or kind is np.int64) and 0 <= action < levels:
            value = float(action)
        else:
            value = read_actions(action, 1, levels).item()

        observation = np.empty(self._size, _FLOAT32)
        result = self._step_single(value, observation)
        reward, hours, price, _, _, on_hire, requests, hires, lost = result
        info = {
            "hours": hours,
            "cars_on_hire": on_hire,
            "price": price,
            "requests": requests,
            "hires": hires,
            "lost": lost,
        }
        if self._renderer is not None:
            self._renderer.note_step(0, hours, on_hire, price, reward, hires, lost, observation)
        terminated = truncated = False
        if hours >= self._end:
            self._running, terminated, truncated = False, self._closes, not self._closes
        if self._tally is None:
            return observation, reward, terminated, truncated, info
        return self._tally.after_step(observation, reward, terminated, truncated, info)

    def render(self) -> Any:
        if self._renderer is None:
            return warn_of_no_mode()
        return self._renderer.frames()[0]

    def close(self) -> None:
        if self._renderer is not None:
            self._renderer.close()

    def pickled_with_wrappers(self) -> bytes | str:
        """How `score` sees into the worker of a vector env. Gives the reason if it cannot.

        An env does not know its wrappers, but the worker that calls this holds the outermost.
        """
        held = sys._getframe(1).f_locals.values()
        chains = [list(layers_of(each)) for each in held if isinstance(each, gymnasium.Env)]
        layers = max((chain for chain in chains if self in chain), key=len, default=None)
        if layers is None:
            return "its worker is of an unknown kind"
        try:
            return pickle_without_watchers(layers[0])
        except Exception as error:  # raising would end the worker
            return f"{layers[0]} cannot be pickled ({error})"
