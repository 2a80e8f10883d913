"""The native Gymnasium vector environment, for Gymnasium 1.1 and later."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from carshare_env.engine.batch import INFO_KEYS, Batch
from carshare_env.runtime.counting import lanes_for_env
from carshare_env.runtime.lanes import Lanes
from carshare_env.runtime.objectives import HasObjectives, Tally
from carshare_env.runtime.renderer import RENDER_FPS, RENDER_MODES, Renderer, warn_of_no_mode
from carshare_env.runtime.seeding import FollowsGenerator
from carshare_env.runtime.specs import PortableSpec
from carshare_env.runtime.task import Task
from carshare_env.support.errors import CarShareError, unknown_name, whole_number
from carshare_env.support.types import Flags, Json, JsonView, Observations, VectorStep

try:
    from gymnasium.vector import AutoresetMode
except ImportError:
    raise ImportError(
        "the native vector env needs gymnasium 1.1 or later; upgrade it, or put single envs in "
        "gymnasium.vector.SyncVectorEnv"
    ) from None


class CarShareVectorEnv(PortableSpec, FollowsGenerator, HasObjectives, gymnasium.vector.VectorEnv):  # type: ignore[misc]
    """`num_envs` copies of `CarShareEnv`, called lanes, stepped in one compiled call.

    ## Action Space
    An action of `CarShareEnv` for each lane.

    ## Observation Space
    `Box(0, 1, (num_envs, n), float32)`: a row for each lane.

    ## Rewards
    One for each lane, as in `CarShareEnv`.

    ## Starting State
    Lane i after `reset(seed=s)` equals a single env after `reset(seed=s + i)`. The option
    `reset_mask` restarts only some lanes.

    ## Episode End
    Each lane ends as a single env does, and starts again as `autoreset_mode` says.

    ## Arguments
    Those of `CarShareEnv`, and `num_envs`. `autoreset_mode` is an `AutoresetMode` or its name.
    `threads` is by default as many as the batch can keep busy, and results never depend on it.
    """

    metadata: Json = {  # noqa: RUF012
        "render_modes": list(RENDER_MODES),
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    _renderer: Renderer | None = None  # for `close`, even if the arguments were refused

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        render_mode: str | None = None,
        objectives: Sequence[str] | None = None,
        **env_keywords: Any,
    ) -> None:
        if "max_episode_steps" in env_keywords:
            raise CarShareError("the vector env counts hours, not steps; pass episode_hours")
        self.task = Task.build(**env_keywords)
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self._set_objectives(objectives)
        self._lanes = lanes_for_env(self.task, num_envs, threads)
        self.num_envs = self._lanes.count
        self._renderer = None if render_mode is None else Renderer(render_mode, self.num_envs)
        self.single_observation_space = self.task.observation_space()
        self.single_action_space = self.task.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        # The lanes that need a reset, or None if none does.
        self._waiting: Flags | None = None
        self._begun, self._followed = False, None

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: JsonView | None = None,
    ) -> tuple[Observations, Json]:
        options = dict(options or {})
        chosen = np.array(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.dtype != bool or chosen.shape != (self.num_envs,):
            raise CarShareError(f"reset_mask must be {self.num_envs} booleans, one a lane")
        if not (self._begun or chosen.all()):
            raise ResetNeeded("the first reset must include every lane")
        task, on_hire = self._lanes.read_options(options)
        if task != self.task and not chosen.all():
            raise CarShareError("all lanes share one scenario; change it in a reset of every lane")
        lanes = self._lanes.with_task(task)
        self._seed(lanes, seed, chosen)
        if self._tally is None or task != self.task:
            self._tally = Tally.if_needed(task, self.objectives)
        self._lanes, self.task = lanes, task
        batch = self._restart(chosen, on_hire)
        waiting = ~chosen if self._waiting is None else self._waiting & ~chosen
        self._waiting = waiting if self._waiting is not None and waiting.any() else None
        self._begun = True
        start = batch.observations, _info_of(batch, chosen)
        return start if self._tally is None else self._tally.after_reset(*start)

    def step(self, actions: ArrayLike) -> VectorStep:
        if not self._begun:
            raise ResetNeeded("call reset() before step()")
        if self._waiting is not None and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"the episode of lane {self._waiting.argmax()} is over; "
                "call reset(options={'reset_mask': terminated | truncated})"
            )
        batch = self._lanes.step(actions)
        if self._renderer is not None:
            self._renderer.note_steps(batch)
        if batch.ended or self._tally is not None:
            result = self._step_with_ends(batch) if batch.ended else _plain_step(batch)
            return result if self._tally is None else self._tally.after_step(*result)
        # By position, in the order of `Batch`: its named views are too slow for every step.
        amounts, counts, flags = batch.amounts, batch.counts, batch.flags
        every = flags[2]
        info = {
            "hours": amounts[1], "_hours": every,
            "cars_on_hire": counts[0], "_cars_on_hire": every,
            "price": amounts[2], "_price": every,
            "requests": counts[1], "_requests": every,
            "hires": counts[2], "_hires": every,
            "lost": counts[3], "_lost": every,
        }  # fmt: skip
        return batch.observations, amounts[0], flags[0], flags[1], info

    def render(self) -> tuple[Any, ...] | None:
        """One frame for each lane."""
        if self._renderer is None:
            warn_of_no_mode()
            return None
        return self._renderer.frames()

    def close_extras(self, **keywords: Any) -> None:
        if self._renderer is not None:
            self._renderer.close()

    def _restart(self, chosen: Flags, on_hire: int = 0) -> Batch:
        batch = self._lanes.restart(chosen, on_hire)
        if self._renderer is not None:
            self._renderer.note_restart(self._lanes, batch, chosen)
        return batch

    def _step_with_ends(self, batch: Batch) -> VectorStep:
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            done = batch.done
            shown = self._restart(done)
            final = np.full(self.num_envs, None, object)
            for lane in np.flatnonzero(done):
                final[lane] = batch.observations[lane]
            info = _info_of(shown)
            info |= {"final_obs": final, "_final_obs": done}
            info |= {"final_info": _info_of(batch, done), "_final_info": done.copy()}
        else:
            if self._waiting is not None:
                batch = self._restart(self._waiting)
            done = batch.done
            self._waiting = done if done.any() else None
            shown, info = batch, _info_of(batch)
        return shown.observations, batch.reward, batch.terminated, batch.truncated, info

    def _seed(self, lanes: Lanes, seed: Any, chosen: Flags) -> None:
        if hasattr(seed, "__len__") and not isinstance(seed, Integral):
            lanes.seed(seed, chosen)
            self._episode_seed(None)
            return
        if seed is None and self._begun and self._np_random is None:
            return  # an older pickle, seeded lane by lane
        first = self._episode_seed(None if seed is None else whole_number("seed", seed, 0))
        if first is not None:
            lanes.seed(range(first, first + self.num_envs), chosen)


def _plain_step(batch: Batch) -> VectorStep:
    return batch.observations, batch.reward, batch.terminated, batch.truncated, _info_of(batch)


def _info_of(batch: Batch, chosen: Flags | None = None) -> Json:
    """Gymnasium's batched info: zero where a lane is not chosen, and a mask for each key."""
    info: Json = {}
    mask = batch.all_true if chosen is None else chosen.copy()
    for key, column in zip(INFO_KEYS, batch.info_columns(), strict=True):
        info[key], info[f"_{key}"] = column if chosen is None else column * chosen, mask
    return info


def _autoreset_mode(asked: AutoresetMode | str) -> AutoresetMode:
    modes = {mode.name.lower(): mode for mode in AutoresetMode}
    for name, mode in modes.items():
        if asked is mode or str(asked).strip().lower() in (name, mode.value.lower()):
            return mode
    raise unknown_name("autoreset_mode", asked, modes)
