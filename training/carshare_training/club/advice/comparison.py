"""Solving several baselines for one scenario, and choosing the tariff to advise."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace

from carshare_baselines import Gain, Solution, baselines_for, price_list, simulated_gain, solve
from carshare_baselines.promises.keeping import KEEPERS
from carshare_baselines.solution import (
    PriceTable,
    TooLargeError,
    UnknownOptimumError,
    UnmetPromiseError,
    keeps_promise,
    reach_of,
)
from carshare_baselines.worlds import world_of
from carshare_env.runtime.task import Task
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.errors import WrongWorldError
from carshare_env.support.types import Json

PRICE_LIST = "price_list"
_BY_OCCUPANCY = ("single", "two", "banded", "multi")
# Those that fit on a price list, the simplest first.
_SIMPLE = ("single", "two", "banded", "period", "static")
# A more complex tariff is advised only if it earns this share more.
_WORTHWHILE = 1e-4


@dataclass(frozen=True)
class Comparison:
    """`chosen` names the tariff to show. `today` values the scenario's current_price, if any.

    `gain` is simulated, and only there if a figure is not exact or hires are not exponential.
    `keep_today` says that the chosen tariff earns no clear gain over today's price.
    """

    solutions: dict[str, Solution]
    skipped: dict[str, str]
    chosen: str
    today: Solution | None
    gain: Gain | None
    keep_today: bool = False

    def gain_over_today(self) -> Json | None:
        if self.gain is not None:
            return {**asdict(self.gain), "method": "simulated"}
        if self.today is None:
            return None
        base, earned = self.today.revenue_per_hour, self.solutions[self.chosen].revenue_per_hour
        reach = math.hypot(reach_of(self.today), reach_of(self.solutions[self.chosen]))
        interval = (earned - base - reach, earned - base + reach) if reach else None
        figures = {"per_hour": earned - base, "interval": interval, "base_per_hour": base}
        return {**figures, "method": self.solutions[self.chosen].method}

    def share_kept(self) -> Json | None:
        """What the price list keeps of the gain from the single price to the optimum."""
        if not {"single", "optimal"} <= self.solutions.keys():
            return None
        flat, listed, best = (self.solutions[name] for name in ("single", PRICE_LIST, "optimal"))
        share, interval = share_of_gain(flat, listed, best)
        return {"share": share, "interval": interval}


def share_of_gain(
    flat: Solution, listed: Solution, best: Solution
) -> tuple[float | None, tuple[float, float] | None]:
    """The share, or None if there is no clear gain to share, and its interval if simulated."""
    gain = best.revenue_per_hour - flat.revenue_per_hour
    if gain <= max(_WORTHWHILE * abs(flat.revenue_per_hour), reach_of(flat) + reach_of(best)):
        return None, None
    share = (listed.revenue_per_hour - flat.revenue_per_hour) / gain
    reach = math.hypot(reach_of(listed), (1 - share) * reach_of(flat), share * reach_of(best))
    return share, (share - reach / gain, share + reach / gain) if reach else None


def compare(
    task: Task,
    method: str | None,
    options: Json,
    progress: Callable[[float, float], None],
) -> Comparison:
    """Solve `method`, or with None the main baselines, passing over any that is too large.

    PRICE_LIST, which takes the `options`, is shown between the single price and the optimum.
    """
    scenario, seed = task.scenario, options["seed"]
    by_time = () if scenario.constant_demand else ("period",)
    own_names = baselines_for(scenario)
    main = (*_BY_OCCUPANCY, *by_time, "optimal") if "multi" in own_names else own_names
    has_promise = scenario.min_service is not None
    main = KEEPERS if has_promise else main
    names = main if method is None else (method,)
    multi_is_optimal = scenario.constant_demand and scenario.reprice_minutes is None
    solutions: dict[str, Solution] = {}
    skipped: dict[str, str] = {}
    if method == PRICE_LIST:
        progress(0, 4)
        solutions[method] = price_list(scenario, price_levels=task.price_levels, **options)
        names, options = ("single", method, "optimal"), {"seed": seed}
    # The banded tariff goes first, so that a wrong number of bands is refused at once.
    # Under a promise the optimum does, since it knows the most service that is possible.
    first = "optimal" if has_promise else "banded"
    for name in sorted((n for n in names if n not in solutions), key=lambda n: n != first):
        progress(len(solutions) + len(skipped), len(names) + 1)
        own = {
            key: options[key]
            for key in options
            if key != "bands" or "banded" not in names or name == "banded"
        }
        try:
            if name == "optimal" and multi_is_optimal and "multi" in solutions:
                solutions[name] = solutions["multi"]
                continue
            solutions[name] = solve(name, scenario, price_levels=task.price_levels, **own)
        except TooLargeError as error:
            skipped[name] = str(error)
        except (UnknownOptimumError, UnmetPromiseError) as error:
            # One of a promise's baselines may have an answer where the other has none.
            is_last_hope = name == "single" and not solutions
            is_impossible = name == "optimal" and isinstance(error, UnmetPromiseError)
            if not has_promise or name == method or is_last_hope or is_impossible:
                raise
            skipped[name] = str(error)
        except WrongWorldError:  # as for a fixed placing, where hires go one way
            if method is not None:
                raise
    solutions = {name: solutions[name] for name in names if name in solutions}
    if not solutions:
        raise TooLargeError(skipped[names[0]])
    chosen = method or _advised(solutions, scenario)
    today = gain = None
    if scenario.current_price is not None:
        progress(len(names), len(names) + 1)
        try:
            today = world_of(scenario).value_flat(scenario, scenario.current_price, seed=seed)
            advised = solutions[chosen]
            if isinstance(advised.policy, PriceTable) and (
                scenario.hire_shape != 1 or today.interval or advised.interval
            ):
                gain = simulated_gain(scenario, advised, scenario.current_price, seed=seed)
        except TooLargeError as error:
            skipped["today" if today is None else "the check by simulation"] = str(error)
    progress(1, 1)
    found = Comparison(solutions, skipped, chosen, today, gain)
    may_stay = method is None and today is not None and keeps_promise(scenario, today.service)
    return replace(found, keep_today=may_stay and _is_today_enough(found, options))


def _is_today_enough(found: Comparison, options: Json) -> bool:
    gain, promise = found.gain_over_today(), options.get("min_availability", 0)
    if gain is None or found.today is None or found.today.availability < promise:
        return False
    unsure = gain["interval"] is not None and gain["interval"][0] <= 0
    return bool(unsure or gain["per_hour"] <= _WORTHWHILE * abs(gain["base_per_hour"]))


def _advised(solutions: dict[str, Solution], scenario: BaseScenario) -> str:
    # One price for customers and drivers alike is no advice, and one price is dear under a promise.
    simple = () if scenario.world == "relocation" or scenario.min_service is not None else _SIMPLE
    names = [name for name in simple if name in solutions] or list(solutions)
    most = max(solutions[name].revenue_per_hour for name in names)
    return next(n for n in names if solutions[n].revenue_per_hour >= most - _WORTHWHILE * abs(most))
