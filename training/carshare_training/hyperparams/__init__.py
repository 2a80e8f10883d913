"""Tuned settings: a module for each algorithm, whose `hyperparams` maps env ids to settings.

rl-zoo3 reads the Stable-Baselines3 ones with `--conf-file carshare_training.hyperparams.ppo`.
"""

from typing import Any

Settings = dict[str, Any]


def by_env_id(**by_preset: Settings) -> dict[str, Settings]:
    """Give each preset's settings to both of its env ids."""
    return {
        f"CarShare/{preset.capitalize()}{kind}-v0": dict(settings)
        for preset, settings in by_preset.items()
        for kind in ("", "Discrete")
    }
