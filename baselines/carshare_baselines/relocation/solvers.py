"""The relocation world's baselines. Each takes `price_levels`, and a `seed` for any simulation."""

import functools
from contextlib import suppress
from dataclasses import replace

import numpy as np

from carshare_baselines.cache.store import kept
from carshare_baselines.chains.best_found import at_priced_gain, exact_or_best_found
from carshare_baselines.chains.flows import flows_at
from carshare_baselines.chains.long_run import long_run_revenue
from carshare_baselines.flat_search import best_single_price, with_one_price
from carshare_baselines.price_worth import hourly_quotes
from carshare_baselines.relocation.decomposition import decomposed_prices, fluid_prices
from carshare_baselines.relocation.model import Model, model_of
from carshare_baselines.relocation.optimal_values import RelocationOptimalValues, optimal_values_of
from carshare_baselines.relocation.placing import fixed_prices
from carshare_baselines.relocation.pricing import CostPrices, FlatPrice
from carshare_baselines.relocation.states import listing_of, optimum_of, whole_states
from carshare_baselines.relocation.valuing import plan_run, simulate, value
from carshare_baselines.simulation.seeds import Purpose
from carshare_baselines.solution import SETTLING_YEARS, Solution, TooLargeError
from carshare_env import RelocationScenario

_TUNING_REQUESTS = 500_000


def single(
    scenario: RelocationScenario, *, price_levels: int | None = None, seed: int = 0
) -> Solution:
    """The best price for all requests at all times, moves among them."""
    model = checked_model(scenario, price_levels)
    if model.can_search:
        with suppress(TooLargeError):
            return value_flat(scenario, _single_price(model, price_levels, None), seed)
    found = value_flat(scenario, _single_price(model, price_levels, seed), seed)
    return replace(found, best_found=True)


def fluid(
    scenario: RelocationScenario, *, price_levels: int | None = None, seed: int = 0
) -> Solution:
    """A price for each route, such that the flows would balance if cars were always there."""
    model = checked_model(scenario, price_levels)
    pricing, bound, _ = fluid_prices(model)
    return replace(value(model, pricing, seed), bound=bound)


def fixed(
    scenario: RelocationScenario, *, price_levels: int | None = None, seed: int = 0
) -> Solution:
    """The best placing of the cars, with optimal prices, and no more moves once it is reached."""
    model = checked_model(scenario, price_levels)
    pricing, placing = fixed_prices(model)
    by_name = dict(zip(scenario.stations, placing.tolist(), strict=True))
    return replace(value(model, pricing, seed), placing=by_name)


@functools.lru_cache(maxsize=2)  # since `optimal` may ask again
def decomposed(
    scenario: RelocationScenario, *, price_levels: int | None = None, seed: int = 0
) -> Solution:
    """Stations solved apart, but tied by Lagrange multipliers, which also give the bound."""
    model = checked_model(scenario, price_levels)
    pricing, bound = _decomposition(model)
    return replace(value(model, pricing, seed), bound=bound)


def optimal(
    scenario: RelocationScenario, *, price_levels: int | None = None, seed: int = 0
) -> Solution:
    """The optimum. For a fleet too large to list, the best of the others, with the bound."""

    def optimum() -> tuple[float, Solution]:
        values = optimal_values_of(scenario, price_levels)
        return values.gain, value(values.model, values.pricing, seed)

    solvers = (fluid, decomposed, fixed) if _has_only_round_trips(scenario) else (fluid, decomposed)
    others = [
        functools.partial(each, scenario, price_levels=price_levels, seed=seed) for each in solvers
    ]
    best = exact_or_best_found(optimum, others, lambda: bound_of(scenario, price_levels))
    if best.best_found and best.unsettled:  # then nothing is known to measure an agent against
        model_of(scenario, price_levels).check_not_stuck(SETTLING_YEARS)
    return best


def priced_optimum(
    scenario: RelocationScenario, price_levels: int | None, lost_cost: float
) -> Solution:
    """The optimum with a cost for each customer who is lost."""
    values = RelocationOptimalValues(scenario, price_levels, lost_cost)
    found = value(values.model, values.pricing, seed=0)
    return at_priced_gain(scenario, found, values.gain, lost_cost)


def quick_policy(model: Model) -> CostPrices:
    """Nearly the optimal policy if that is quick, or else a relaxation's. It is not valued."""
    if model.can_search:
        with suppress(TooLargeError):
            values = optimum_of(listing_of(model).chain, is_rough=True).values
            return CostPrices(model, [(whole_states(model), values)])
    with suppress(TooLargeError):
        return decomposed_prices(model, is_rough=True)[0]
    return fluid_prices(model)[0]


@kept
def bound_of(scenario: RelocationScenario, price_levels: int | None) -> float:
    """The decomposition's ceiling on revenue per hour, or if it does not settle the fluid's."""
    model = checked_model(scenario, price_levels)
    try:
        return _decomposition(model)[1]
    except TooLargeError:
        return fluid_prices(model)[1]


@kept
def value_flat(scenario: RelocationScenario, price: float, seed: int = 0) -> Solution:
    """What one price earns, for all segments that have no fixed price."""
    checked_model(scenario, None)
    model = Model(with_one_price(scenario, price), None)
    found, fixed_ones = value(model, CostPrices(model), seed), model.layout.fixed_price
    table = np.nan_to_num(fixed_ones[model.layout.first_route], nan=price)
    return replace(found, table=table, pricing=FlatPrice(price))


def checked_model(scenario: RelocationScenario, price_levels: int | None) -> Model:
    """The scenario's model, unless its cars can get stuck."""
    model = model_of(scenario, price_levels)
    model.check_not_stuck()
    return model


def _has_only_round_trips(scenario: RelocationScenario) -> bool:
    layout = model_of(scenario, None).layout
    return bool((layout.is_move == layout.is_one_way).all())


def _single_price(model: Model, price_levels: int | None, seed: int | None) -> float:
    """By the chain, or with a `seed` by simulation."""
    scenario, layout = model.scenario, model.layout
    hourly_fees = layout.fee / layout.hours

    def revenue(price: float, rough: bool) -> float:
        if seed is None:
            chain, start = listing_of(model).chain, listing_of(model).start
            flows = flows_at(chain, np.full((1, 1, layout.routes), price))
            return long_run_revenue(chain, flows, start, 1e-4 if rough else 1e-9)
        flat = Model(with_one_price(scenario, price), None)
        plan = plan_run(flat, flat.settling_hours, _TUNING_REQUESTS, seed, Purpose.TUNING)
        return float(simulate(flat, CostPrices(flat), plan)[0].revenue.mean())

    def ceiling(price: float) -> float:
        """No more than all who accept pay, nor than all cars at the best hourly pay."""
        shares, pays = hourly_quotes(model.offers, hourly_fees).terms(price)
        paid = model.mean_rates * layout.hours * shares @ pays.clip(0)
        return float(min(paid, scenario.cars * pays.clip(0).max()))

    return best_single_price(
        revenue,
        ceiling,
        model.offers,
        hourly_fees,
        allowed=scenario.price_grid(price_levels or 2),
        is_discrete=price_levels is not None,
        precision=1e-4 if seed is None else 1e-2,
    )


_decomposition = functools.lru_cache(maxsize=4)(decomposed_prices)
