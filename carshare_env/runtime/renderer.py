"""What an env with a render mode tells of its steps, and asks for its frames."""

from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from carshare_env.engine.batch import Batch
from carshare_env.rendering.history import History
from carshare_env.rendering.screen import Screen
from carshare_env.rendering.text import text_frame
from carshare_env.runtime.lanes import Lanes
from carshare_env.support.errors import CarShareError
from carshare_env.support.types import Flags, Frame, Observations
from carshare_env.worlds import world_of

RENDER_MODES = ("human", "rgb_array", "ansi")
RENDER_FPS = 12
MAX_LANES = 64
# Where each request is a step, showing every one would take a quarter of an hour a day.
HUMAN_FRAMES_PER_DAY = 288


class Renderer:
    """Keeps each lane's history. In `human` mode it shows the first lane as the episode runs."""

    def __init__(self, mode: str, lanes: int = 1) -> None:
        if not isinstance(mode, str) or mode not in RENDER_MODES:
            raise CarShareError(
                f"unknown render_mode {mode!r}; choose from {', '.join(RENDER_MODES)} or None"
            )
        if lanes > MAX_LANES:
            raise CarShareError(
                f"at most {MAX_LANES} lanes can be rendered, not {lanes:,}; "
                "use fewer, or leave render_mode out"
            )
        self._mode = mode
        self._histories: dict[int, History] = {}
        self._screen = Screen(RENDER_FPS) if mode == "human" else None
        self._shown_hours = 0.0

    def note_restart(self, lanes: Lanes, batch: Batch, chosen: bool | Flags = True) -> None:
        hours, on_hire = batch.hours, batch.cars_on_hire
        for lane in np.flatnonzero(np.broadcast_to(chosen, len(hours))).tolist():
            unseen = partial(lanes.fleets.unseen, lane) if hasattr(lanes, "fleets") else None
            self._histories[lane] = History(
                lanes.task,
                hours[lane].item(),
                on_hire[lane].item(),
                batch.observations[lane],
                unseen,
            )
            if lane == 0:
                self._show()

    def note_step(
        self,
        lane: int,
        hours: float,
        on_hire: int,
        price: float,
        reward: float,
        hires: int,
        lost: int,
        observation: Observations,
    ) -> None:
        history = self._histories[lane]
        history.add(hours, on_hire, price, reward, hires, lost, observation)
        if self._screen is not None and lane == 0 and hours > self._shown_hours:
            due = self._shown_hours + history.day_hours / HUMAN_FRAMES_PER_DAY * (1 - 1e-9)
            if hours >= min(due, history.episode_hours):
                self._show()

    def note_steps(self, batch: Batch) -> None:
        columns = (
            batch.hours,
            batch.cars_on_hire,
            batch.price,
            batch.reward,
            batch.hires,
            batch.lost,
        )
        for lane, row in enumerate(zip(*(column.tolist() for column in columns), strict=True)):
            self.note_step(lane, *row, observation=batch.observations[lane])  # type: ignore[misc]

    def frames(self) -> tuple[Any, ...]:
        """A frame for each lane. In `human` mode, whose steps show themselves, each is None."""
        if not self._histories:
            raise ResetNeeded("call reset() before render()")
        if self._mode == "rgb_array":
            return tuple(map(_picture, self._histories.values()))
        if self._mode == "ansi":
            return tuple(map(text_frame, self._histories.values()))
        return (None,) * len(self._histories)

    def close(self) -> None:
        if self._screen is not None:
            self._screen.close()

    def _show(self) -> None:
        if self._screen is not None:
            self._shown_hours = self._histories[0].now.hours
            self._screen.show(self._histories[0], _picture)


def _picture(history: History) -> Frame:
    from carshare_env.rendering.picture import picture_frame

    return picture_frame(history, world_of(history.scenario).draw)


def warn_of_no_mode() -> None:
    """Warn that `render` was called on an env without a render mode."""
    gymnasium.logger.warn("render() draws nothing unless the env is made with a render_mode")
