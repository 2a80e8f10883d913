"""All that a learner is allowed to know: the operator's own rules, and what its steps show."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.learning.worlds import rules_of
from carshare_baselines.simulation.monte_carlo import Steps
from carshare_baselines.solution import Pricing
from carshare_env.engine.batch import Batch
from carshare_env.runtime.counting import lanes_for_env
from carshare_env.runtime.lanes import Lanes
from carshare_env.runtime.task import Task
from carshare_env.support.types import Flags, Floats, Ints, Observations


@dataclass(frozen=True)
class Rollout:
    """Arrays of shape (steps, lanes). What follows a last step is the final observation."""

    on_hire: Ints
    hours: Floats
    price: Floats
    reward: Floats
    requests: Ints
    hires: Ints
    lost: Ints
    next_on_hire: Ints
    next_hours: Floats
    done: Flags


class Experience:
    """A batch of running fleets.

    `rules` is the task with its demand, response and hires blanked out: it keeps the fleet, the
    prices allowed and the clock, with `periods` periods (1 if the observed time never moves).
    """

    def __init__(self, task: Task, lanes: int | Lanes, seed: int) -> None:
        self.rules = rules_of(task)
        self.periods = len(self.rules.scenario.rates)
        self._lanes = lanes if isinstance(lanes, Lanes) else lanes_for_env(task, lanes)
        self.lanes, self.steps = self._lanes.count, 0
        # Lanes are seeded s, s + 1, ...: spread the runs so that they share no customers.
        self._seeds = range(seed << 32, (seed << 32) + self.lanes)
        self._lanes.seed(self._seeds)
        self._now = self._lanes.restart()

    def pair_lanes(self) -> None:
        """Start again, and give the second half of the lanes the customers of the first."""
        self._lanes.seed(2 * list(self._seeds[: self.lanes // 2]))
        self._now = self._lanes.restart()

    @property
    def now(self) -> Batch:
        """The observations and the clock that the next step starts from."""
        return self._now

    def step(self, actions: ArrayLike) -> Batch:
        """Step every lane with the env's own actions. A lane whose episode ends starts anew."""
        batch = self._now = self._lanes.step(actions)
        if batch.ended:
            self._now = self._lanes.restart(batch.done)
        self.steps += self.lanes
        return batch

    def play(self, policy: Pricing, offsets: Floats, prices: Floats) -> Steps:
        """Post the policy's prices plus `offsets`, each moved to the nearest of the even `prices`.

        `offsets` is (steps, lanes). A single lane stops early at the end of an episode.
        """
        low, top, scale = float(prices[0]), len(prices) - 1, float(prices[1] - prices[0]) or 1.0
        actions = self.rules.actions_for(prices).astype(float).ravel()
        if self.lanes > 1:
            pairs = []
            for own in offsets:
                levels = np.rint((policy(self.now.observations) + own - low) / scale)
                pairs.append((self.now, self.step(actions[levels.clip(0, top).astype(int)])))
            lanes = np.tile(np.arange(self.lanes), len(pairs))
            return Steps.between(lanes, *map(Batch.joined, zip(*pairs, strict=True)))
        each_offset, listed, start = iter(offsets.ravel().tolist()), actions.tolist(), self.now

        def act(seen: Observations) -> float:
            level = round((policy(seen).item() + next(each_offset) - low) / scale)
            return listed[min(max(level, 0), top)]

        taken = self._lanes.run(start, act, len(offsets))
        self._now = self._lanes.restart() if taken.ended else taken.last()
        self.steps += len(taken.hours)
        return Steps.of_run(start, taken)

    def run(self, steps: int, choose: Callable[[int, Ints, Floats], Floats]) -> Rollout:
        """Step with `choose(step, on_hire, hours)`, which gives an action from -1 to 1 a lane."""
        shape, levels = (steps, self.lanes), self.rules.price_levels
        on_hire, hours, done = np.empty(shape, np.int64), np.empty(shape), np.zeros(shape, bool)
        after = Batch(steps * self.lanes, 0)
        for step in range(steps):
            on_hire[step], hours[step] = self._now.cars_on_hire, self._now.hours
            actions = choose(step, on_hire[step], hours[step])
            if levels:
                actions = np.rint((actions.clip(-1, 1) + 1) * (0.5 * (levels - 1)))
            batch, place = self.step(actions), slice(step * self.lanes, (step + 1) * self.lanes)
            after.amounts[:, place], after.counts[:, place] = batch.amounts, batch.counts
            if batch.ended:
                done[step] = batch.done
        return Rollout(
            on_hire=on_hire,
            hours=hours,
            price=after.price.reshape(shape),
            reward=after.reward.reshape(shape),
            requests=after.requests.reshape(shape),
            hires=after.hires.reshape(shape),
            lost=after.lost.reshape(shape),
            next_on_hire=after.cars_on_hire.reshape(shape),
            next_hours=after.hours.reshape(shape),
            done=done,
        )
