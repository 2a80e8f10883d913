"""What a policy earns, and the moves that it pays for: on the chain if it can be, or simulated."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from carshare_baselines.chains.asking import ask_finely, rows_to_value
from carshare_baselines.chains.flows import Flows, flows_at
from carshare_baselines.chains.long_run import LongRun, long_run
from carshare_baselines.price_worth import Quotes
from carshare_baselines.relocation import deciding
from carshare_baselines.relocation.model import Model
from carshare_baselines.relocation.pricing import CostPrices
from carshare_baselines.relocation.settling import settling_hours
from carshare_baselines.relocation.states import listing_of, whole_states
from carshare_baselines.simulation import sample_paths
from carshare_baselines.simulation.planning import Plan
from carshare_baselines.simulation.seeds import Purpose
from carshare_baselines.simulation.settling import run_until_settled, unsettled_from
from carshare_baselines.solution import Pricing, Solution, TooLargeError, only_choice, service_of
from carshare_env.engine.playing import player_of
from carshare_env.relocation.layout import Request
from carshare_env.runtime.task import Task
from carshare_env.support.types import Floats, Json

_MOST_PRICES = 30_000_000  # times × states × routes, of a baseline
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
        listing, flows = listing_of(model), _flows_of(model, pricing)
        with suppress(TooLargeError):  # a large chain that settles slowly is simulated
            run = long_run(listing.chain, flows, listing.start)
            return _exact(model, pricing, run, np.einsum("rs,rsk->k", run.spent, flows.hires))
    return _simulated(model, pricing, seed)


def value_policy(model: Model, pricing: Pricing) -> Solution | None:
    """What any memoryless policy earns, by asking it in every state. None if that is too much."""
    if not model.can_list:
        return None
    try:
        answers, run = ask_finely(listing_of(model), only_choice(pricing))
    except TooLargeError:
        return None
    rates = listing_of(model).chain.rates_by_row(len(run.spent))
    hires = (np.einsum("rs,rsk->rk", run.spent, answers.shares) * rates).sum(axis=0)
    return _exact(model, pricing, run, hires)


def _flows_of(model: Model, pricing: CostPrices) -> Flows:
    """At the prices that the baseline's actions post, in the middle of each row of time."""
    listing, task = listing_of(model), Task.build(model.scenario)
    chain, quotes_at, rows = listing.chain, _quotes_by_time(model, pricing), 1
    if len(pricing.tables.values) > 2:
        periods = len(chain.rates)
        rows = min(listing.rows, periods * max(_MOST_PRICES // (periods * chain.offer.size), 1))
        rows = rows_to_value(rows, chain.offer.size, model.price_levels)
    prices = np.empty((rows, chain.offer.size))
    for row in range(rows):
        best = quotes_at((row + 0.5) / rows * (rows > 1)).best_prices()
        prices[row] = (
            best if model.price_levels else task.prices_of(task.actions_for(best), len(best))
        )
    return flows_at(chain, prices.reshape(rows, *chain.offer.shape))


def _quotes_by_time(model: Model, pricing: CostPrices) -> Callable[[float], Quotes]:
    """Those of every state and route. Only the groups' values change with time."""
    chain, counts = listing_of(model).chain, whole_states(model).counts
    state, route = np.indices(chain.offer.shape).reshape(2, -1)
    after, offers = chain.up.ravel(), chain.offer.ravel().astype(np.int64)

    def falls(position: float) -> Floats:
        values = pricing.values(counts, np.full(len(counts), position))
        return values[state] - values[after]

    parts = np.array_split(np.arange(len(state)), 1 + len(state) // _BATCH)
    asked = (Request(counts[state[i]], route[i], offers[i] >= 0, np.zeros(len(i))) for i in parts)
    costs = np.concatenate([pricing.quotes(each).costs for each in asked]) - falls(0.0)
    hours, fees = chain.hours[route], chain.fees[route]
    return lambda position: Quotes(model.offers, offers, hours, fees, costs + falls(position))


def _simulated(model: Model, pricing: CostPrices, seed: int) -> RelocationSolution:
    scenario = model.scenario

    def plan_with(warmup: float) -> Plan:
        return plan_run(model, warmup, sample_paths.VALUE_REQUESTS, seed, Purpose.VALUING)

    def run(warmup: float) -> tuple[tuple[sample_paths.PathAverages, Floats], float]:
        paths, hires, needed = simulate(model, pricing, plan_with(warmup))
        return (paths, hires), needed

    longest = sample_paths.longest_warmup(scenario)
    (paths, hires), is_settled = run_until_settled(run, model.settling_hours, longest)
    found = sample_paths.solution_of(scenario, _at_start(model, pricing), pricing, paths)
    if not is_settled:
        unsettled = unsettled_from(
            lambda year: simulate(model, pricing, year)[0].revenue, plan_with, longest
        )
        found = replace(found, unsettled=unsettled)
    return RelocationSolution(**vars(found), moves=_moves(model, hires))


def plan_run(model: Model, warmup: float, requests: float, seed: int, purpose: Purpose) -> Plan:
    """Plan a simulation of about `requests` in all."""
    scenario = model.scenario
    cycle = 0.0 if scenario.constant_demand else scenario.cycle_hours
    return sample_paths.plan_paths(warmup, cycle, scenario.mean_rate, requests, seed, purpose)


def simulate(
    model: Model, pricing: CostPrices, plan: Plan
) -> tuple[sample_paths.PathAverages, Floats, float]:
    """Each fleet's averages, the hires per hour by route, and the warm-up that they needed."""
    layout = model.layout
    hires, counts = np.zeros(layout.routes), np.full((2, plan.lanes, layout.slots), -1)
    policy = deciding.Policy(
        pricing.tables, pricing.offers, layout.hours, layout.fee, layout.is_move, hires, counts
    )
    paths = sample_paths.play_paths(model.scenario, plan, _play, policy)
    hires /= plan.lanes * plan.hours
    changes = layout.held(np.where(counts[1] >= 0, counts[1] - counts[0], 0))
    return paths, hires, settling_hours(layout, hires, changes)


def _exact(model: Model, pricing: Pricing, run: LongRun, hires: Floats) -> RelocationSolution:
    layout, listing, asked = model.layout, listing_of(model), model.mean_rates.sum()
    spent = run.spent.sum(axis=0)
    served = spent @ (listing.chain.offer >= 0) @ model.mean_rates
    return RelocationSolution(
        _at_start(model, pricing),
        None,
        revenue_per_hour=run.revenue if (layout.fee < 0).any() else max(run.revenue, 0.0),
        availability=float(np.clip(served / asked, 0, 1)) if asked else 1.0,
        cars_available=float(spent @ listing.counts[:, : layout.stations].sum(axis=1)),
        pricing=pricing,
        unsettled=run.unsettled,
        service=service_of(model.scenario, listing.chain.lost(run.spent) @ ~layout.is_move),
        hires_per_hour=float(hires @ ~layout.is_move),
        moves=_moves(model, hires),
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
