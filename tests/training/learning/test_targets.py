"""Full-length runs with the shipped settings, on a seed used neither to tune nor to rank them."""

import pytest

pytestmark = pytest.mark.slow
SEED = 1000


def test_the_demo_comes_within_half_a_percent(carshare):
    assert carshare("demo --json").json["regret"] < 0.005


@pytest.mark.parametrize(
    ("algo", "env", "share"),
    [
        ("ppo", "day", 0.9),
        ("ppo", "club", 0.9),
        ("ppo", "small", 0.8),
        ("ppo", "steady", 0.9),
        ("ppo", "logit", 0.9),
        ("tabular", "steady", 0.95),
        ("tabular", "members", 0.95),
        ("tabular", "logit", 0.95),
    ],
)
def test_a_learner_closes_its_share_of_the_gap(carshare, algo, env, share):
    assert carshare(f"train {env} --algo {algo} --seed {SEED} --json").json["gap_closed"] >= share


@pytest.mark.parametrize(
    ("algo", "env", "regret"),
    [
        ("ppo", "elastic", 0.004),  # whole returns are noisy, so single runs scatter widely
        ("ppo", "hubs", 0.007),
        ("opportunity", "mixed", 0.002),
        ("opportunity", "hubs", 0.003),
        ("opportunity", "vans", 0.005),
    ],
)
def test_a_learner_comes_near_the_optimum(carshare, algo, env, regret):
    assert carshare(f"train {env} --algo {algo} --seed {SEED} --json").json["regret"] < regret


@pytest.mark.parametrize(("env", "baseline"), [("mixed", "static"), ("vans", "fluid")])
def test_ppo_beats_prices_that_ignore_the_fleet(carshare, env, baseline):
    learnt = carshare(f"train {env} --seed {SEED} --json").json
    assert learnt["regret"] < carshare(f"evaluate {baseline} --env {env} --json").json["regret"]


@pytest.mark.parametrize("algo", ["ppo", "search"])
def test_a_learner_improves_on_its_start(carshare, algo):
    """That start loses 2.9%."""
    line = f"train hubs --algo {algo} --start-from alone --seed {SEED} --json"
    assert carshare(line).json["regret"] < 0.01


@pytest.mark.parametrize("env", ["club", "hubs"])
def test_ppo_learns_to_keep_a_promise(carshare, env):
    result = carshare(f"train {env} --set min_service=0.95 --seed {SEED} --json").json
    assert abs(result["service"] - 0.95) < 0.005 and result["priced_regret"] < 0.015


def test_search_improves_on_diarys_best_baseline(carshare):
    """That start loses 0.2% against the best policy found."""
    line = f"train diary --algo search --start-from decomposed --seed {SEED} --json"
    assert carshare(line).json["regret"] < 0.00046
