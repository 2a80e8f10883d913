"""Agents for the live track that were made beforehand, and learn nothing in their year.

`benchmarks.pretrained:ppo` is PPO trained on other draws: first run this file with the presets.
`benchmarks.pretrained:optimal` is the optimum of the preset, which is a wrong model of a draw.
"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from carshare_agents import baseline_agent, load_agent, score
from carshare_env import draw_scenario
from carshare_env.runtime.task import load_task
from carshare_env.support.thread_pools import one_thread
from carshare_training.learning.models import build_env, build_model
from carshare_training.learning.recipe import Recipe

FOLDER = Path("runs/pretrained")
DRAWS = range(1_000_000, 1_000_016)  # far from any seed of the leaderboard


class SideBySide(DummyVecEnv):
    """Vector envs of one width, as one."""

    def __init__(self, parts: list[VecEnv]) -> None:
        self.parts, first = parts, parts[0]
        lanes = len(parts) * first.num_envs
        VecEnv.__init__(self, lanes, first.observation_space, first.action_space)

    def get_attr(self, name: str, indices: Any = None) -> list[Any]:
        return [value for part in self.parts for value in part.get_attr(name)]

    def reset(self) -> Any:
        for place, part in enumerate(self.parts):
            part.seed(place * part.num_envs)
        return np.concatenate([part.reset() for part in self.parts])

    def step_wait(self) -> Any:
        shares = np.split(self.actions, len(self.parts))
        steps = [part.step(share) for part, share in zip(self.parts, shares, strict=True)]
        *arrays, infos = zip(*steps, strict=True)
        return *map(np.concatenate, arrays), [info for own in infos for info in own]


@one_thread()
def pretrain(preset: str) -> None:
    """With the preset's own settings. Each draw's rewards are centred and scaled on their own."""
    recipe = Recipe.build("ppo", task := load_task(preset))
    narrow = {**recipe.settings, "n_envs": recipe.settings["n_envs"] // len(DRAWS)}
    tasks = [replace(task, scenario=draw_scenario(preset, seed)) for seed in DRAWS]
    env = SideBySide([build_env(replace(recipe, task=each, settings=narrow)) for each in tasks])
    model = build_model(recipe, env).learn(recipe.settings["n_timesteps"])
    model.env = None
    export = getattr(model.policy, "as_plain_agent", lambda _: None)
    (export(task) or score(model, task).policy).save(FOLDER / f"{preset}.json")


def ppo(env: Any, seed: int) -> Any:
    agents = map(load_agent, sorted(FOLDER.glob("*.json")))
    return next(each for each in agents if each.observation_space == env.observation_space)


def optimal(env: Any, seed: int) -> Any:
    tasks = map(load_task, ("club", "hubs", "vans"))
    task = next(each for each in tasks if each.observation_space() == env.observation_space)
    return baseline_agent("optimal", task)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        pretrain(name)
