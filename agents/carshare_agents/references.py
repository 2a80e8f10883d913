"""What an agent is measured against. Kept, because training scores again and again."""

import functools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from carshare_baselines import Solution
from carshare_baselines.optimal_values import OptimalValues
from carshare_baselines.registry import solve_silently
from carshare_baselines.worlds import world_of
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.progress import working
from carshare_env.support.thread_pools import one_thread

# A benchmark solves each scenario once, and hands the answers to its runs.
FOUND_ELSEWHERE: dict[tuple[BaseScenario, int | None], tuple[Solution, Solution]] = {}


@functools.lru_cache(maxsize=8)
@one_thread()
@working("Finding the optimum and the best flat fare")
def references(scenario: BaseScenario, price_levels: int | None) -> tuple[Solution, Solution]:
    """The best flat fare, and the optimum or the best policy found, with its bound."""
    if known := FOUND_ELSEWHERE.get((scenario, price_levels)):
        return known
    with ThreadPoolExecutor(1) as pool:  # the solvers spend their time in compiled code
        solving = pool.submit(best_policy, scenario, price_levels)
        flat, best = solve_silently("single", scenario, price_levels=price_levels), solving.result()
    bound = world_of(scenario).bound(scenario, price_levels) if best.bound is None else best.bound
    if best.best_found and best.revenue_per_hour < flat.revenue_per_hour:
        best = replace(flat, best_found=True)
    return flat, replace(best, bound=bound)


@functools.lru_cache(maxsize=8)
def best_policy(scenario: BaseScenario, price_levels: int | None) -> Solution:
    """The optimal policy, or the best found, solved once and then kept."""
    return solve_silently("optimal", scenario, price_levels=price_levels)


@functools.lru_cache(maxsize=4)
def optimal_values_of(scenario: BaseScenario, price_levels: int | None) -> OptimalValues:
    """The values behind the oracle, solved once and then kept. Raises if they are not known."""
    with one_thread(), working("Finding the optimal values"):
        return world_of(scenario).optimal_values(scenario, price_levels)
