"""The policies among which an offline task asks for a choice, and their true values.

Each is the best policy for a wrong guess at the customers, with its prices raised or lowered, and
spread more or less. Of some hundreds of these, `balance.py` keeps a set that gives nothing away.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.adapters.probes import probe_steps
from carshare_agents.kinds.priced_agent import PricedAgent
from carshare_agents.offline.balance import balanced_choice
from carshare_agents.references import optimal_values_of, references
from carshare_agents.scoring.revenue import exact_value
from carshare_agents.scoring.score import score
from carshare_baselines.cache.store import kept, source_digest
from carshare_baselines.simulation.monte_carlo import lanes_for, plan_for, played
from carshare_baselines.simulation.seeds import Purpose
from carshare_baselines.solution import Pricing
from carshare_baselines.worlds import world_of
from carshare_env.runtime.drawn import changed_scenario
from carshare_env.runtime.task import Task
from carshare_env.scenarios.base import BaseScenario
from carshare_env.scenarios.drawing import Change, uniform
from carshare_env.support.progress import working
from carshare_env.support.types import Floats, Observations

CANDIDATES = 20
_GUESSES, _VARIANTS = 24, 600
_LEAST_ERROR, _MOST_ERROR = 0.025, 0.7  # in the logarithm of each factor
_STATES, _SIMULATED_STEPS = 1000, 400_000
_CODE = source_digest(Path(__file__).parents[1])


class Candidate(PricedAgent):
    """Posts `base` + `slope` × the price of `policy`. Its `task` holds only the rules."""

    def __init__(self, rules: Task, policy: Pricing, base: float = 0.0, slope: float = 1.0) -> None:
        super().__init__(rules)
        self._policy, self._base, self._slope = policy, base, slope

    def prices(self, observations: Observations) -> ArrayLike:
        return self._base + self._slope * self._policy(observations)


class TrueValues(NamedTuple):
    """By candidate. `reach` is half the 95% interval of its revenue per hour, or 0 if exact."""

    revenue_per_hour: Floats
    reach: Floats
    availability: Floats
    cars_available: Floats
    service: Floats
    hires_per_hour: Floats


def valued_candidates(task: Task, rules: Task, seed: int) -> tuple[list[Candidate], TrueValues]:
    """The candidates of this seed, in no order. They are kept on disk."""
    terms, values = _valued_policies(task.scenario, task.price_levels, seed, _CODE)
    return [Candidate(rules, *each) for each in terms], TrueValues(*values)


@kept
def _valued_policies(
    scenario: BaseScenario, price_levels: int | None, seed: int, code_digest: str
) -> tuple[list[tuple[Pricing, float, float]], Floats]:
    task, values = Task.build(scenario, price_levels), []
    with working("Choosing the candidates"):
        terms = _chosen_policies(task, seed)
    with working("Valuing the candidates") as report:
        for each in terms:
            agent = Candidate(task, *each)
            value = exact_value(agent, task) or score(agent, task, steps=_SIMULATED_STEPS)
            reach = 0.0 if value.interval is None else value.interval[1] - value.revenue_per_hour
            others = (getattr(value, name) for name in TrueValues._fields[2:])
            values.append((value.revenue_per_hour, reach, *others))
            report(len(values) / CANDIDATES)
    return terms, np.array(values).T


def _chosen_policies(task: Task, seed: int) -> list[tuple[Pricing, float, float]]:
    """The policy, base and slope of each candidate."""
    scenario, random = task.scenario, np.random.default_rng(seed)
    flat, best = references(scenario, task.price_levels)
    truth = optimal_values_of(scenario, task.price_levels)
    usual = _states_under(task, flat.policy, 0.0, random)
    guesses = [
        world_of(scenario).quick_policy(_wrong_guess(scenario, error, seed, place), None)
        for place, error in enumerate(np.geomspace(_LEAST_ERROR, _MOST_ERROR, _GUESSES))
    ]
    flat_price, best_prices = flat.policy(usual[:1]).item(), truth.best_prices(usual)
    # Variants stray about as far as the flat fare lies from the optimal prices.
    stray = max(np.abs(best_prices - flat_price).mean(), np.ptp(scenario.price_grid(2)) / 50)
    sources, sizes = random.integers(_GUESSES, size=_VARIANTS), random.random(_VARIANTS)
    slopes = 1 + sizes * random.uniform(-1, 0.9, _VARIANTS)
    levels = best_prices.mean() + sizes * stray * random.standard_normal(_VARIANTS)
    bases = levels - slopes * np.array([policy(usual).mean() for policy in guesses])[sources]

    def posted(states: Observations) -> Floats:
        """By variant and state."""
        guessed = np.array([policy(states) for policy in guesses])
        wanted = bases[:, None] + slopes[:, None] * guessed[sources]
        return task.prices_of(task.actions_for(wanted), wanted.size).reshape(wanted.shape)

    # A cheaper policy meets a fuller fleet, so each is judged in states that suit its mean price.
    shifts, losses = stray * np.array([-1.5, 0, 1.5]), []
    for shift in shifts:
        states = _states_under(task, truth.best_prices, shift, random)
        losses.append([truth.losses(states, prices).mean() for prices in posted(states)])
    by_variant = zip(levels - best_prices.mean(), np.transpose(losses), strict=True)
    step_losses = np.array([np.interp(shift, shifts, own) for shift, own in by_variant])
    steps_per_hour = task.mean_episode_steps / task.episode_hours
    chosen = balanced_choice(
        samples=[posted(usual), posted(probe_steps(task).observations)],
        regrets=step_losses * steps_per_hour / abs(best.revenue_per_hour),
        anchors=[flat_price, (scenario.min_price + scenario.max_price) / 2],
        flat_regret=1 - flat.revenue_per_hour / best.revenue_per_hour,
        count=CANDIDATES,
        random=random,
    )
    return [(guesses[sources[i]], float(bases[i]), float(slopes[i])) for i in chosen]


def _states_under(
    task: Task, policy: Pricing, shift: float, random: np.random.Generator
) -> Observations:
    """A sample of the observations met in the long run, at a policy's prices plus `shift`."""
    settling = world_of(task.scenario).settling_hours(task.scenario)
    plan = plan_for(task.scenario, settling, _STATES, 0, Purpose.CHOOSING)
    lanes = lanes_for(task, plan)
    lanes.seed(plan.seeds())
    run = played(lanes, lanes.restart(), lambda seen, _: task.actions_for(policy(seen) + shift))
    seen = [each.observations[(each.hours >= plan.warmup) & ~each.batch.done] for each in run]
    return random.permutation(np.concatenate(seen))[:_STATES]


def _wrong_guess(scenario: BaseScenario, error: float, seed: int, place: int) -> BaseScenario:
    def factor(name: str) -> float:
        side = uniform(seed, f"candidate {place} {name}", -1, 1)
        return math.exp(math.copysign(error * (0.7 + 0.3 * abs(side)), side))

    def change(segment: int) -> Change:
        demand, half_price, spread = (factor(f"{part} {segment}") for part in Change._fields[:3])
        return Change(demand, half_price, spread, bother=factor(f"{segment}"))

    changes = [change(segment) for segment in range(len(scenario.customers))]
    return changed_scenario(scenario, changes, factor("hires"))
