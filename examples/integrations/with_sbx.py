"""Train SBX's PPO, which learns in JAX, on the Gymnasium env."""

from sbx import PPO
from stable_baselines3.common.vec_env import VecNormalize
from verdict import conclude

from carshare_agents import score
from carshare_env.sb3 import CarShareVecEnv

ENV_ID = "CarShare/Day-v0"

envs = VecNormalize(CarShareVecEnv(ENV_ID, 128, seed=0, reward="expected"), gamma=0.9)
model = PPO(
    "MlpPolicy",
    envs,
    n_steps=72,
    batch_size=1024,
    n_epochs=4,
    gamma=0.9,
    gae_lambda=0.8,
    learning_rate=1e-3,
    policy_kwargs={"log_std_init": -1.5},
    seed=0,
)
untrained = score(model, ENV_ID)
conclude("SBX", untrained, score(model.learn(400_000), ENV_ID))
