"""Drawn scenarios: a distribution of tasks that share one operator's rules."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from carshare_env.bookings.scenario import BookingsScenario
from carshare_env.regimes.scenario import RegimesScenario
from carshare_env.runtime.loading import load_scenario
from carshare_env.runtime.task import TaskSource, load_task
from carshare_env.scenarios.base import BaseScenario
from carshare_env.scenarios.drawing import (
    Change,
    change_segments,
    drawn_change,
    segments_in,
    uniform,
)
from carshare_env.support.errors import WrongWorldError, whole_number


def draw_scenario(scenario: TaskSource, seed: int, curves: bool = False) -> Any:
    """A scenario with the same fleet, prices, clock and segments, and other customers.

    Each segment's demand takes a factor from 0.6 to 1.6. Its response becomes linear or logit,
    with the price that half accept moved by up to 25%, and the spread by up to 40%. Mean lengths
    of hire share one factor from 0.7 to 1.4, except in bookings. A seed's draw never changes.

    Args:
        scenario: A preset, a file, a scenario, an env id or an env.
        seed: A whole number of 0 or more.
        curves: Give each response another shape: smooth, with a cliff, or with two peaks.
    """
    base, seed = load_task(scenario).scenario, whole_number("seed", seed, 0)
    base.check_not_blank()
    changes = [drawn_change(seed, place, curves) for place in range(len(base.customers))]
    return changed_scenario(base, changes, uniform(seed, "hires", 0.7, 1.4))


def changed_scenario(scenario: BaseScenario, changes: Sequence[Change], hires: float) -> Any:
    """The scenario with a change for each segment, and its hires longer by the factor `hires`."""
    if isinstance(scenario, RegimesScenario):
        return _changed_regimes(scenario, changes, hires)
    segments = segments_in(keys := scenario.to_dict())
    if not all({"arrival_rate", "response"} <= segment.keys() for segment in segments):
        raise WrongWorldError(f"scenarios of the {scenario.world} world cannot be drawn")
    if isinstance(scenario, BookingsScenario):
        changes = _within_ticks(scenario, changes)
    change_segments(segments, changes, hires)
    return load_scenario(keys)


def _changed_regimes(scenario: RegimesScenario, changes: Sequence[Change], hires: float) -> Any:
    """The first change's demand is the station's, and the second's stretches both regimes."""
    stations = [each.model_dump() for each in scenario.customers]
    change_segments(stations, changes, hires)
    rate, hire_hours = stations[0]["arrival_rate"], stations[0]["mean_hire_hours"]
    hours = np.clip(scenario.regime_hours * changes[1].demand, max(1.001 / rate, 1e-4), 1e5)
    regimes = {
        name: {"mean_hours": own, "response": station["response"]}
        for name, own, station in zip(scenario.regimes, hours, stations, strict=True)
    }
    return load_scenario(scenario, arrival_rate=rate, mean_hire_hours=hire_hours, regimes=regimes)


def _within_ticks(scenario: BookingsScenario, changes: Sequence[Change]) -> list[Change]:
    """Cut every rise in demand by one share, until no slot has more requests than ticks."""
    factors = np.array([change.demand for change in changes])
    requests = scenario.start_rates.sum(axis=2) * scenario.slot_hours
    floors = np.minimum(factors, 1.0)
    room, rise = scenario.ticks_per_slot - requests @ floors, requests @ (factors - floors)
    if (rise <= room).all():
        return list(changes)
    # Rounded down, so that it neither passes the limit nor depends on the order of a sum.
    share = max(np.floor(1e6 * (room[rise > 0] / rise[rise > 0]).min(initial=1.0) - 0.5) / 1e6, 0.0)
    cut = (floors + share * (factors - floors)).tolist()
    return [change._replace(demand=own) for change, own in zip(changes, cut, strict=True)]
