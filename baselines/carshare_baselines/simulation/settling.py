"""Warming up for as long as a policy needs, where that depends on the hires that it accepts."""

from collections.abc import Callable
from typing import TypeVar

from carshare_baselines.simulation.monte_carlo import Steps
from carshare_baselines.simulation.planning import Plan
from carshare_baselines.solution import YEAR_HOURS, Unsettled, confidence_interval
from carshare_env.support.types import Floats

Result = TypeVar("Result")


class SettlingWatch:
    """Works out from a run's counted steps how long its fleets take to settle.

    This one does nothing, since in most worlds every car soon comes back, whatever the prices.
    """

    def add(self, steps: Steps) -> None:
        """Note some counted steps."""

    def settling_hours(self, counted_hours: float) -> float:
        """The warm-up that the run needed. It is only a floor if the run's own was shorter."""
        return 0.0


def run_until_settled(
    run: Callable[[float], tuple[Result, float]], warmup: float, longest: float
) -> tuple[Result, bool]:
    """Run again with a longer warm-up, up to `longest`, and say whether the last was enough.

    `run` takes the hours of its warm-up, and gives its result and the hours that it needed.
    """
    while True:
        result, needed = run(warmup)
        # A warm-up that is nearly enough still gives a far better figure.
        if needed <= warmup or warmup >= longest or needed > 2 * longest:
            return result, needed <= warmup
        warmup = min(2 * needed, longest)


def unsettled_from(
    takings: Callable[[Plan], Floats], plan_with: Callable[[float], Plan], longest: float
) -> Unsettled:
    """What is said of a run that never settled: its first year, if that takes no longer to run.

    `takings` gives each fleet's revenue per hour under a plan, and `plan_with` takes a warm-up.
    """
    if longest < YEAR_HOURS / 2:
        return Unsettled()
    revenues = takings(plan_with(YEAR_HOURS / 2)._replace(warmup=0.0, hours=YEAR_HOURS))
    return Unsettled(float(revenues.mean()), confidence_interval(revenues))
