"""The chances by which a model of Stable-Baselines3 draws its actions, where they can be read."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from carshare_agents.adapters.policy import Policy
from carshare_baselines.solution import Choices
from carshare_env.support.types import Floats, Observations

# A normal draw is cut into this many bands of equal width, and each acts at its mean.
_BANDS, _DEVIATIONS = 128, 6.0


def known_choices(policy: Policy) -> Choices | None:
    """For PPO, A2C and their like, with plain actions. None for any other agent."""
    network = getattr(policy.caller.agent, "policy", policy.caller.agent)
    kind = type(getattr(network, "action_dist", None)).__name__
    is_known = kind in ("CategoricalDistribution", "DiagGaussianDistribution")
    if not (is_known and policy.samples and policy.acts_plainly):
        return None
    calls = (getattr(policy.caller.agent, "predict", None), network.predict, network._predict)
    if not all(getattr(each, "__module__", "").startswith("stable_baselines3.") for each in calls):
        return None  # the user's own code may do more than draw
    import torch

    task = policy.task

    def choices(observations: Observations) -> Iterator[tuple[Floats, Floats]]:
        with torch.no_grad():
            seen = network.obs_to_tensor(policy.sees(observations))[0]
            law = network.get_distribution(seen).distribution
        if task.price_levels:
            chances = law.probs.cpu().double().numpy()
            chances /= chances.sum(axis=1, keepdims=True)
            for level, price in enumerate(task.scenario.price_grid(task.price_levels)):
                yield np.full(len(chances), price), chances[:, level]
        else:
            mean, spread = (each.cpu().double().numpy().ravel() for each in (law.mean, law.stddev))
            for actions, chance in _clipped_normal(mean, spread):
                yield task.prices_of(actions, len(actions)), chance

    return choices


def _clipped_normal(mean: Floats, spread: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Actions and their chances: the two ends, which take all beyond them, and bands between."""
    low, high = (np.clip((end - mean) / spread, -_DEVIATIONS, _DEVIATIONS) for end in (-1, 1))
    yield np.maximum(mean + spread * low, -1), ndtr(low)
    yield np.minimum(mean + spread * high, 1), ndtr(-high)
    start, below, density = low, ndtr(low), np.exp(-(low**2) / 2)
    for band in range(1, _BANDS + 1):
        end = low + (high - low) * band / _BANDS
        next_below, next_density = ndtr(end), np.exp(-(end**2) / 2)
        chance = next_below - below
        middle = (density - next_density) / (np.sqrt(2 * np.pi) * np.maximum(chance, 1e-300))
        yield mean + spread * middle.clip(start, end), chance
        start, below, density = end, next_below, next_density
