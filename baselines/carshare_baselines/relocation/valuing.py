"""What a policy earns, and the moves that it pays for: on the chain if it can be, or simulated."""

import functools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from carshare_baselines.price_worth import Quotes
from carshare_baselines.relocation import deciding
from carshare_baselines.relocation.chains import whole_chain
from carshare_baselines.relocation.evaluation import Outcome, evaluate
from carshare_baselines.relocation.model import Model
from carshare_baselines.relocation.optimum import time_rows
from carshare_baselines.relocation.pricing import CostPrices
from carshare_baselines.simulation import sample_paths
from carshare_baselines.simulation.seeds import Purpose
from carshare_baselines.solution import Pricing, Solution, TooLargeError
from carshare_env.engine.playing import player_of
from carshare_env.relocation.layout import Request
from carshare_env.support.types import Floats, Json

MAX_ASKED = 2_000_000  # times × states × routes, of an agent
_BATCH, _HOURS_A_WEEK = 16_384, 168
_play = player_of(deciding)


@dataclass(frozen=True, eq=False)
class RelocationSolution(Solution):
    """A `Solution` that also says where it has cars moved.

    Attributes:
        moves: The `origin`, `destination` and number `per_week` of its paid moves, most first.
        placing: For `fixed`, the cars of each station.
    """

    moves: tuple[Json, ...] = ()
    placing: dict[str, int] | None = None


def value(model: Model, pricing: CostPrices, seed: int) -> RelocationSolution:
    """What a baseline's prices earn."""
    if model.can_list:
        with suppress(TooLargeError):  # a chain that settles too slowly is simulated
            return _exact(model, pricing, outcome_of(model, pricing))
    paths, hires = simulate(model, pricing, sample_paths.VALUE_REQUESTS, seed, Purpose.VALUING)
    found = sample_paths.solution_of(model.scenario, _at_start(model, pricing), pricing, paths)
    return RelocationSolution(**vars(found), moves=_moves(model, hires))


def value_policy(model: Model, pricing: Pricing) -> Solution | None:
    """What any memoryless policy earns, by asking it in every state. None if there are too many."""
    if not model.can_list:
        return None
    states, chain = whole_chain(model)
    if (rows := time_rows(chain)) * chain.hired.size > MAX_ASKED:
        return None
    state, route = np.nonzero(chain.hired >= 0)
    prices = np.zeros((rows, *chain.hired.shape))
    for first in range(0, rows * len(state), _BATCH):
        row, cell = np.divmod(np.arange(first, min(first + _BATCH, rows * len(state))), len(state))
        request = Request(states.counts[state[cell]], route[cell], cell >= 0, _middle(row, rows))
        prices[row, state[cell], route[cell]] = pricing(model.layout.observe(request))
    try:
        outcome = evaluate(chain, states.place_of(model.layout.start), prices.__getitem__, rows)
    except TooLargeError:
        return None
    return _exact(model, pricing, outcome)


def outcome_of(model: Model, pricing: CostPrices, tolerance: float = 1e-12) -> Outcome:
    """A baseline on the whole chain, at its prices in the middle of each row of the time grid."""
    states, chain = whole_chain(model)
    is_timed = len(pricing.tables.values) > 2
    rows = time_rows(chain) if is_timed else len(chain.rates)
    quotes_at = _quotes_by_time(model, pricing)

    @functools.lru_cache(maxsize=1)
    def prices_at(position: float) -> Floats:
        return quotes_at(position).best_prices().reshape(chain.hired.shape)

    start = states.place_of(model.layout.start)
    return evaluate(
        chain, start, lambda row: prices_at((row + 0.5) / rows * is_timed), rows, tolerance
    )


def _quotes_by_time(model: Model, pricing: CostPrices) -> Callable[[float], Quotes]:
    """Those of every state and route. Only the groups' values change with time."""
    states, chain = whole_chain(model)
    state, route = np.indices(chain.hired.shape).reshape(2, -1)
    after = chain.hired.ravel()

    def falls(position: float) -> Floats:
        values = pricing.values(states.counts, np.full(len(states), position))
        return values[state] - values[after]

    parts = np.array_split(np.arange(len(state)), 1 + len(state) // _BATCH)
    asked = (
        Request(states.counts[state[i]], route[i], after[i] >= 0, np.zeros(len(i))) for i in parts
    )
    costs = np.concatenate([pricing.quotes(each).costs for each in asked]) - falls(0.0)
    rows, hours, fees = np.where(after >= 0, route, -1), chain.hours[route], chain.fees[route]
    return lambda position: Quotes(model.offers, rows, hours, fees, costs + falls(position))


def simulate(
    model: Model, pricing: CostPrices, requests: float, seed: int, purpose: Purpose
) -> tuple[sample_paths.PathAverages, Floats]:
    """Each fleet's averages over about `requests` in all, and the hires per hour by route."""
    scenario, layout = model.scenario, model.layout
    cycle = 0.0 if scenario.constant_demand else scenario.cycle_hours
    settling, rate = model.settling_hours, scenario.mean_rate
    plan = sample_paths.plan_paths(settling, cycle, rate, requests, seed, purpose)
    hires = np.zeros(layout.routes)
    policy = deciding.Policy(pricing.tables, pricing.offers, layout.hours, layout.fee, hires)
    return sample_paths.play_paths(scenario, plan, _play, policy), hires / plan.lanes / plan.hours


def _middle(row: Floats, rows: int) -> Floats:
    return (row + 0.5) / rows * (rows > 1)


def _exact(model: Model, pricing: Pricing, outcome: Outcome) -> RelocationSolution:
    layout, counts, asked = model.layout, whole_chain(model)[0].counts, model.mean_rates.sum()
    served = outcome.spent @ layout.can_serve(counts) @ model.mean_rates
    return RelocationSolution(
        _at_start(model, pricing),
        None,
        revenue_per_hour=outcome.revenue if (layout.fee < 0).any() else max(outcome.revenue, 0.0),
        availability=float(np.clip(served / asked, 0, 1)) if asked else 1.0,
        cars_available=float(outcome.spent @ counts[:, : layout.stations].sum(axis=1)),
        pricing=pricing,
        moves=_moves(model, outcome.hires),
    )


def _at_start(model: Model, pricing: Pricing) -> Floats:
    """Each segment's price to its first destination, as an episode begins."""
    layout, routes = model.layout, model.layout.first_route
    counts = np.tile(layout.start, (len(routes), 1))
    is_static = isinstance(pricing, CostPrices) and not len(pricing.tables.keys)
    can_serve = layout.can_serve(layout.start[None])[0, routes] | is_static
    prices = pricing(layout.observe(Request(counts, routes, can_serve, np.zeros(len(routes)))))
    return np.where(np.isnan(layout.fixed_price[routes]), prices, layout.fixed_price[routes])


def _moves(model: Model, hires: Floats) -> tuple[Json, ...]:
    layout, names = model.layout, list(model.scenario.stations)
    weekly = np.zeros((layout.stations, layout.stations))
    np.add.at(weekly, (layout.origin, layout.destination), _HOURS_A_WEEK * hires * layout.is_move)
    moves = [
        {"origin": names[start], "destination": names[end], "per_week": float(weekly[start, end])}
        for start, end in np.argwhere(weekly > 1e-6)
    ]
    return tuple(sorted(moves, key=lambda move: -move["per_week"]))
