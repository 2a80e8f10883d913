"""Settings for sb3-contrib's RecurrentPPO, which is for the regimes world."""

from carshare_env.worlds import WORLDS, env_id
from carshare_training.hyperparams import CENTRED_REWARD, SCALED_REWARD, UNBROKEN

hyperparams = {
    env_id(preset, discrete): {
        **SCALED_REWARD,
        **CENTRED_REWARD,
        **UNBROKEN,
        "policy": "MlpLstmPolicy",
        "policy_kwargs": {"log_std_init": -1.0, "lstm_hidden_size": 24, "net_arch": [24]},
        "n_timesteps": 500_000,
        "n_envs": 128,
        "n_steps": 32,
        "batch_size": 512,
        "n_epochs": 3,
        "gamma": 0.8,
        "gae_lambda": 0.5,
        "ent_coef": 0.01,
        "learning_rate": "lin_8e-3",
    }
    for preset in WORLDS["regimes"].presets
    for discrete in (False, True)
}
