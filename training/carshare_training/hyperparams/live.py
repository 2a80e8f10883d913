"""Each learner's changes for the live track, where one fleet gives all the steps of a year."""

from carshare_training.hyperparams import CENTRED_REWARD, Settings

_SHORT_YEAR = 5000  # steps


def live_settings(algo: str, steps: int) -> Settings:
    """A learner's changes to its usual settings, for a year of about `steps` steps."""
    rollout = 2 ** max(6, min((steps // 60).bit_length() - 1, 11))
    replay = {
        "learning_starts": min(steps // 50, 1000),
        "batch_size": 128,
        "train_freq": max(1, steps // 20_000),
    }
    # A long year is that of a large fleet, whose every fit takes seconds to solve.
    refitting = {"n_steps": max(steps // 2000, 12), "growth": 0.3 if steps > 1_000_000 else 0.15}
    own: dict[str, Settings] = {
        "ppo": {**CENTRED_REWARD, "n_steps": rollout, "batch_size": rollout // 2, "n_epochs": 6},
        "a2c": {"n_steps": rollout // 8},
        "sac": replay,
        "td3": replay,
        "dqn": {**replay, "target_update_interval": rollout, "exploration_final_eps": 0.05},
        "tabular": {"n_steps": max(steps // 50, 1)},
        "estimate": {**refitting, "noise": 0.025},
        "thompson": refitting,
        "opportunity": {"rounds": 40, "learning_rate": 0.2, "noise": 0.02},
    }
    return {"n_timesteps": steps, "n_envs": 1, "env_kwargs": {}, **own[algo.partition("_")[0]]}


def live_start_settings(steps: int) -> Settings:
    """Further changes for a learner with a start, which has less to gain from trying prices."""
    if steps > _SHORT_YEAR:
        return {"policy_kwargs.log_std_init": -2.2}
    # So few customers teach less than it costs to try prices on them.
    return {
        "policy_kwargs.log_std_init": -3.3,
        "learning_rate": "lin_1e-4",
        "ent_coef": 0.0,
        "gamma": 0.95,
        "gae_lambda": 1.0,
    }
