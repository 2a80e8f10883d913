"""Measuring a policy in the env itself: independent fleets, each after a warm-up."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from carshare_baselines.flat_search import with_one_price
from carshare_baselines.optimal_values import Follower, OptimalValues
from carshare_baselines.simulation.occupancy import Occupancy
from carshare_baselines.simulation.planning import Plan, plan_fleets, round_up, simulated_solution
from carshare_baselines.simulation.seeds import Purpose, first_fleet_seed
from carshare_baselines.solution import Solution, TooLargeError
from carshare_env.engine.batch import Batch
from carshare_env.engine.rules import MAX_EPISODE_HOURS
from carshare_env.runtime.lanes import Lanes
from carshare_env.runtime.task import Task
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.progress import working
from carshare_env.support.types import Actions, Flags, Floats, Ints, Observations
from carshare_env.worlds import world_of

FEWEST_LANES, MOST_LANES = 32, 4096
_MAX_OBSERVED = 1e11  # numbers, over all steps
# The same, for a run that is longer than was asked for because its fleets must settle. It has few
# lanes, so a step costs at least as much as this many numbers.
_MAX_OBSERVED_UNASKED, _LEAST_STEP = 2e10, 800
_MAX_REQUESTS = 1e8
_FLAT_PRICE_STEPS = 2e6


class Steps(NamedTuple):
    """A batch of steps. Each field has an entry for each step.

    Attributes:
        lanes: The number of its fleet in the plan.
        observations: What the agent saw before it.
        hours: The time before it.
        batch: What the step gave.
    """

    lanes: Ints
    observations: Observations
    hours: Floats
    batch: Batch

    @classmethod
    def between(cls, lanes: Ints, before: Batch, after: Batch) -> "Steps":
        return cls(lanes, before.observations, before.hours, after)

    @classmethod
    def of_run(cls, start: Batch, run: Batch) -> "Steps":
        """The steps of `Lanes.run` from `start`."""
        count = len(run.hours)
        before = Batch.joined([start, run]).of_lanes(slice(count))
        return cls.between(np.zeros(count, int), before, run)

    def part(self, chosen: Flags | slice) -> "Steps":
        return Steps._make([*(each[chosen] for each in self[:-1]), self.batch.of_lanes(chosen)])

    def losses(self, optimal: OptimalValues) -> Floats:
        """What each step's price lost against the optimal one."""
        return optimal.step_losses(self.observations, self.batch.price, self.batch.requests)


# What to add up: an amount for each step.
Measure = Callable[[Steps], Floats]
# From observations, and whether they are the first, to actions.
Act = Callable[[Observations, bool], Actions]


def rewards(steps: Steps) -> Floats:
    """The plainest `Measure`: what each step earned."""
    return steps.batch.reward


