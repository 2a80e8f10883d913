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
        ("tabular", "steady", 0.95),
        ("tabular", "members", 0.95),
        ("tabular", "logit", 0.95),
    ],
)
def test_a_learner_closes_its_share_of_the_gap(carshare, algo, env, share):
    assert carshare(f"train {env} --algo {algo} --seed {SEED} --json").json["gap_closed"] >= share
