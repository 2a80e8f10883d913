"""The tuned settings fit whatever scenario and network a user asks for."""

import pytest
import torch

from carshare_env import CarShareError
from carshare_env.runtime.task import load_task
from carshare_training.learning.models import build_env, build_model
from carshare_training.learning.recipe import Recipe


def policy_of(env, overrides=None, **keys):
    recipe = Recipe.build(
        "ppo", load_task(env, **keys), 0, None, {"n_envs": 256, **(overrides or {})}
    )
    return build_model(recipe, build_env(recipe)).policy


def hidden_widths(policy):
    layers = policy.mlp_extractor
    actor = layers.actor if hasattr(layers, "actor") else layers.policy_net
    return [layer.out_features for layer in actor[::2]]


@pytest.mark.parametrize(
    ("env", "overrides", "keys", "widths"),
    [
        ("steady", {}, {}, []),
        ("steady", {}, {"arrival_rate": [100, 500]}, [32, 32]),
        ("steady", {}, {"price_levels": 5}, [32, 32]),
        ("steady", {"policy": "MlpPolicy"}, {}, [32, 32]),
        ("steady", {"policy_kwargs": {"net_arch": [7]}}, {}, [7]),
        ("hubs", {"policy": "MlpPolicy"}, {}, [24, 16]),
        ("hubs", {"policy_kwargs": {"net_arch": [7]}}, {}, [7]),
    ],
)
def test_the_network_follows_the_scenario_and_the_user(env, overrides, keys, widths):
    assert hidden_widths(policy_of(env, overrides, **keys)) == widths


def test_the_features_are_those_of_the_users_own_fleet():
    assert policy_of("steady", cars=400).features_extractor.scenario.cars == 400


def test_a_users_own_kind_of_request_policy_is_told_the_layout(tmp_path, monkeypatch):
    (tmp_path / "own_policy.py").write_text(
        "from carshare_agents.networks import RequestActorCriticPolicy\n"
        "class Own(RequestActorCriticPolicy): pass\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    policy = policy_of("hubs", {"policy": "own_policy.Own"})
    assert type(policy).__name__ == "Own"
    assert policy.features_extractor.scenario == load_task("hubs").scenario


def test_network_settings_that_are_not_a_table_are_refused():
    with pytest.raises(CarShareError, match="set policy_kwargs by its parts"):
        policy_of("steady", {"policy_kwargs": 3})


def test_an_error_that_all_states_share_teaches_the_critic_nothing():
    policy = policy_of("steady")
    seen = torch.column_stack((torch.linspace(0.8, 1, 64), torch.zeros(64)))

    def gradient(targets):
        values = policy.evaluate_actions(seen, torch.zeros(64, 1))[0].flatten()
        return torch.autograd.grad(((values - targets) ** 2).mean(), policy.value_net.weight)[0]

    sloping = gradient(seen[:, 0])
    assert sloping.abs().max() > 1
    torch.testing.assert_close(gradient(seen[:, 0] + 5), sloping, atol=1e-3, rtol=0)