def plan_for(
    scenario: BaseScenario,
    settling_hours: float,
    steps: float,
    seed: int,
    purpose: Purpose,
    most_lanes: int = MOST_LANES,
) -> Plan:
    """Plan about `steps` steps of the env, or the fewest that give an interval.

    Raises:
        TooLargeError: If that would take too long.
    """
    interval = (scenario.reprice_minutes or 0.0) / 60
    per_hour = max(1 / interval if interval else scenario.mean_rate, 1e-9)
    all_hours = min(steps / per_hour, _MAX_REQUESTS / max(scenario.mean_rate, 1e-9))
    most_lanes = max(1, min(most_lanes, 2**18 // scenario.observation_size, 2**25 // scenario.cars))
    if scenario.repeats:
        units = _repeating_units(scenario)
        warmup, most_fleets = round_up(settling_hours, units), most_lanes
    else:
        units, warmup, most_fleets = [scenario.cycle_hours], 0.0, int(steps) + FEWEST_LANES
    plan = plan_fleets(
        all_hours,
        warmup,
        units,
        first_fleet_seed(seed, purpose),
        fleets=(FEWEST_LANES, most_fleets),
        warmups_counted=4,
        longest=min(1000 * warmup, MAX_EPISODE_HOURS / 2),
    )
    if warmup and warmup + plan.hours > MAX_EPISODE_HOURS:
        raise TooLargeError(
            f"this has no exact answer, and a simulation would need {warmup + plan.hours:,.0f} "
            "hours, more than an episode may last; use shorter hires"
        )
    _check_length(scenario, plan.all_hours * per_hour, steps)
    lanes = min(plan.lanes, most_lanes)
    return plan._replace(lanes=lanes, rounds=-(-plan.lanes // lanes))


def _repeating_units(scenario: BaseScenario) -> list[float]:
    """The hours after which demand repeats, and those for which a price is held. 0 means none."""
    cycle = 0.0 if scenario.constant_demand else scenario.cycle_hours
    interval = (scenario.reprice_minutes or 0.0) / 60
    if cycle and interval:
        # Decisions and demand meet again only after some cycles, and part of those would mislead.
        ratio = Fraction(interval / cycle).limit_denominator(1000)
        cycle *= ratio.numerator if math.isclose(ratio, interval / cycle) else 1
    return [cycle, interval]


def _check_length(scenario: BaseScenario, taken: float, asked: float) -> None:
    size = scenario.observation_size
    if taken * max(size, 100) > _MAX_OBSERVED:
        mend = "use less demand, shorter hires or fewer steps"
    elif taken > 2 * asked and taken * max(size, _LEAST_STEP) > _MAX_OBSERVED_UNASKED:
        mend = "use less demand or shorter hires, or ask for that many steps"
    else:
        return
    raise TooLargeError(
        f"this has no exact answer, and simulating it would take {taken:.1e} steps; {mend}"
    )


class Meter:
    """Each fleet's total of a `Measure` after the warm-up, its takings, its customers
    who hired or were lost, and how full it was.

    With a `follower`, the measure is given its states in place of the observations.
    """

    def __init__(
        self, scenario: BaseScenario, plan: Plan, measure: Measure, follower: Follower | None = None
    ) -> None:
        self.plan, self._measure, self._follower = plan, measure, follower or Follower()
        fleets = plan.lanes * plan.rounds
        self._totals, self._takings, self._early, self._lost, self._hires = np.zeros((5, fleets))
        self._moves_in = world_of(scenario).moves_in(scenario)
        self._early_hours = round_up(plan.hours / 3, _repeating_units(scenario))
        self.occupancy = Occupancy(scenario, plan.hours * len(self._totals))

    def add(self, steps: Steps) -> None:
        """Count those of `steps` that fall within the plan's counted hours."""
        plan, states = (
            self.plan,
            self._follower.states(steps.lanes, steps.observations, steps.batch.price),
        )
        steps = steps._replace(observations=states)
        counted = steps.hours >= plan.warmup * (1 - 1e-9)
        # A fleet whose episode is over stands still, and must not count.
        counted &= steps.hours < (plan.warmup + plan.hours) * (1 - 1e-12)
        if not counted.any():
            return
        if not counted.all():
            steps = steps.part(counted)
        np.add.at(self._totals, steps.lanes, amounts := self._measure(steps))
        if (is_early := steps.hours < (plan.warmup + self._early_hours) * (1 - 1e-12)).any():
            np.add.at(self._early, steps.lanes, amounts * is_early)
        np.add.at(self._takings, steps.lanes, steps.batch.reward)
        is_customer = ~self._moves_in(steps.observations) if self._moves_in else 1
        self._lost += np.bincount(steps.lanes, steps.batch.lost * is_customer, len(self._lost))
        self._hires += np.bincount(steps.lanes, steps.batch.hires * is_customer, len(self._hires))
        self.occupancy.add(steps.batch)

    @property
    def per_hour(self) -> Floats:
        """Each fleet's total over its counted hours."""
        return self._totals / self.plan.hours

    @property
    def early_and_late(self) -> tuple[Floats, Floats] | None:
        """`per_hour` for the first third or so, and for the rest. None if there is no rest."""
        if not self.plan.warmup or self._early_hours >= self.plan.hours * (1 - 1e-9):
            return None
        late_hours = self.plan.hours - self._early_hours
        return self._early / self._early_hours, (self._totals - self._early) / late_hours

    @property
    def takings_per_hour(self) -> Floats:
        """Each fleet's rewards over its counted hours."""
        return self._takings / self.plan.hours

    @property
    def lost_per_hour(self) -> Floats:
        """Each fleet's customers who found no car, over its counted hours."""
        return self._lost / self.plan.hours

    @property
    def hires_per_hour(self) -> Floats:
        """Each fleet's customers who hired, over its counted hours."""
        return self._hires / self.plan.hours


def run_bare(task: Task, meter: Meter, act: Act) -> Meter:
    """Follow the meter's plan, with the actions of `act`."""
    plan = meter.plan
    lanes = lanes_for(task, plan)
    with working("Simulating") as report:
        for round_ in range(plan.rounds):
            lanes.seed(plan.seeds(round_))
            for steps in played(lanes, lanes.restart(), act, round_ * plan.lanes):
                meter.add(steps)
                report((round_ + steps.hours[0] / lanes.task.episode_hours) / plan.rounds)
    return meter


def lanes_for(task: Task, plan: Plan) -> Lanes:
    """The fleets of one round of the plan."""
    # Booking each hire's mean length has the same expectation, and less noise.
    return Lanes(
        Task(task.scenario, task.price_levels, plan.warmup + plan.hours, "expected"), plan.lanes
    )


def played(lanes: Lanes, batch: Batch, act: Act, first_fleet: int = 0) -> Iterator[Steps]:
    """Each step of the lanes, from `batch` until all their episodes are over."""
    fleets, starting = first_fleet + np.arange(lanes.count), True
    while batch.ended < lanes.count:
        before, batch = batch, lanes.step(act(batch.observations, starting))
        yield Steps.between(fleets, before, batch)
        starting = False


def simulate_flat_price(
    scenario: BaseScenario, price: float, settling_hours: float, seed: int
) -> Solution:
    """What one price earns in the env of any world."""
    fixed = with_one_price(scenario, price)
    plan = plan_for(fixed, settling_hours, _FLAT_PRICE_STEPS, seed, Purpose.VALUING)
    actions = np.zeros((plan.lanes, 1), np.float32)
    task = Task(fixed, None, plan.hours, "expected")
    meter = run_bare(task, Meter(fixed, plan, rewards), lambda *_: actions)
    return simulated_solution(
        scenario,
        np.array([price]),
        pricing=lambda observations: np.full(len(observations), price),
        revenues=meter.per_hour,
        availability=meter.occupancy.availability,
        on_hire=meter.occupancy.on_hire,
        lost=meter.lost_per_hour,
        hires=meter.hires_per_hour,
    )
