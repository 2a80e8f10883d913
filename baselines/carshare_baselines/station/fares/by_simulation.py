"""Simulation optimisation on common random numbers (§3.5)."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from carshare_baselines.simulation.seeds import Purpose
from carshare_baselines.solution import TooLargeError
from carshare_baselines.station.chains.birth_death import full_table
from carshare_baselines.station.chains.sampling import draw_sample
from carshare_baselines.station.chains.tariff import Tariff
from carshare_baselines.station.market import Market
from carshare_env.support.types import Floats

# The width of each round's probes, in steps.
_ROUNDS = (1.5, 1.0, 1.0)
_LONGEST_MOVE = 3.0
_TRIAL_EVENTS = 2e6
# A knob that turns every price at once stands out from the noise on far fewer customers.
_SHAPE_TRIAL_EVENTS = 3e5
_SEARCH_EVENTS = 3e8
_MAX_TRIAL_EVENTS, _MAX_SEARCH_EVENTS = 1e7, 1e9
_MAX_KNOBS = 400


class Knob(NamedTuple):
    """One number to tune: where it starts, how far to probe, and its bounds."""

    start: float
    step: float
    low: float = -math.inf
    high: float = math.inf


def tune(
    market: Market,
    knobs: Sequence[Knob],
    prices_at: Callable[[Floats], Floats],
    times: Floats | None,
    seed: int,
    events: float = _TRIAL_EVENTS,
) -> Floats:
    """The best table found by turning one knob at a time, with every trial on the same customers.

    Each of three rounds moves each knob to the peak of a parabola through three trials. The result
    then has to beat the start on other customers. There is no error bound.
    """
    scenario, trials = market.scenario, 3 * len(_ROUNDS) * len(knobs)
    sample = draw_sample(scenario, min(events, _SEARCH_EVENTS / trials), seed, Purpose.TUNING)
    if sample.events > _MAX_TRIAL_EVENTS or trials * sample.events > _MAX_SEARCH_EVENTS:
        raise TooLargeError(
            f"tuning these prices by simulation would take {trials * sample.events:.0e} requests; "
            "use fewer periods, or a smaller fleet and demand"
        )

    def table_at(point: Floats) -> Floats:
        return full_table(scenario, market.nearest(prices_at(point)))

    start = np.array([knob.start for knob in knobs])
    point = start.copy()
    for width in _ROUNDS:
        for index, knob in enumerate(knobs):
            step = min(width * knob.step, (knob.high - knob.low) / 2)
            middle = min(max(point[index], knob.low + step), knob.high - step)
            probes = np.tile(point, (3, 1))
            probes[:, index] = middle - step, middle, middle + step
            earned = [sample.revenues(table_at(probe), times).mean() for probe in probes]
            if max(earned) > min(earned):
                point[index] = min(max(middle + step * _peak(*earned), knob.low), knob.high)
    judges = draw_sample(scenario, 2 * events, seed, Purpose.CHOOSING)
    return max(map(table_at, (start, point)), key=lambda t: judges.revenues(t, times).mean())


def check_knob_count(count: int) -> None:
    """Raise `TooLargeError` if there are too many fares to tune."""
    if count > _MAX_KNOBS:
        raise TooLargeError(
            f"simulation can tune up to {_MAX_KNOBS} fares, not {count:,}; "
            "use fewer periods, or the fare per period"
        )


def fare_knob(market: Market, fare: float) -> Knob:
    """A fare, probed by as much as changes the load by about the fleet's own fluctuation."""
    scenario = market.scenario
    share, length = float(scenario.acceptance(fare)), float(scenario.hire_hours(fare))
    falling = -market.response.slope(np.array(fare)) / max(share, 1e-300)
    falling += scenario.hire_elasticity * scenario.mean_hire_hours / max(length, 1e-300)
    change = min(0.15, 1 / math.sqrt(scenario.max_on_hire))
    step = min(change / max(float(falling), 1e-300), 0.1 * market.price_scale(fare))
    return Knob(fare, max(step, market.level_gap), scenario.min_price, scenario.max_price)


def tune_shape(
    market: Market, prices: Floats, times: Floats | None, seed: int, by_occupancy: bool = False
) -> Floats:
    """Tune a whole table's level and spread, and if asked how it rises as the fleet fills."""
    scenario = market.scenario
    directions, spread = [np.ones(1)], prices - prices.mean()
    if np.ptp(prices) > 0:
        directions.append(spread / np.abs(spread).mean())
    if by_occupancy:
        top = scenario.max_on_hire
        nearness = np.minimum(np.arange(scenario.cars + 1) - top, 0) / math.sqrt(top)
        directions.append(2 * np.exp(nearness))
    knobs = [Knob(0.0, fare_knob(market, float(prices.mean())).step)] * len(directions)

    def prices_at(point: Floats) -> Floats:
        return sum((turn * way for turn, way in zip(point, directions, strict=True)), prices)

    return tune(market, knobs, prices_at, times, seed, _SHAPE_TRIAL_EVENTS)


def tune_tariff(market: Market, start: Tariff, seed: int) -> Floats:
    """Tune the fares and thresholds of a tariff."""
    bands, top = len(start.fares), market.scenario.max_on_hire
    knobs = [fare_knob(market, fare) for fare in start.fares]
    if bands < top:
        reach = max(1, round(math.sqrt(top) / 4))
        knobs += [Knob(edge, reach, 1, top - 1) for edge in start.edges[1:-1]]

    def prices_at(point: Floats) -> Floats:
        inner = np.sort(np.rint(point[bands:])) if bands < top else start.edges[1:-1]
        return Tariff(np.array([0, *inner, top], np.int64), point[:bands]).prices()

    return tune(market, knobs, prices_at, None, seed)


def _peak(below: float, middle: float, above: float) -> float:
    """Where to go from the middle of three trials, in steps."""
    bend = 2 * middle - below - above
    if bend <= 0:
        return math.copysign(1.0, above - below)
    return min(max((above - below) / (2 * bend), -_LONGEST_MOVE), _LONGEST_MOVE)
