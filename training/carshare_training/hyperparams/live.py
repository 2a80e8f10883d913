"""Changes to each learner's settings for the live track, where one fleet gives all the steps.

Each function takes the number of steps in the year.
"""

from carshare_training.hyperparams import CENTRED_REWARD, Settings

_SHORT_YEAR = 5000  # steps


def _rollout(steps: int) -> int:
    """A power of two from 64 to 2,048, which gives about 60 updates a year."""
    return 2 ** max(6, min((steps // 60).bit_length() - 1, 11))


def ppo(steps: int) -> Settings:
    rollout = _rollout(steps)
    return {**CENTRED_REWARD, "n_steps": rollout, "batch_size": rollout // 2, "n_epochs": 6}


def a2c(steps: int) -> Settings:
    return {"n_steps": _rollout(steps) // 8}


def off_policy(steps: int) -> Settings:
    return {
        "learning_starts": min(steps // 50, 1000),
        "batch_size": 128,
        "train_freq": max(1, steps // 20_000),
    }


def dqn(steps: int) -> Settings:
    own = {"target_update_interval": _rollout(steps), "exploration_final_eps": 0.05}
    return {**off_policy(steps), **own}


def tabular(steps: int) -> Settings:
    return {"n_steps": max(steps // 50, 1)}


def thompson(steps: int) -> Settings:
    # A long year is that of a large fleet, whose every fit takes seconds to solve.
    return {"n_steps": max(steps // 2000, 12), "growth": 0.3 if steps > 1_000_000 else 0.15}


def estimate(steps: int) -> Settings:
    return {**thompson(steps), "noise": 0.025}


def opportunity(steps: int) -> Settings:
    return {"rounds": 40, "learning_rate": 0.2, "noise": 0.02}


def with_a_start(steps: int) -> Settings:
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
