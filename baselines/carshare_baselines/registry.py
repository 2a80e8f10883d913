"""The entry points that serve every world: its baselines by name, and sizing."""

import inspect
import math
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

from carshare_baselines.cache.store import kept
from carshare_baselines.promises.keeping import KEEPERS, solve_under_promise
from carshare_baselines.sizing import Sizing, SizingRequest
from carshare_baselines.solution import Solution, keeps_promise
from carshare_baselines.station.world import StationWorld
from carshare_baselines.world import Solver
from carshare_baselines.worlds import ALL_BASELINES, WORLDS, is_built_in, world_of
from carshare_env.runtime.loading import ScenarioSource, load_scenario
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.errors import (
    CarShareError,
    WrongWorldError,
    known_name,
    unknown_name,
    warn_user,
)
from carshare_env.support.progress import working
from carshare_env.support.thread_pools import one_thread
from carshare_env.support.types import Json

# Programs run each of these on a station, so the other worlds' names stay out.
BASELINES = tuple(StationWorld.solvers)


def baselines_for(scenario: ScenarioSource) -> tuple[str, ...]:
    """The names of the baselines that apply to this scenario's world."""
    return tuple(world_of(load_scenario(scenario)).solvers)


def check_baseline(name: str, scenario: BaseScenario) -> str:
    """The baseline that `name` means, refused unless it applies to the scenario."""
    name, own = known_name("baseline", name, ALL_BASELINES), baselines_for(scenario)
    if name not in own:
        raise WrongWorldError(
            f"{name} is not a baseline of the {scenario.world} world; choose from {', '.join(own)}"
        )
    return name


def solve(
    name: str, scenario: ScenarioSource, *, price_levels: int | None = None, **options: Any
) -> Solution:
    """Run the baseline called `name`, one of `baselines_for(scenario)`, with its own options.

    "single" and "optimal" keep a `min_service`, of the scenario or among the options.
    """
    scenario = with_promise(scenario, options)
    solution = solve_silently(name, scenario, price_levels=price_levels, **options)
    if not keeps_promise(scenario, solution.service):
        warn_user(
            f"the {name} baseline breaks the promise, with a service of {solution.service:.2%}; "
            f"only {' and '.join(KEEPERS)} heed min_service"
        )
    if solution.unsettled:
        warn_user(solution.unsettled.warning(f"the {name} baseline's", solution.revenue_per_hour))
    return solution


def with_promise(scenario: ScenarioSource, options: Json) -> Any:
    """The scenario, with any `min_service` that is taken out of `options`."""
    promise = options.pop("min_service", None)
    return load_scenario(scenario, **({} if promise is None else {"min_service": promise}))


def solve_silently(
    name: str, scenario: ScenarioSource, *, price_levels: int | None = None, **options: Any
) -> Solution:
    """`solve`, for a caller that keeps the solution, and warns of it whenever it is used."""
    scenario = load_scenario(scenario)
    name, solvers = check_baseline(name, scenario), world_of(scenario).solvers
    for option in options:
        takers = [other for other in solvers if option in _options(solvers[other])]
        if not takers:
            for other in WORLDS.values():
                if any(option in _options(each) for each in other.solvers.values()):
                    raise CarShareError(
                        f"{option} is for a {other.name}, not the {scenario.world} world"
                    )
            raise unknown_name("option", option, _options(solvers[name]))
        if name not in takers:
            raise CarShareError(f"{name} takes no {option}; that is for {', '.join(takers)}")
    run = _kept_run if is_built_in(scenario) else _run
    with one_thread(), working(f"Solving {name}"):
        # Every solver's default seed is 0, and both ways to ask should meet one entry.
        seeded = {"seed": 0} if "seed" in _options(solvers[name]) else {}
        return run(name, scenario, price_levels, **{**seeded, **options})


def _run(name: str, scenario: BaseScenario, price_levels: int | None, **options: Any) -> Solution:
    if scenario.min_service is not None:
        return solve_under_promise(name, scenario, price_levels, **options)
    return world_of(scenario).solvers[name](scenario, price_levels=price_levels, **options)


_kept_run = kept(_run)


def single_fare(
    scenario: ScenarioSource,
    *,
    price_levels: int | None = None,
    min_availability: float | None = None,
    min_service: float | None = None,
    seed: int = 0,
) -> Solution:
    """The best one price for all requests at all times, in any world."""
    return _in_any_world("single", scenario, price_levels, min_availability, min_service, seed)


def optimal(
    scenario: ScenarioSource,
    *,
    price_levels: int | None = None,
    min_availability: float | None = None,
    min_service: float | None = None,
    seed: int = 0,
) -> Solution:
    """The best policy, in any world. Where it is not proven best, the result has `best_found`."""
    return _in_any_world("optimal", scenario, price_levels, min_availability, min_service, seed)


@one_thread()
def size_fleet(
    scenario: ScenarioSource,
    sizes: Iterable[int] | None = None,
    *,
    cost: float | None = None,
    baseline: str = "single",
    progress: Callable[[float, float], None] | None = None,
    **options: Any,
) -> Sizing:
    """Solve `baseline` for each of `sizes`, by default a dozen up to twice the present fleet.

    Demand stays as it is. With a `cost` per car-hour, the most profitable size is added.
    `progress` is told the fleets solved and about how many there will be. `options` go to `solve`.
    A network takes no `sizes`: each pool is tried with one car more and one fewer.
    """
    scenario = with_promise(scenario, options)
    if cost is not None and not (isinstance(cost, Real) and 0 < cost < math.inf):
        raise CarShareError(f"cost must be an amount per car-hour above 0, not {cost!r}")
    baseline = check_baseline(baseline, scenario)
    if scenario.min_service is not None and baseline not in KEEPERS:
        raise CarShareError(f"{baseline} does not heed min_service; use {' or '.join(KEEPERS)}")
    request = SizingRequest(
        sizes,
        cost,
        baseline,
        options,
        solve=lambda fleet: solve(baseline, fleet, **options),
        progress=progress or (lambda *_: None),
    )
    return world_of(scenario).size_fleet(scenario, request)


def _in_any_world(
    name: str,
    scenario: ScenarioSource,
    price_levels: int | None,
    min_availability: float | None,
    min_service: float | None,
    seed: int,
) -> Solution:
    options = {} if min_availability is None else {"min_availability": min_availability}
    return solve(
        name, scenario, price_levels=price_levels, min_service=min_service, seed=seed, **options
    )


def _options(solver: Solver) -> list[str]:
    return list(inspect.signature(solver).parameters)[1:]
