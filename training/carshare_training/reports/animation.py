"""An agent's episode as a GIF."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from carshare_agents.adapters.routes import plain_policy
from carshare_env.env import CarShareEnv
from carshare_env.runtime.task import Task
from carshare_env.support.files import atomic_path

LAST_FRAME_MILLISECONDS = 2000
_COLOURS = 64


@dataclass
class Animation:
    """How many frames were written, and the revenue that they show."""

    frames: int = 0
    revenue: float = 0.0


def write_gif(
    agent: Any,
    task: Task,
    path: Path,
    *,
    max_frames: int,
    fps: float,
    seed: int,
    progress: Callable[[float, float], None],
) -> Animation:
    """Play one episode, and draw its start, its end and evenly spaced times between."""
    policy = plain_policy(agent, task)
    env = CarShareEnv(**task.keywords(), render_mode="rgb_array")
    result = Animation()

    def pictures() -> Iterator[Image.Image]:
        observation, _ = env.reset(seed=seed)
        yield Image.fromarray(env.render())
        shown, starting, over = 0, True, False
        while not over:
            action = policy.act(observation[np.newaxis], starting)
            observation, reward, terminated, truncated, info = env.step(action)
            starting, over = False, terminated or truncated
            result.revenue += reward
            due = int(info["hours"] / task.episode_hours * (max_frames - 1) + 1e-9)
            if over or shown < due < max_frames - 1:
                shown = due
                progress(info["hours"], task.episode_hours)
                yield Image.fromarray(env.render())

    with atomic_path(path) as draft:
        draft.touch()  # a folder that cannot be written should fail before the episode is played
        *earlier, last = pictures()
        # With one palette, only the pixels that change are stored. The last frame has every colour.
        palette = last.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
        first, *rest = (
            picture.quantize(palette=palette, dither=Image.Dither.NONE)
            for picture in (*earlier, last)
        )
        durations = [round(100 / fps) * 10] * len(rest) + [LAST_FRAME_MILLISECONDS]
        first.save(draft, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    result.frames = len(durations)
    return result
