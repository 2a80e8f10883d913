"""How far from optimal an agent is."""

import functools
import math
from dataclasses import dataclass, field, replace
from typing import Any

from carshare_agents.policy import as_trained, tabulate
from carshare_agents.rollouts import Estimate, estimate_value
from carshare_agents.table_agent import TableAgent
from carshare_baselines import Solution, evaluate_prices, optimal, single_fare
from carshare_env import Scenario
from carshare_env.errors import whole_number
from carshare_env.task import TaskSource, load_task


@dataclass(frozen=True)
class Score:
    """An agent's revenue per hour beside the best flat fare's and the optimum.

    `method` is "exact" only if all three are. `interval` is the 95% interval of a simulated
    `revenue_per_hour`. `best_found` says that `optimum` is only the best tariff found, so that
    regret can be negative. `policy` is the agent as a price table, if one describes it.
    """

    revenue_per_hour: float
    optimum: float
    flat_fare: float
    availability: float
    cars_available: float
    method: str
    interval: tuple[float, float] | None
    best_found: bool
    policy: TableAgent | None = field(repr=False, compare=False)

    @property
    def regret(self) -> float:
        """The share of the optimum that the agent fails to earn."""
        return 1 - self.revenue_per_hour / self.optimum if self.optimum else 0.0

    @property
    def gap_closed(self) -> float:
        """0 at the best flat fare and 1 at the optimum, unclipped. NaN if those two are equal."""
        gap = self.optimum - self.flat_fare
        if gap <= 1e-10 * self.optimum:
            return math.nan
        return (self.revenue_per_hour - self.flat_fare) / gap

    def to_dict(self) -> dict[str, Any]:
        """The figures, ready for JSON."""
        figures = {key: value for key, value in vars(self).items() if key != "policy"}
        gap_closed = None if math.isnan(self.gap_closed) else self.gap_closed
        return {**figures, "regret": self.regret, "gap_closed": gap_closed}


def score(agent: Any, env: TaskSource, *, seed: int = 0, **env_keywords: Any) -> Score:
    """Value an agent's deterministic policy, without sampling wherever a chain describes it.

    `agent` has Stable-Baselines3's `predict`, or is a function from a batch of observations to a
    batch of actions. `env` is an env id, an env or a scenario; further keywords are those of
    `gym.make`. An agent is simulated, from `seed`, if it returns a state, answers the same
    observation differently, or has `has_memory = True`.
    """
    task = load_task(env, **env_keywords)
    seed = whole_number("seed", seed, 0)
    agent = as_trained(agent, env)
    policy = tabulate(agent, task)
    flat, best = references(task.scenario, task.price_levels)
    value: Solution | Estimate
    if policy is None:
        value = estimate_value(agent, task, best, seed)
    elif task.scenario.constant_demand:
        value = evaluate_prices(task.scenario, policy.table[0], seed=seed)
    else:
        value = evaluate_prices(task.scenario, policy.table, policy.times, seed=seed)
    exact = all(part.interval is None for part in (value, flat, best))
    return Score(
        revenue_per_hour=float(value.revenue_per_hour),
        optimum=float(best.revenue_per_hour),
        flat_fare=float(flat.revenue_per_hour),
        availability=float(value.availability),
        cars_available=float(value.cars_available),
        method="exact" if exact else "simulated",
        interval=value.interval,
        best_found=best.best_found,
        policy=policy,
    )


@functools.lru_cache(maxsize=16)
def references(scenario: Scenario, price_levels: int | None) -> tuple[Solution, Solution]:
    """The best flat fare and the optimum, kept because training scores again and again."""
    flat = single_fare(scenario, price_levels=price_levels)
    best = optimal(scenario, price_levels=price_levels)
    if best.best_found and best.revenue_per_hour < flat.revenue_per_hour:
        best = replace(flat, best_found=True)
    return flat, best
