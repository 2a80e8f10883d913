"""Settings for PPO on stacked frames, which is for the regimes world."""

from carshare_env.worlds import WORLDS, env_id
from carshare_training.hyperparams import ppo

_FRAMES = 32


def _stacked(name: str, preset: str) -> dict[str, object]:
    told = {"features_extractor_kwargs": {"layout": preset, "frames": _FRAMES}}
    own = ppo.hyperparams[name]
    return {**own, "frame_stack": _FRAMES, "policy_kwargs": {**own["policy_kwargs"], **told}}


hyperparams = {
    env_id(preset, discrete): _stacked(env_id(preset, discrete), preset)
    for preset in WORLDS["regimes"].presets
    for discrete in (False, True)
}
