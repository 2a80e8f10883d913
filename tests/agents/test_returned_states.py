"""A state that an agent returns is handed back to it, or the agent is refused."""

import functools

import numpy as np
import pytest
import torch

from carshare_agents import baseline_agent, score
from carshare_env import CarShareError

STRIKE = "CarShare/Strike-v0"
BEST = baseline_agent("optimal", STRIKE)


def cell(seen, level):
    """Hires push the price up, and refusals down."""
    level = np.clip(
        (0 if level is None else level) + 0.3 * seen[..., 1] - 0.35 * seen[..., 2], 0, 1
    )
    return -0.55 + 0.7 * (level > 0.6), level


def with_predict(function):
    return type("Agent", (), {"predict": staticmethod(function)})()


def through_keywords(seen, **keywords):
    return cell(seen, keywords.get("state"))


def through_another_keyword(seen, **keywords):
    return cell(seen, keywords.get("hidden"))


def with_two_parts(seen, h=None, c=None):
    action, h = cell(seen, h)
    return action, (h, h if c is None else c + h)


class Recurrent(torch.nn.Module):
    def forward(self, seen, h=None):
        return seen[:, 0], seen


@pytest.mark.parametrize(
    "agent",
    [
        lambda seen, state=None: cell(seen, state),
        lambda seen, state: cell(seen, state),
        with_predict(through_keywords),
    ],
)
def test_an_argument_named_state_gets_it_back(agent):
    right = score(with_predict(lambda seen, state=None: cell(seen, state)), STRIKE, steps=1)
    assert score(agent, STRIKE, steps=1) == right and right.regret < 0.2


def test_a_partial_of_predict_keeps_its_memory():
    agent = functools.partial(BEST.predict, deterministic=True)
    assert score(agent, STRIKE, steps=1).regret == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    "agent",
    [
        with_predict(lambda seen, hidden=None: cell(seen, hidden)),
        with_predict(through_another_keyword),
        with_predict(lambda seen, state=None, hidden=None: cell(seen, hidden)),
        lambda seen, carry=0.5: cell(seen, carry),
        lambda seen, *, memory=None: cell(seen, memory),
        lambda seen, *rest: cell(seen, rest[0] if rest else None),
        lambda seen, h: cell(seen, h),
        lambda seen, h=None: [*cell(seen, h), {}],
        lambda seen, h=None: dict(zip(("action", "h"), cell(seen, h), strict=True)),
        lambda seen: BEST.predict(seen),
        lambda seen, noise=0.0: cell(seen, noise),
        lambda seen, last=0.0: (seen[:, 0] - last, seen[:, 0]),
        with_two_parts,
        Recurrent(),
    ],
)
def test_any_other_way_back_is_refused(agent):
    with pytest.raises(CarShareError, match="Trial"):
        score(agent, STRIKE)


@pytest.mark.parametrize(
    "agent",
    [
        lambda seen: (seen[:, 0], seen.sum(axis=1)),
        lambda seen, weights=(1, 0, 0): (seen @ np.array(weights), 0.0),
        lambda seen, gain=1.0: (gain * seen[:, 0], seen.sum(axis=1)),
        lambda seen, noise_scale=0.0: (seen[:, 0] + noise_scale, seen.sum(axis=1)),
        lambda seen, mask=None: (seen[:, 0] * (1 if mask is None else mask), seen.sum(axis=1)),
        lambda seen, verbose=False, unused=None: (seen[:, 0], {"value": 1}),
        with_predict(lambda seen, **_: (seen[:, 0], seen)),
    ],
)
def test_what_cannot_be_a_memory_is_left_out_with_a_warning(agent):
    with pytest.warns(UserWarning, match="left out"):
        assert score(agent, STRIKE) == score(lambda seen: seen[:, 0], STRIKE)


def test_an_observation_or_a_default_may_be_called_state():
    right = score(lambda seen: seen[:, 0], STRIKE)
    assert score(lambda state: state[:, 0], STRIKE) == right
    assert score(with_predict(lambda state: state[:, 0]), STRIKE) == right
    assert score(lambda seen, state=0: seen[:, state], STRIKE) == right


def test_a_memory_that_is_never_cleared_between_days_gets_a_warning():
    class Sums:
        total = 0.0

        def predict(self, seen):
            self.total += seen[:, 0].mean()
            return np.full(len(seen), np.tanh(self.total / 1000))

    with pytest.warns(UserWarning, match="from one day into the next"):
        score(Sums(), "day", steps=1)


@pytest.mark.filterwarnings("error")
def test_chance_is_not_taken_for_a_memory():
    random = np.random.default_rng(0)
    for agent in (lambda seen: random.random(len(seen)), lambda seen: np.random.random(len(seen))):
        assert score(agent, "day", steps=1).method == "simulated"


def test_a_memory_that_is_slow_to_move_the_price_is_not_missed():
    class Slow:
        level = np.zeros(0)

        def predict(self, seen):
            level = self.level if len(self.level) == len(seen) else 0
            self.level = np.clip(level + 0.05 * (seen[:, 1] - seen[:, 2]), 0, 1)
            return -0.55 + 0.7 * (self.level > 0.6)

    assert score(Slow(), STRIKE, steps=1).method == "simulated"


def test_our_agents_warn_of_observations_in_plain_units():
    with pytest.warns(UserWarning, match="from 0 to 1"):
        BEST.predict([11, 0, 1])


def test_a_memory_that_each_start_clears_is_not_mistaken_for_none():
    class KeepsItsOwn:
        def predict(self, seen, episode_start):
            actions, self.level = cell(seen, None if episode_start.all() else self.level)
            return actions

    right = score(lambda seen, state=None: cell(seen, state), STRIKE, steps=1)
    assert score(KeepsItsOwn(), STRIKE, steps=1) == right
