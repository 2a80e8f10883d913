"""What an operator knows without taking a step: a scenario with its customers blanked out."""

from collections.abc import Callable
from typing import Any

from carshare_env.runtime.task import Task

_PRICES = {"min_price", "max_price"}


def _station(scenario: Any, periods: list[int]) -> dict[str, Any]:
    kept = {"cars", "period_hours", "repeats", "reprice_minutes", *_PRICES}
    return {**scenario.model_dump(include=kept), "arrival_rate": periods}


def _network(scenario: Any, periods: list[int]) -> dict[str, Any]:
    """The lists of pools, and the order of the hire lengths, lay out the observation."""
    lengths = sorted({segment.mean_hire_hours for segment in scenario.segments.values()})
    segments = {
        name: {
            "arrival_rate": periods,
            "mean_hire_hours": 1 + lengths.index(segment.mean_hire_hours),
            "response": "always",
            "pools": list(segment.pools),
            "fixed_price": segment.fixed_price,
        }
        for name, segment in scenario.segments.items()
    }
    return {
        **scenario.model_dump(include={"pools", "period_hours", *_PRICES}),
        "segments": segments,
    }


def _bookings(scenario: Any, periods: list[int]) -> dict[str, Any]:
    lead = [0] * (scenario.window - 1) + [1]
    blank = {"arrival_rate": [0] * len(periods), "lead": lead, "length": [1], "response": "always"}
    kept = scenario.model_dump(include={"cars", "slot_hours", "ticks_per_slot", *_PRICES})
    return {**kept, "segments": dict.fromkeys(scenario.segments, blank)}


_BLANKED: dict[str, Callable[[Any, list[int]], dict[str, Any]]] = {
    "station": _station,
    "network": _network,
    "bookings": _bookings,
}


def rules_of(task: Task) -> Task:
    """The task without its demand, response and hires: the fleet, the prices and the clock."""
    scenario = task.scenario
    periods = list(range(1 if scenario.constant_demand else len(scenario.rates)))
    keys = {"world": scenario.world, **_BLANKED[scenario.world](scenario, periods)}
    return Task.build(keys, task.price_levels, task.episode_hours, task.reward)
