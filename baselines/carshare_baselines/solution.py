"""`Solution`, which every baseline returns: a policy and what it earns."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

from carshare_env import CarShareError, Scenario
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.notebooks import html_table, with_interval
from carshare_env.support.types import Floats, Ints, Observations

# A policy without memory: from (count, observation size) observations to (count,) prices.
Pricing = Callable[[Observations], Floats]
# One that may draw its price: for such a batch, each draw's (count,) prices with their chances.
Choices = Callable[[Observations], Iterable[tuple[Floats, Floats | float]]]
YEAR_HOURS, SETTLING_YEARS = 365 * 24.0, 10
SERVICE_ROUNDING = 1e-6  # the rounding of an action can move a service by a tenth of this
# Positions are observed in float32, which can fall just short of a row's start.
_POSITION_SLACK = 2e-7


class Averages(NamedTuple):
    """Averages over time: the share with no car free, the cars on hire, and the rest per hour."""

    revenue: float
    full: float
    on_hire: float
    hires: float
    lost: float  # requests that find no car


@dataclass(frozen=True, eq=False)
class PriceTable:
    """A station's policy, which looks its price up by the time and the cars on hire.

    Attributes:
        table: The prices, as (rows, cars + 1).
        times: The hours into the day or cycle at which each row takes over, as (rows,).
        cycle_hours: The length of that day or cycle. Older pickles of a `Solution` lack it.
    """

    table: Floats
    times: Floats
    cycle_hours: float | None

    def rows(self, observations: Observations) -> Ints:
        """The row of `table` that is in force at each observation."""
        if self.cycle_hours is None:
            raise CarShareError("a solution with times needs its cycle_hours to read observations")
        hours = (observations[:, 1].astype(float) + _POSITION_SLACK) * self.cycle_hours
        return self.times.searchsorted(hours, side="right") - 1

    def __call__(self, observations: Observations) -> Floats:
        cars = self.table.shape[1] - 1
        on_hire = np.rint(observations[:, 0].astype(float) * cars).astype(np.intp)
        return self.table[self.rows(observations), on_hire]


class Unsettled(NamedTuple):
    """Said of a policy whose fleets take over ten years to settle, or longer than were simulated.

    Attributes:
        first_year_per_hour: What a fleet earns in its first year, or None if that is not known.
        interval: The 95% interval of that, or None if it is exact.
    """

    first_year_per_hour: float | None = None
    interval: tuple[float, float] | None = None

    def warning(self, whose: str, revenue_per_hour: float) -> str:
        """Says that no fleet is known to earn the long-run figure of `whose` prices."""
        first_year, figure = self.first_year_per_hour, f"{revenue_per_hour:.5g} an hour"
        if first_year is not None and self.interval is None:
            effect = f"a fleet takes over ten years to settle at {figure}"
        else:
            effect = f"the simulated fleets are unsettled, and {figure} may not be the long run"
        if first_year is not None:
            effect += (
                f"; in its first year it earns {with_interval(first_year, self.interval, '.5g')}"
            )
        return f"under {whose} prices some hires or moves are so rare that {effect}"


@dataclass(frozen=True, eq=False)
class Solution:
    """A `policy` and what it earns. A station's is given as a table, any other as a function.

    Attributes:
        table: The price for 0 to `cars` cars on hire, with a leading time axis where prices
            depend on time. The last column matters only when prices are held.
        times: Hours into the day or cycle at which each row takes over, or None.
        revenue_per_hour: The long-run average, or the average over one day from an empty start.
        availability: The share of time in which a request would find a car.
        cars_available: The mean number of free cars.
        method: How those three figures were got, and `service` and `hires_per_hour`.
        interval: A 95% confidence interval for `revenue_per_hour`, or None if it is exact.
        best_found: Whether the prices are only the best that a search found.
        bound: A proven ceiling on what any policy earns per hour, if this method gives one.
        pricing: Outside the station, the function from a batch of observations to their prices.
            `table` then holds only each segment's price in an empty fleet.
        cycle_hours: The length of the day or cycle that `times` divides.
        unsettled: None, unless no fleet is known to live to see the long run.
        service: The share of customers' requests that find a car.
        service_interval: Its 95% interval, or None if it is exact.
        hires_per_hour: Those of customers. A move is no hire.
        multiplier: If it was solved for a promise, what that makes a lost request cost.
    """

    table: Floats
    times: Floats | None
    revenue_per_hour: float
    availability: float
    cars_available: float
    method: Literal["exact", "simulated"] = "exact"
    interval: tuple[float, float] | None = None
    best_found: bool = False
    bound: float | None = None
    pricing: Pricing | None = field(default=None, repr=False)
    cycle_hours: float | None = field(default=None, repr=False, kw_only=True)
    unsettled: Unsettled | None = field(default=None, kw_only=True)
    # Older pickles lack these, and so may a world from outside.
    service: float = field(default=math.nan, kw_only=True)
    service_interval: tuple[float, float] | None = field(default=None, kw_only=True)
    hires_per_hour: float = field(default=math.nan, kw_only=True)
    multiplier: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        self.table.setflags(write=False)
        if self.times is not None:
            self.times.setflags(write=False)

    @property
    def policy(self) -> Pricing:
        """The function from a batch of observations to prices. A station's is a `PriceTable`."""
        if self.pricing is not None:
            return self.pricing
        if self.times is None:
            return PriceTable(np.atleast_2d(self.table), np.zeros(1), 1.0)
        return PriceTable(self.table, self.times, self.cycle_hours)

    @property
    def prices(self) -> Floats:
        """The price for 0 to `cars` − 1 cars on hire, or outside the station for each segment."""
        return self.table if self.pricing else self.table[..., :-1]

    def _repr_html_(self) -> str:
        prices = f"{self.prices.min():,.4g} to {self.prices.max():,.4g}"
        rows = {
            "revenue per hour": with_interval(self.revenue_per_hour, self.interval, ",.6g"),
            "proven bound": None if self.bound is None else f"{self.bound:,.6g}",
            "prices in an empty fleet" if self.pricing else "prices": prices,
            "availability": f"{self.availability:.1%}",
            "service": with_interval(self.service, self.service_interval, ".1%"),
            "hires per hour": f"{self.hires_per_hour:,.4g}",
            "cars available": f"{self.cars_available:,.2f}",
            "method": self.method + ", of the best prices found" * self.best_found,
        }
        return html_table(rows)


