"""The env ids."""

from typing import Any

import gymnasium

from carshare_env.worlds import EPISODE_HOURS, PRESETS

PRICE_LEVELS = 21


def env_id(preset: str, discrete: bool = False) -> str:
    return f"CarShare/{preset.capitalize()}{'Discrete' if discrete else ''}-v0"


ENV_IDS = tuple(env_id(preset, discrete) for preset in PRESETS for discrete in (False, True))


def register_envs() -> None:
    for preset in PRESETS:
        for discrete in (False, True):
            keywords: dict[str, Any] = {"scenario": preset}
            if discrete:
                keywords["price_levels"] = PRICE_LEVELS
            if preset in EPISODE_HOURS:
                keywords["episode_hours"] = EPISODE_HOURS[preset]
            if env_id(preset, discrete) not in gymnasium.registry:
                gymnasium.register(
                    env_id(preset, discrete),
                    entry_point="carshare_env.env:CarShareEnv",
                    vector_entry_point="carshare_env.vector_env:CarShareVectorEnv",
                    kwargs=keywords,
                    # The env checks order and actions itself; each wrapper would cost
                    # a good share of a step.
                    order_enforce=False,
                    disable_env_checker=True,
                )
