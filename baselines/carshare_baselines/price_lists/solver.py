"""The best list of a few round rates by time of day."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from carshare_baselines.price_lists.search import Promise, best_prices
from carshare_baselines.price_lists.timetable import Stretch, Timetable
from carshare_baselines.promises.flat import flat_keeping
from carshare_baselines.solution import Solution, UnmetPromiseError, keeps_promise, lost_at
from carshare_baselines.worlds import world_of
from carshare_env import CarShareError
from carshare_env.runtime.loading import ScenarioSource, load_scenario
from carshare_env.support.errors import whole_number
from carshare_env.support.thread_pools import one_thread
from carshare_env.support.types import Floats

MAX_RATES = 12
_MOST_LEVELS = 2_000
_STEPS_IN_A_PRICE = 25


@dataclass(frozen=True, eq=False)
class PriceList(Solution):
    """A `Solution` with its `stretches`: the `days`, `from_hour`, `to_hour` and `price` of each."""

    stretches: tuple[Stretch, ...] = ()


@one_thread()
def price_list(
    scenario: ScenarioSource,
    bands: int = 3,
    round_to: float | None = None,
    *,
    price_levels: int | None = None,
    min_service: float | None = None,
    seed: int = 0,
) -> PriceList:
    """The best list found of at most `bands` rates by time of day, whatever the cars on hire.

    Each rate is a multiple of `round_to`, by default a round step of up to 4% of what an hour pays
    at the best flat price. It holds for one stretch, which may cross midnight. A week has the same
    rates at the weekend, at hours of its own. On a network all segments share the list.
    It keeps a `min_service`, which is by default the scenario's.
    """
    scenario = load_scenario(
        scenario, **({} if min_service is None else {"min_service": min_service})
    )
    bands = whole_number("the number of rates in a price list", bands, 1, MAX_RATES)
    if round_to is not None and not (isinstance(round_to, Real) and 1e-6 <= round_to < math.inf):
        raise CarShareError(f"round_to must be a step such as 0.25, not {round_to!r}")
    if round_to is not None and price_levels is not None:
        raise CarShareError("round_to and price_levels both say which prices to use; give only one")
    low, high = scenario.min_price, scenario.max_price
    if round_to is not None and not len(_multiples(round_to, low, high, (low, low))):
        raise CarShareError(
            f"no multiple of {round_to:g} lies between min_price ({low:g}) and max_price "
            f"({high:g}); round to a smaller step"
        )
    model = world_of(scenario).price_list_model(scenario, whole_number("seed", seed, 0))
    timetable, promise = Timetable(scenario), Promise(scenario, math.inf, 0.0)
    if scenario.min_service is not None:
        flat = flat_keeping(scenario, None, seed)
        model = model._replace(
            flat_price=flat.policy(np.zeros((1, scenario.observation_size), np.float32)).item()
        )
        promise = Promise(scenario, lost_at(scenario, scenario.min_service), flat.multiplier)
    if price_levels is None:
        # A fee can bring the best flat price down to 0, which would say nothing of the scale.
        hourly_pay = model.flat_price + max(model.hourly_fee, 0.0)
        likely = (model.flat_price / 4, 4 * hourly_pay)
        levels = _multiples(round_to or _round_step(hourly_pay), low, high, likely)
    else:
        levels = np.unique(scenario.price_grid(price_levels))
    prices = best_prices(
        model, timetable, levels if len(levels) else np.array([low]), bands, promise
    )
    found = model.value(timetable.by_period(prices))
    if not keeps_promise(scenario, found.service):
        raise UnmetPromiseError(
            f"no list of such rates was found to keep the promise: the best has a service of "
            f"{found.service:.4f}; round to a smaller step, or lower min_service"
        )
    return PriceList(**{**vars(found), "best_found": True}, stretches=timetable.stretches(prices))


def _round_step(price: float) -> float:
    most = max(price / _STEPS_IN_A_PRICE, 1e-6)
    unit = 10.0 ** math.floor(math.log10(most) + 1e-9)
    sizes = (5, 2.5, 1) if unit > 0.05 else (5, 1)  # no half cents
    return next(size * unit for size in sizes if size * unit <= most * (1 + 1e-6))


def _multiples(step: float, low: float, high: float, likely: tuple[float, float]) -> Floats:
    """The multiples of `step` from `low` to `high`, thinned around `likely` if very many."""
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    counts = np.arange(first, min(last, first + _MOST_LEVELS) + 1.0)
    if last - first > _MOST_LEVELS:
        ends = max(first, likely[0] / step), min(last, max(likely[1] / step, first + _MOST_LEVELS))
        counts = np.unique(np.rint(np.linspace(*ends, _MOST_LEVELS)))
    return np.array([float(f"{count * step:.12g}") for count in counts]).clip(low, high)
