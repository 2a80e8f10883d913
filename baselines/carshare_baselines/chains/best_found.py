"""The one rule for `optimal`: exact where the chain can be solved, or else the best found."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from carshare_baselines.solution import Solution, TooLargeError, lost_at
from carshare_env.scenarios.base import BaseScenario

Solver = Callable[[], Solution]


def exact_or_best_found(
    optimum: Callable[[], tuple[float, Solution]],
    others: Sequence[Solver],
    bound: Callable[[], float],
) -> Solution:
    """`optimum` gives the optimal gain, and the `Solution` of the policy that earns it.

    Any of these may raise `TooLargeError`. This does too, if none is left.
    """
    try:
        gain, solution = optimum()
        if solution.interval is None:  # over a cycle, the gain has the error of its time steps
            gain = max(gain, solution.revenue_per_hour)
        return replace(solution, revenue_per_hour=gain, bound=gain, method="exact", interval=None)
    except TooLargeError as error:
        refusal, found = error, []
    for solver in others:
        try:
            found.append(solver())
        except TooLargeError as error:
            refusal = error
    if not found:
        raise refusal
    best = max(found, key=lambda solution: solution.revenue_per_hour)
    return replace(best, best_found=True, bound=bound())


def at_priced_gain(
    scenario: BaseScenario, solution: Solution, gain: float, lost_cost: float
) -> Solution:
    """The policy that earns `gain` after this cost for lost requests, with the rule's revenue."""
    revenue = gain + lost_cost * lost_at(scenario, solution.service)
    return replace(solution, revenue_per_hour=max(revenue, solution.revenue_per_hour))
