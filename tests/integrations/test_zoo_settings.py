"""rl-zoo3 trains and replays with each algorithm's shipped settings. Run by `make integrations`."""

import copy
import importlib
import sys

import pytest

from carshare_agents import load_agent, score

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("preset", ["Day", "Small"], ids=["held", "per_request"])
@pytest.mark.parametrize("algo", ["ppo", "a2c", "sac", "td3", "dqn"])
def test_train_and_enjoy(algo, preset, tmp_path, monkeypatch, capsys):
    pytest.importorskip("rl_zoo3")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    env_id = f"CarShare/{preset}{'Discrete' * (algo == 'dqn')}-v0"
    settings = f"carshare_training.hyperparams.{algo}"
    module = importlib.import_module(settings)
    # rl-zoo3 expects a process of its own, and changes the settings in place.
    monkeypatch.setattr(module, "hyperparams", copy.deepcopy(module.hyperparams))
    steps = module.hyperparams[env_id].get("learning_starts", 0) + 2000  # to the first updates

    def zoo(command, words):
        common = f"{command} --algo {algo} --env {env_id} --gym-packages carshare_env -f logs"
        monkeypatch.setattr(sys, "argv", f"{common} {words}".split())
        getattr(importlib.import_module(f"rl_zoo3.{command}"), command)()

    zoo("train", f"--conf-file {settings} --n-timesteps {steps} --eval-freq -1 --seed 0")
    zoo("enjoy", "--exp-id 0 --n-timesteps 10")
    assert "on hire" in capsys.readouterr().out

    (saved,) = tmp_path.glob(f"logs/{algo}/*/*.zip")
    model = load_agent(saved)
    assert type(model).__name__.lower() == algo and model._n_updates > 0
    assert score(model, env_id).method == "exact"
