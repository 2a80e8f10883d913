"""Improving an agent's prices by random search, on pairs of fleets that meet the same customers.

The correction is linear in the features of a request. One fleet of a pair moves it a little in a
random direction, and the other moves it the opposite way. Their luck cancels, so the difference in
revenue gives the slope in that direction. No critic is needed, and so none can mislead.
"""

import math
from collections.abc import Iterator

import numpy as np

from carshare_agents.features.form import count_of
from carshare_agents.kinds.corrections import Adjuster, level_changes
from carshare_agents.kinds.neural_agent import NeuralAgent
from carshare_agents.kinds.priced_agent import PricedAgent
from carshare_agents.learning.experience import Experience
from carshare_agents.learning.worlds import features_of
from carshare_env.engine.batch import Batch
from carshare_env.runtime.task import Task
from carshare_env.support.types import Flags, Floats

_SAMPLED_STEPS, _LEAST_VARIANCE = 100, 1e-3


def learn_by_search(
    experience: Experience,
    seed: int,
    *,
    start_from: PricedAgent,
    n_timesteps: int,
    n_steps: int,
    tail_steps: int,
    directions: int,
    learning_rate: float,
    noise: float,
) -> Iterator[PricedAgent]:
    """Yield the start, and then the corrected agent after each round.

    A round tries its changes for `n_steps`. It then goes on without them for `tail_steps`, in which
    the cars that they hired out show their cost. `noise` is a change's usual size, in actions.
    """
    rules, random = experience.rules, np.random.default_rng(seed)
    pairs = _Pairs(experience, start_from)
    rounds = n_timesteps / ((n_steps + tail_steps) * experience.lanes)
    if rounds < 2:  # one to settle, and one to learn
        n_steps, tail_steps = (math.ceil(each * rounds / 2) for each in (n_steps, tail_steps))
    yield corrected(rules, start_from)
    basis = _principal_axes(*pairs.settle(n_steps + tail_steps), directions)
    weights = np.zeros(len(basis))
    for round_ in range(max(1, int(rounds) - 1)):
        tried = random.standard_normal((experience.lanes // 2, basis.shape[1]))
        tried /= np.linalg.norm(tried, axis=1, keepdims=True)
        changes = noise * np.vstack((tried, -tried)) @ basis.T
        revenue = pairs.play(weights + changes, n_steps) + pairs.play(weights, tail_steps)
        usual = np.abs(revenue).mean() * n_steps / (n_steps + tail_steps) or 1.0
        ahead, behind = np.split(revenue / usual, 2)
        slopes = tried.T @ (ahead - behind) / (2 * noise) * basis.shape[1] / len(tried)
        # Steps that fall as 1/n give every round's evidence about the same weight.
        step = learning_rate / (1 + round_ / 3) * slopes
        # A slope says little of what lies beyond the changes that were tried.
        weights = weights + basis @ step / max(1, 2 * np.linalg.norm(step) / noise)
        yield corrected(rules, start_from, weights)


def corrected(task: Task, start: PricedAgent, weights: Floats | None = None) -> NeuralAgent:
    """The agent that adds features × `weights` to the action of `start`. The last is the bias."""
    if weights is None:
        features = features_of(task.scenario, np, has_start=True)
        weights = np.zeros(count_of(features, task.observation_size + 1) + 1)
    layer = weights[:, None]
    if levels := task.price_levels:
        # The change j that is nearest to a correction of c levels has the greatest 2jc − j².
        layer = layer * level_changes(levels) * (levels - 1)
        layer[-1] -= level_changes(levels) ** 2
    return NeuralAgent(task, [layer], start=start)


class _Pairs:
    """The running fleets, each of which may have a correction of its own."""

    def __init__(self, experience: Experience, start: PricedAgent) -> None:
        self.experience, self.adjuster = experience, Adjuster(start, experience.rules)
        self.features = features_of(experience.rules.scenario, np, has_start=True)
        experience.pair_lanes()
        self._look(True)

    def settle(self, steps: int) -> tuple[Floats, Floats]:
        """Play the start. Gives a sample of the features, and the money that each step moved."""
        sample, amounts = [], []
        for step in range(steps):
            seen, batch = self.seen, self._step(np.zeros(len(self.seen)))
            if step % (steps // _SAMPLED_STEPS + 1) == 0:
                sample.append(seen)
                amounts.append(np.abs(batch.reward))
        return np.vstack(sample), np.concatenate(amounts)

    def play(self, weights: Floats, steps: int) -> Floats:
        """Each fleet's revenue over `steps`, with one row of `weights` for all or one for each."""
        revenue, own = np.zeros(len(self.seen)), weights.astype(np.float32)
        for _ in range(steps):
            revenue += self._step((self.seen * own[..., :-1]).sum(axis=1) + own[..., -1]).reward
        return revenue

    def _step(self, corrections: Floats) -> Batch:
        batch = self.experience.step(self.adjuster.moved_by(corrections))
        self._look(batch.done)
        return batch

    def _look(self, starts: bool | Flags) -> None:
        self.seen = self.features(self.adjuster.show(self.experience.now.observations, starts))[0]


def _principal_axes(sample: Floats, amounts: Floats, count: int) -> Floats:
    """As columns, up to `count` sets of weights whose corrections are unrelated, and of size 1.

    The noise of a search grows as the square of its directions, so it takes only the constant and
    those in which the features vary most. A step counts by its money, as a wrong price there does.
    """
    shares = amounts / (amounts.sum() or 1.0)
    mean = shares @ sample
    variances, axes = np.linalg.eigh((sample - mean).T * shares @ (sample - mean))
    kept = np.flatnonzero(variances > _LEAST_VARIANCE)[::-1][: count - 1]
    axes = axes[:, kept] / np.sqrt(variances[kept])
    return np.block([[axes, np.zeros((len(axes), 1))], [-mean @ axes, 1]])
