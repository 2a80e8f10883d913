"""The policies among which an offline task asks for a choice, and their true values.

Each is the best policy for a wrong guess at the customers. The errors run from slight to gross,
and nothing in a candidate says how wrong its own guess was.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.priced_agent import PricedAgent
from carshare_agents.scoring.score import score
from carshare_baselines.cache.store import kept, source_digest
from carshare_baselines.solution import Pricing
from carshare_baselines.worlds import world_of
from carshare_env.runtime.drawn import changed_scenario
from carshare_env.runtime.task import Task
from carshare_env.scenarios.base import BaseScenario
from carshare_env.scenarios.drawing import Change, segments_in, uniform
from carshare_env.support.progress import working
from carshare_env.support.types import Floats, Observations

CANDIDATES = 20
_LEAST_ERROR, _MOST_ERROR = 0.025, 0.7  # in the logarithm of each factor
_SIMULATED_STEPS = 400_000
_CODE = source_digest(Path(__file__).parents[1])


class Candidate(PricedAgent):
    """A deterministic agent, whose `task` holds only the operator's rules."""

    def __init__(self, rules: Task, policy: Pricing) -> None:
        super().__init__(rules)
        self._policy = policy

    def prices(self, observations: Observations) -> ArrayLike:
        return self._policy(observations)


class TrueValues(NamedTuple):
    """By candidate. `reach` is half the 95% interval of its revenue per hour, or 0 if exact."""

    revenue_per_hour: Floats
    reach: Floats
    availability: Floats
    cars_available: Floats


def valued_candidates(task: Task, rules: Task, seed: int) -> tuple[list[Candidate], TrueValues]:
    """The candidates of this seed, in shuffled order. They are kept on disk."""
    policies, values = _valued_policies(task.scenario, task.price_levels, seed, _CODE)
    return [Candidate(rules, policy) for policy in policies], TrueValues(*values)


@kept
def _valued_policies(
    scenario: BaseScenario, price_levels: int | None, seed: int, code_digest: str
) -> tuple[list[Pricing], Floats]:
    errors = np.geomspace(_LEAST_ERROR, _MOST_ERROR, CANDIDATES).tolist()
    errors.sort(key=lambda error: uniform(seed, f"order {error:.4f}", 0, 1))
    task, policies, values = Task.build(scenario, price_levels), [], []
    with working("Valuing the candidates") as report:
        for place, error in enumerate(errors):
            guess = _wrong_guess(scenario, error, seed, place)
            policies.append(world_of(scenario).quick_policy(guess, price_levels))
            values.append(_true_value(task, policies[-1]))
            report(len(values) / CANDIDATES)
    return policies, np.array(values).T


def _wrong_guess(scenario: BaseScenario, error: float, seed: int, place: int) -> BaseScenario:
    def factor(name: str) -> float:
        side = uniform(seed, f"candidate {place} {name}", -1, 1)
        return math.exp(math.copysign(error * (0.7 + 0.3 * abs(side)), side))

    def change(segment: int) -> Change:
        demand, half_price, spread = (factor(f"{part} {segment}") for part in Change._fields[:3])
        return Change(demand, half_price, spread, bother=factor(f"{segment}"))

    changes = [change(segment) for segment in range(len(segments_in(scenario.to_dict())))]
    return changed_scenario(scenario, changes, factor("hires"))


def _true_value(task: Task, policy: Pricing) -> tuple[float, float, float, float]:
    """Our own policies need none of the checks that `score` makes of a user's."""
    scenario, agent = task.scenario, Candidate(task, policy)

    def on_levels(observations: Observations) -> Floats:
        return task.prices_of(task.actions_for(policy(observations)), len(observations))

    exact = world_of(scenario).value_policy(scenario, task.price_levels, on_levels, 0, None)
    value = exact or score(agent, task, steps=_SIMULATED_STEPS)
    reach = 0.0 if value.interval is None else value.interval[1] - value.revenue_per_hour
    return value.revenue_per_hour, reach, value.availability, value.cars_available
