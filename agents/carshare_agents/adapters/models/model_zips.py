"""Loading the zip of a Stable-Baselines3 or sb3-contrib model, whichever algorithm wrote it."""

import json
import zipfile
from pathlib import Path
from typing import Any

from carshare_agents.adapters.models.normalisers import attach_saved_normaliser
from carshare_env import CarShareError
from carshare_env.support.errors import require_extra
from carshare_env.support.types import Json

# A zip does not name its algorithm. These have a policy class of their own, by its module.
_CONTRIB_BY_POLICY = {
    "sb3_contrib.ars.policies": "ARS",
    "sb3_contrib.common.maskable.policies": "MaskablePPO",
    "sb3_contrib.common.recurrent.policies": "RecurrentPPO",
    "sb3_contrib.crossq.policies": "CrossQ",
    "sb3_contrib.qrdqn.policies": "QRDQN",
    "sb3_contrib.tqc.policies": "TQC",
}
# The others show by a setting. TRPO acts as A2C does, and DDPG as TD3.
_BY_SETTING = {
    "exploration_fraction": "DQN",
    "target_entropy": "SAC",
    "policy_delay": "TD3",
    "clip_range": "PPO",
}
# Acting needs none of these, and they may come from a module that only the trainer had.
_ONLY_FOR_TRAINING: Json = {
    **dict.fromkeys(
        ("learning_rate", "lr_schedule", "exploration_schedule", "delta_std", "delta_std_schedule"),
        0.0,
    ),
    **dict.fromkeys(
        ("clip_range_vf", "action_noise", "replay_buffer_class", "rollout_buffer_class")
    ),
    **{
        "clip_range": 0.2,
        "buffer_size": 1,
        "replay_buffer_kwargs": {},
        "rollout_buffer_kwargs": {},
    },
}


def load_model(path: Path) -> Any:
    """The model, with any `VecNormalize` statistics of its own that lie beside it."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        policy_module = data["policy_class"]["__module__"]
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError):
        raise CarShareError(f"{path}: not a Stable-Baselines3 model, or a damaged one") from None
    if policy_module.partition(".")[0] == "sbx":
        raise CarShareError(
            f"{path}: this is an SBX model; load it with sbx in Python, and pass it to score"
        )
    library = require_extra("stable_baselines3", "train")
    algorithm = next((name for key, name in _BY_SETTING.items() if key in data), "A2C")
    if policy_module in _CONTRIB_BY_POLICY:
        require_extra("sb3_contrib", "recurrent")
    unused = {key: stand_in for key, stand_in in _ONLY_FOR_TRAINING.items() if key in data}
    try:
        if own := _contrib_algorithm(data):
            library, algorithm = require_extra("sb3_contrib", "recurrent"), own
        model = getattr(library, algorithm).load(path, device="cpu", custom_objects=unused)
    except Exception as error:  # unpickling can raise anything
        raise CarShareError(f"{path}: cannot be loaded as {algorithm}: {error!s:.200}") from None
    attach_saved_normaliser(model, path)
    return model


def _contrib_algorithm(data: Json) -> str | None:
    """By the policy class or one of its bases, since a user may have made a subclass."""
    from stable_baselines3.common.save_util import json_to_data

    policy_class = json_to_data(json.dumps({"class": data["policy_class"]}))["class"]
    modules = (kind.__module__ for kind in policy_class.__mro__)
    return next((_CONTRIB_BY_POLICY[name] for name in modules if name in _CONTRIB_BY_POLICY), None)
