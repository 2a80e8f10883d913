"""How far PPO's critic and its advantages are from the truth, as GAE's λ goes from 0 to 1.

python examples/critic_error.py critic-error.png
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from carshare_agents import oracle
from carshare_env.sb3 import CarShareVecEnv

ENV, GAMMA = "CarShare/Club-v0", 0.95
LAMBDAS, SEEDS = (0.0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 1.0), range(5)
LANES, ROLLOUT = 64, 128


def errors_after_training(gae_lambda: float, seed: int, steps: int = 200_000) -> list[float]:
    """The errors of the values and of the advantages, each over the spread of the true ones."""
    envs = VecNormalize(CarShareVecEnv(ENV, LANES), norm_obs=False, gamma=GAMMA)
    settings = {"n_steps": ROLLOUT, "batch_size": 512, "n_epochs": 4, "learning_rate": 1e-3}
    model = PPO(
        "MlpPolicy", envs, gamma=GAMMA, gae_lambda=gae_lambda, seed=LANES * seed, **settings
    )
    model.learn(steps)

    # One more rollout, from which nothing is learnt, so that it is of the policy that is valued.
    envs.training = False
    model.train = lambda: None  # type: ignore[method-assign]
    model.learn(LANES * ROLLOUT, reset_num_timesteps=False)
    rollout, money = model.rollout_buffer, float(np.sqrt(envs.ret_rms.var))
    observations, actions = rollout.observations.reshape(-1, 2), rollout.actions.reshape(-1, 1)

    own = oracle(ENV).evaluate(model, GAMMA, deterministic=False)
    pairs = (
        (rollout.values, own.value(observations)),
        (rollout.advantages, own.advantage(observations, actions)),
    )
    return [
        np.sqrt(np.mean((money * guess.ravel() - true) ** 2)) / true.std() for guess, true in pairs
    ]


def main(path: str) -> None:
    torch.set_num_threads(1)
    errors = np.array([[errors_after_training(each, seed) for seed in SEEDS] for each in LAMBDAS])
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    for panel, name, own in zip(
        panels, ("values", "advantages"), errors.transpose(2, 0, 1), strict=True
    ):
        print(name, dict(zip(LAMBDAS, own.mean(axis=1).round(2).tolist(), strict=True)))
        panel.plot(LAMBDAS, own, ".", color="tab:blue", alpha=0.35)
        panel.plot(LAMBDAS, own.mean(axis=1), color="tab:blue")
        panel.set(title=f"Error of PPO's {name}", xlabel="λ", ylim=(0, None))
        panel.set_ylabel(f"in standard deviations\nof the true {name}")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "critic-error.png")
