"""The mean-demand program: bid prices for the slots of the cycle, and a bound.

With a rent μ ≥ 0 on a car in each slot, no policy earns more in a cycle than

    cars·Σμ + Σ over requests of max(0, max over p of q(p)·(p·m + fee − Σ μ over its slots)).

The least such figure is the value of the program in which demand equals its mean. Any plan of
sales that fits the fleet earns at most that value, so a plan within 10⁻⁶ of the figure proves
that the rents are the best to that tolerance.

L-BFGS-B comes near quickly, but can stall on a kink, where a price level or `max_price` binds.
Linear programs then finish, each over all the best prices met so far (column generation).
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog, minimize

from carshare_baselines.bookings.requests import Requests
from carshare_baselines.price_worth import Quotes
from carshare_baselines.simulation.monte_carlo import Measure, Steps
from carshare_baselines.solution import TooLargeError
from carshare_env.support.types import Floats, Ints

TOLERANCE = 1e-6
MAX_HIRE_TYPES = 2_000_000
_MOST_DESCENT_STEPS, _DESCENT_WORK = 2000, 1e8  # steps, and steps × types of hire
_MOST_PROGRAMS, _PROGRAM_WORK = 40, 2e9  # programs, and their columns × (1,000 + rows) in all
# The first program has the best prices at these multiples of the rents that descent found.
_FIRST_SCALES = (0.0, 0.9, 0.999, 1.001, 1.1)


class Fluid(NamedTuple):
    """`rents` is by slot of the cycle, and `bound` is per hour.

    The bound always holds. `is_proven` says that it is within TOLERANCE of the program's value.
    """

    rents: Floats
    bound: float
    is_proven: bool


class Sales(NamedTuple):
    """By type of hire, over one cycle: the mean number sold, and what they pay in all."""

    hires: Floats
    takings: Floats


class MeanDemand:
    """The types of hire that are asked for: a first slot of the cycle, a segment and a length."""

    def __init__(self, requests: Requests) -> None:
        scenario, self.requests = requests.scenario, requests
        self.cars, self.slots = scenario.cars, requests.layout.slots
        asked = requests.slot_hours * scenario.segment_rates[:, :, None] * scenario.length_chances
        if np.count_nonzero(asked) > MAX_HIRE_TYPES:
            raise TooLargeError(
                f"slots in the cycle × segments × lengths of hire is above the limit of "
                f"{MAX_HIRE_TYPES:,}; use longer slots"
            )
        self.first, self.segment, longer = map(np.ascontiguousarray, np.nonzero(asked))
        self.asked, self.length = asked[self.first, self.segment, longer], longer + 1

    def best_sales(self, rents: Floats) -> tuple[Sales, float]:
        """The sales that pay best after these rents, and the ceiling on a cycle that they give."""
        quotes = quotes_at(self.requests, rents, self.first, self.segment, self.length)
        shares, revenues = quotes.terms(quotes.best_prices())
        hires = self.asked * shares * (revenues > quotes.costs)
        ceiling = self.cars * rents.sum() + hires @ (revenues - quotes.costs)
        return Sales(hires, hires * revenues), float(ceiling)

    def cars_out(self, hires: Floats) -> Floats:
        """The mean cars out in each slot of the cycle, given the `hires` of each type."""
        reach = self.slots * (2 + self.requests.layout.window // self.slots)
        starts = np.bincount(self.first, hires, reach)
        ends = np.bincount(self.first + self.length, hires, reach)
        return np.cumsum(starts - ends).reshape(-1, self.slots).sum(axis=0)

    def takings_that_fit(self, sales: Sales) -> float:
        """What the sales earn once they are all cut back until they fit the fleet."""
        return float(sales.takings.sum() / max(self.cars_out(sales.hires).max() / self.cars, 1.0))


def quotes_at(
    requests: Requests, rents: Floats, first: Ints, segment: Ints, length: Ints
) -> Quotes:
    """For hires of `length` slots from the slot `first`, which may lie in a later cycle."""
    sums, slots = np.append(0.0, np.cumsum(rents)), len(rents)
    turns, stop = np.divmod(first % slots + length, slots)
    costs = turns * sums[-1] + sums[stop] - sums[first % slots]
    return Quotes(
        requests.offers, segment, requests.hours_of(length), requests.fees[segment], costs
    )


@functools.lru_cache(maxsize=4)
def solve_fluid(requests: Requests) -> Fluid:
    """The best rents and their bound, by the method at the top of this file."""
    demand = MeanDemand(requests)
    rents = _descend(demand)
    sales, ceiling = demand.best_sales(rents)
    floor = demand.takings_that_fit(sales)

    def is_proven() -> bool:
        return ceiling - floor <= TOLERANCE * ceiling

    met = [] if is_proven() else [demand.best_sales(scale * rents)[0] for scale in _FIRST_SCALES]
    work = 0
    for _ in range(_MOST_PROGRAMS):
        work += len(met) * len(demand.asked) * (1000 + demand.slots)
        if is_proven() or work > _PROGRAM_WORK or not (mixed := _best_mix(demand, met, ceiling)):
            break
        plan, trial_rents = mixed
        sales, trial_ceiling = demand.best_sales(trial_rents)
        met.append(sales)
        floor = max(floor, demand.takings_that_fit(plan))
        if trial_ceiling < ceiling:
            rents, ceiling = trial_rents, trial_ceiling
    return Fluid(rents, ceiling / requests.scenario.cycle_hours, is_proven())


def _descend(demand: MeanDemand) -> Floats:
    """Rents that lower the ceiling as far as L-BFGS-B can. Its slopes are the spare cars."""
    hours = demand.requests.slot_hours

    def ceiling(hourly_rents: Floats) -> tuple[float, Floats]:
        sales, total = demand.best_sales(hourly_rents * hours)
        return total / hours, demand.cars - demand.cars_out(sales.hires)

    # The method's own work on a slot is about that of pricing ten types of hire.
    steps = min(_MOST_DESCENT_STEPS, int(_DESCENT_WORK / (len(demand.asked) + 10 * demand.slots)))
    found = minimize(
        ceiling,
        np.zeros(demand.slots),
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, None)] * demand.slots,
        options={"ftol": 1e-13, "gtol": 1e-8, "maxfun": steps},
    )
    return np.asarray(found.x * hours)


def _best_mix(demand: MeanDemand, met: list[Sales], ceiling: float) -> tuple[Sales, Floats] | None:
    """The best plan that mixes the sales `met`, and its rents. None if HiGHS fails.

    A type's takings are concave in its hires, so each step from one of its sales to the next
    larger is a column with a bound. Row 0 fills the fleet in slot 0 with hires and idle cars.
    Each other row is a slot less the one before, which leaves three entries in a column.
    """
    hires, takings = np.array(met).transpose(1, 2, 0)  # each by type of hire and sales met
    order = hires.argsort(axis=1)
    hires, takings = (np.take_along_axis(each, order, axis=1) for each in (hires, takings))
    widths, rises = np.diff(hires, prepend=0.0), np.diff(takings, prepend=0.0)
    kind, step = np.nonzero(widths > 1e-10 * hires)
    widths, pay = widths[kind, step], rises[kind, step] / widths[kind, step]

    # An idle car is a hire of one slot that pays nothing.
    slots, columns = demand.slots, np.arange(len(kind) + demand.slots)
    first = np.append(demand.first[kind], np.arange(slots))
    stop = first + np.append(demand.length[kind], np.ones(slots, np.int64))
    in_slot_zero = (stop - 1) // slots - (first - 1) // slots
    entries = np.concatenate((in_slot_zero, first > 0, -1.0 * (stop % slots > 0)))
    rows = np.concatenate((0 * first, first, stop % slots))
    unit = ceiling / (demand.cars * slots)  # of money, since HiGHS's tolerances are absolute
    found = linprog(
        np.append(-pay / unit, np.zeros(slots)),
        A_eq=sparse.csc_matrix((entries, (rows, np.tile(columns, 3))), (slots, len(columns))),
        b_eq=demand.cars * np.eye(1, slots)[0],
        bounds=np.column_stack((0 * columns, np.append(widths, np.full(slots, np.inf)))),
        options={"presolve": False},
    )
    if not found.success:
        return None
    sold, types = found.x[: len(kind)].clip(0, widths), len(demand.asked)
    plan = Sales._make(np.bincount(kind, amounts, types) for amounts in (sold, sold * pay))
    return plan, unit * np.diff(found.eqlin.marginals, append=0.0).clip(0)


@functools.lru_cache(maxsize=4)
def without_luck(requests: Requests) -> tuple[Measure, float]:
    """A measure of revenue with far less noise, and the revenue per hour that it leaves out.

    It takes off two things whose means are known whatever the policy: the luck of who accepts,
    and the worth of who asks, both priced at the rents.
    """
    rents, layout = solve_fluid(requests).rents, requests.layout

    def measure(steps: Steps) -> Floats:
        request = layout.read(steps.observations)
        batch = steps.batch
        first = request.slot + 1 + request.start
        quotes = quotes_at(requests, rents, first, request.segment, request.length)
        shares, revenues = quotes.terms(batch.price)
        luck = (batch.hires - shares * (batch.requests - batch.lost)) * (revenues - quotes.costs)
        return batch.reward - luck - batch.requests * quotes.best_worth()

    demand = MeanDemand(requests)
    every = quotes_at(requests, rents, demand.first, demand.segment, demand.length)
    in_cycle = demand.asked @ every.best_worth()
    return measure, float(in_cycle / requests.scenario.cycle_hours)