def exact_solution(
    scenario: Scenario, table: Floats, times: Floats | None, averages: Averages
) -> Solution:
    """A station's price table with the averages of its chain, less any rounding out of range."""
    cars, least = scenario.cars, -math.inf if scenario.fee_per_hire < 0 else 0.0
    return Solution(
        table,
        times,
        revenue_per_hour=max(float(averages.revenue), least),
        availability=min(max(1.0 - float(averages.full), 0.0), 1.0),
        cars_available=float(min(max(cars - averages.on_hire, 0.0), cars)),
        cycle_hours=scenario.cycle_hours,
        service=service_of(scenario, averages.lost),
        hires_per_hour=max(float(averages.hires), 0.0),
    )


def service_of(scenario: BaseScenario, lost_per_hour: float) -> float:
    """The share of the customers' mean demand that is served, if so many find no car."""
    asked = scenario.customer_rates.mean()
    return float(np.clip(1 - lost_per_hour / asked, 0, 1)) if asked else 1.0


def service_interval(scenario: BaseScenario, lost_per_hour: Floats) -> tuple[float, float]:
    """The 95% interval of that, from the customers that each simulated fleet lost."""
    fewest, most = confidence_interval(lost_per_hour)
    return service_of(scenario, most), service_of(scenario, fewest)


def lost_at(scenario: BaseScenario, service: float) -> float:
    """The customers an hour who find no car, at this service."""
    return (1 - service) * float(scenario.customer_rates.mean())


def keeps_promise(scenario: BaseScenario, service: float) -> bool:
    """Whether this service is the scenario's `min_service` or more, but for rounding."""
    return scenario.min_service is None or service >= scenario.min_service - SERVICE_ROUNDING


def only_choice(pricing: Pricing) -> Choices:
    """A policy that draws nothing, as `Choices`."""
    return lambda observations: [(pricing(observations), 1.0)]


class UnknownOptimumError(CarShareError):
    """No method here can prove which policy is best."""


class UnmetPromiseError(CarShareError):
    """No allowed prices keep the promise that was asked for."""


class TooLargeError(CarShareError):
    """An exact answer would take too much time or memory."""


def none_for_nan(figure: Any) -> Any:
    """For JSON, which has no NaN."""
    return None if isinstance(figure, float) and math.isnan(figure) else figure


def count_text(count: float) -> str:
    """A count for a message. Python neither prints a huge integer nor turns it into a float."""
    return f"{round(count):,}" if count < 10**12 else f"about 1e{math.floor(math.log10(count))}"


def confidence_interval(draws: Floats) -> tuple[float, float]:
    """Student's 95% interval for the mean."""
    reach = stdtrit(len(draws) - 1, 0.975) * draws.std(ddof=1) / math.sqrt(len(draws))
    return float(draws.mean() - reach), float(draws.mean() + reach)


def reach_of(solution: Solution) -> float:
    """Half the width of a solution's interval, or 0 if it is exact."""
    return 0.0 if solution.interval is None else solution.interval[1] - solution.revenue_per_hour


def raised(revenue: float, share: float) -> float:
    """`revenue` plus a share of its size. A negative fee can make revenue negative."""
    return revenue * (1 + share if revenue >= 0 else 1 - share)
