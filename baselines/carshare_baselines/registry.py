"""The baselines by name."""

import inspect
from collections.abc import Callable
from typing import Any

from carshare_baselines.solution import Solution
from carshare_baselines.station import solvers as fares
from carshare_baselines.station.schedules import by_period as schedules
from carshare_env.errors import CarShareError, unknown_name
from carshare_env.loading import ScenarioSource

_SOLVERS: dict[str, Callable[..., Solution]] = {
    "single": fares.single_fare,
    "two": fares.two_fare,
    "banded": fares.banded_fare,
    "multi": fares.multi_fare,
    "optimal": fares.optimal,
    "queue": schedules.queue_schedule,
    "simulated": schedules.simulated_schedule,
    "milp": schedules.milp_schedule,
    "period": schedules.period_fare,
    "simulated_tariff": fares.simulated_tariff,
}
BASELINES = tuple(_SOLVERS)


def solve(
    name: str, scenario: ScenarioSource, *, price_levels: int | None = None, **options: Any
) -> Solution:
    """Run the baseline called `name`, one of `BASELINES`, with the options its function takes."""
    if name not in BASELINES:
        raise unknown_name("baseline", name, BASELINES)
    for option in options:
        takers = [other for other in BASELINES if option in _options(other)]
        if not takers:
            raise unknown_name("option", option, _options(name))
        if name not in takers:
            raise CarShareError(f"{name} takes no {option}; that is for {', '.join(takers)}")
    return _SOLVERS[name](scenario, price_levels=price_levels, **options)


def _options(name: str) -> list[str]:
    return list(inspect.signature(_SOLVERS[name]).parameters)[1:]
