"""A day or cycle cut into segments, within which demand and the row of prices stay the same."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from carshare_baselines.solution import TooLargeError
from carshare_env import Scenario
from carshare_env.runtime.loading import as_station, load_scenario
from carshare_env.support.types import Floats, Ints

MAX_DECISIONS = 50_000
MAX_CELLS = 20_000_000
_MAX_SEGMENTS = 500_000
_FINE_CELLS = 2_000_000
_FINE_ROWS = 20_000
# A moment this near to a boundary, as a share of the cycle, is on it, as in the simulator.
_SLACK = 1e-9


class Timeline(NamedTuple):
    """Stretches of time in the order they are met, which this package calls segments.

    Attributes:
        hours: The length of each, as (segments,) like the next two.
        rates: Its requests per hour.
        rows: Its row of the price table.
        firsts: Decision k covers the segments from `firsts[k]` up to `firsts[k + 1]`.
        held: Whether a decision's price stays as the cars on hire change.
    """

    hours: Floats
    rates: Floats
    rows: Ints
    firsts: Ints
    held: bool

    @property
    def span(self) -> float:
        """The hours of all segments."""
        return float(self.hours.sum())

    def decisions(self) -> list[slice]:
        """The segments of each decision."""
        return list(map(slice, self.firsts[:-1].tolist(), self.firsts[1:].tolist()))


def decision_times(scenario: Scenario) -> Floats | None:
    """The ascending positions in the day or cycle, in hours, at which to tabulate a policy.

    None under constant demand. If prices are held, every position at which one is ever chosen.
    Otherwise, or if there are more than 50,000 of those, a fine grid that divides each period.
    """
    if as_station(load_scenario(scenario), "a price table").constant_demand:
        return None
    count = decision_count(scenario)
    if count is None or scenario.reprice_minutes is None:
        return period_rows(scenario, _steps_per_period(scenario))
    if scenario.repeats:
        return np.linspace(0.0, scenario.cycle_hours, count, endpoint=False)
    return np.arange(count, dtype=float) * scenario.reprice_minutes / 60


def period_rows(scenario: Scenario, steps: int) -> Floats:
    """The times of a grid that divides each period into this many steps."""
    return np.arange(len(scenario.rates) * steps) / steps * scenario.period_hours


def period_starts(scenario: Scenario) -> Floats:
    """The hours into the day or cycle at which each period starts."""
    return np.arange(len(scenario.rates), dtype=float) * scenario.period_hours


def decision_count(scenario: Scenario) -> int | None:
    """How many prices are held before closing or before the pattern repeats, if few enough."""
    if scenario.reprice_minutes is None:
        return None
    share = scenario.reprice_minutes / 60 / scenario.cycle_hours
    if scenario.repeats:
        ratio = Fraction(share).limit_denominator(MAX_DECISIONS)
        return ratio.denominator if math.isclose(ratio, share, rel_tol=1e-13) else None
    count = math.ceil((1 - _SLACK) / share)
    return count if count <= MAX_DECISIONS else None


def exponential_twin(scenario: Scenario) -> Scenario:
    """The nearest scenario with exponential hires and decisions that can be listed."""
    minutes = scenario.reprice_minutes
    if minutes and not scenario.constant_demand and decision_count(scenario) is None:
        count = max(1, round(60 * scenario.cycle_hours / minutes))
        minutes = 60 * scenario.cycle_hours / count if count <= MAX_DECISIONS else None
    return scenario.model_copy(update={"hire_shape": 1.0, "reprice_minutes": minutes})


def build_timeline(scenario: Scenario, times: Floats | None, held: bool) -> Timeline:
    """The segments of one day, or of the cycles after which everything repeats."""
    cycle, period = scenario.cycle_hours, scenario.period_hours
    row_starts = np.zeros(1) if times is None else times
    starts, span = row_starts, cycle
    if held and scenario.reprice_minutes is not None:
        interval = scenario.reprice_minutes / 60
        count = 1 if times is None and scenario.constant_demand else decision_count(scenario)
        if count is None:
            raise TooLargeError(
                f"reprice_minutes {scenario.reprice_minutes:g} gives more than {MAX_DECISIONS:,} "
                "different decisions; choose a longer interval that divides the cycle"
            )
        starts = np.arange(count, dtype=float) * interval
        span = count * interval if scenario.repeats else cycle
    periods = 0 if scenario.constant_demand else round(span / period)
    if periods > _MAX_SEGMENTS:
        raise TooLargeError(
            f"prices and demand repeat only after {periods:,} periods; "
            "choose a reprice_minutes that divides the cycle"
        )
    edges = np.union1d(starts, np.arange(periods) * period)
    edges = edges[np.diff(edges, append=span) > 1e-14 * span]
    hours = np.diff(edges, append=span)
    middles = edges + hours / 2
    rates = scenario.rates[(middles // period).astype(np.int64) % len(scenario.rates)]
    decisions = np.searchsorted(starts, middles, side="right") - 1
    firsts = np.flatnonzero(np.diff(decisions, prepend=-1, append=len(starts)))
    if not held:
        return Timeline(hours, rates, decisions, firsts, held)
    rows = np.searchsorted(row_starts, (starts + _SLACK * cycle) % cycle, side="right") - 1
    return Timeline(hours, rates, rows[decisions], firsts, held)


def _steps_per_period(scenario: Scenario) -> int:
    # The best prices move on a time scale between a hire and the gap between two events.
    returns = 1 / scenario.mean_hire_hours
    events = scenario.rates.max() + scenario.max_on_hire * returns
    wanted = max(12.0, 6 * scenario.period_hours * math.sqrt(events * returns))
    rows = min(_FINE_ROWS, _FINE_CELLS // (scenario.cars + 1))
    return max(1, min(math.ceil(wanted), rows // len(scenario.rates)))
