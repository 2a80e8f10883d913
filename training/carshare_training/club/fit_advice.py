"""What a fitted scenario advises, and how that moves if the price response is wrong."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from carshare_baselines import optimal, price_list, single_fare
from carshare_baselines.network.optimal_values import network_of
from carshare_baselines.network.pricing import SegmentPrices, ValuePrices
from carshare_baselines.network.solvers import value, value_flat
from carshare_baselines.price_lists.timetable import Stretch
from carshare_baselines.simulation.seeds import Purpose
from carshare_baselines.solution import Floats, Solution, TooLargeError, confidence_interval
from carshare_baselines.station.chains.sampling import draw_sample
from carshare_baselines.worlds import world_of
from carshare_env import NetworkScenario, Scenario, load_scenario
from carshare_env.scenarios.response import LinearResponse, LogitResponse, Response
from carshare_env.trips import TripFit
from carshare_env.trips.estimating.willingness import elasticity_at, linear_response
from carshare_training.club.comparison import share_of_gain

_SIMULATED_REQUESTS = 1e6
_QUICK_WORK = 100_000  # cars squared, times days in the cycle
_LEAST_WORK = 300  # for a station, however few its cars


class _Gain(NamedTuple):
    share: float
    interval: tuple[float, float]


@dataclass(frozen=True)
class Case:
    """One response, with the rates that explain the log's hires under it.

    Gains are shares of the revenue at today's price: simulated with the fitted hires, or on a
    network exact.
    """

    label: str
    elasticity: float
    best_flat_price: float
    flat_gain: float
    own_tariff_gain: float  # of the tariff that is made for this response
    advised_gain: float  # of the tariff that is made for the fitted response
    advised_gain_interval: tuple[float, float]
    revenue_today: float
    sold_out_today: float
    price_list_gain: float  # of the list that is made for the fitted response
    price_list_gain_interval: tuple[float, float]


@dataclass(frozen=True)
class Advice:
    fitted: Case
    others: list[Case]
    lowest_price: float  # of the advised tariff, while a car is free
    highest_price: float
    exponential_gain: float  # the advised tariff's gain if hires were exponential
    price_list: tuple[Stretch, ...]
    price_list_share: float | None  # of the gain over the best flat price, for exponential hires

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "price_list": [line._asdict() for line in self.price_list]}


def is_quick(scenario: Scenario | NetworkScenario) -> bool:
    pools = scenario.pools.values() if isinstance(scenario, NetworkScenario) else [scenario.cars]
    work = sum(max(cars**2, _LEAST_WORK) for cars in pools)
    return work * scenario.cycle_hours / 24 <= _QUICK_WORK


def advise(fit: TripFit, seed: int, progress: Callable[[float, float], None]) -> Advice:
    scenario, price = fit.scenario, fit.willingness.price
    twin = _exponential(scenario)
    worlds = _other_worlds(fit)
    progress(0, len(worlds) + 1)
    advised, listed = optimal(twin, seed=seed), price_list(twin, seed=seed)
    flat = single_fare(twin, seed=seed)
    cases = []
    for label, world in {fit.willingness.source: scenario, **worlds}.items():
        tariffs = [flat, advised, advised, listed]
        if world is not scenario:
            tariffs[:2] = (
                solver(_exponential(world), seed=seed) for solver in (single_fare, optimal)
            )
        gains_of = _exact_gains if fit.stations else _simulated_gains
        gains, revenue, sold_out = gains_of(world, price, tariffs, seed)
        response = next(iter(world.segments.values())).response if fit.stations else world.response
        cases.append(
            Case(
                label,
                elasticity_at(response, price),
                float(tariffs[0].table.flat[0]),
                gains[0].share,
                gains[1].share,
                *gains[2],
                revenue,
                sold_out,
                *gains[3],
            )
        )
        progress(len(cases), len(worlds) + 1)
    today = world_of(twin).value_flat(twin, price, seed=seed).revenue_per_hour
    prices = (
        _network_prices(scenario, advised) if fit.stations else _prices_in_use(scenario, advised)
    )
    gain = advised.revenue_per_hour / today - 1
    kept = share_of_gain(flat, listed, advised)[0]
    span = float(prices.min()), float(prices.max())
    return Advice(cases[0], cases[1:], *span, gain, listed.stretches, kept)


def _network_prices(scenario: NetworkScenario, tariff: Solution) -> Floats:
    """Those that a request with a car free can meet."""
    assert isinstance(tariff.pricing, ValuePrices)
    parts = network_of(scenario, None).parts
    return np.concatenate(
        [tariff.pricing.table_for(part)[:, part.moves.offer >= 0].ravel() for part in parts]
    )


def _prices_in_use(scenario: Scenario, tariff: Solution) -> Floats:
    """A tariff's price is arbitrary while nobody asks for a car."""
    if tariff.times is None:
        return tariff.prices
    periods = (tariff.times / scenario.period_hours + 1e-9).astype(int)
    asked = scenario.rates[periods % len(scenario.rates)] > 0
    return tariff.prices[asked] if asked.any() else tariff.prices


def _exponential(scenario: Scenario | NetworkScenario) -> Any:
    return load_scenario(scenario, hire_shape=1.0) if isinstance(scenario, Scenario) else scenario


def _other_worlds(fit: TripFit) -> dict[str, Any]:
    """Scenarios that have the same hires at today's price, and a flatter or steeper response."""
    will, scenario = fit.willingness, fit.scenario
    responses = {
        "half": _steepened(will.response, will.price, 0.5),
        "double": _steepened(will.response, will.price, 2.0),
    }
    if will.estimate and will.source == "estimated":
        ends = zip(("low end", "high end"), will.estimate.interval, strict=True)
        responses |= {label: linear_response(will.price, end) for label, end in ends}
    if will.elasticity == 0:
        responses = {f"linear {e:g}": linear_response(will.price, e) for e in (0.5, 1.0)}

    def under(response: Response, customers: Any) -> dict[str, Any]:
        takers = np.multiply(customers.arrival_rate, fit.accepting)
        return {"response": response, "arrival_rate": takers / response.acceptance(will.price)}

    def changes(response: Response) -> dict[str, Any]:
        if not fit.stations:
            return under(response, scenario)
        segments = scenario.segments.items()
        return {"segments": {name: dict(own) | under(response, own) for name, own in segments}}

    return {label: load_scenario(scenario, **changes(each)) for label, each in responses.items()}


def _steepened(response: Response, price: float, factor: float) -> Response:
    """Squeeze the curve towards `price`, which multiplies the elasticity there by `factor`."""

    def moved(point: float) -> float:
        return min(max(price + (point - price) / factor, 0.0), 1e12)

    if isinstance(response, LinearResponse):
        return LinearResponse(low=moved(response.low), high=moved(response.high))
    if isinstance(response, LogitResponse):
        return LogitResponse(mean=moved(response.mean), scale=response.scale / factor)
    return response


def _simulated_gains(
    world: Scenario, price: float, tariffs: list[Solution], seed: int
) -> tuple[list[_Gain], float, float]:
    """Each tariff's gain over `price`, and at that price the revenue and the time sold out."""
    sample = draw_sample(world, _SIMULATED_REQUESTS, seed, Purpose.VALUING)
    today = sample.run(np.full(world.cars + 1, price), None)
    revenue = today.revenue / sample.hours
    gains = {}
    for tariff in dict.fromkeys(tariffs):
        shares = (sample.revenues(tariff.table, tariff.times) - revenue) / revenue.mean()
        gains[tariff] = _Gain(float(shares.mean()), confidence_interval(shares))
    sold_out = float(today.full_hours.mean() / sample.hours)
    return [gains[tariff] for tariff in tariffs], float(revenue.mean()), sold_out


def _exact_gains(
    world: NetworkScenario, price: float, tariffs: list[Solution], seed: int
) -> tuple[list[_Gain], float, float]:
    """The same for a network, where each station's time sold out is weighted by its demand."""
    network, today = network_of(world, None), value_flat(world, price, seed)
    gains = {}
    for tariff in dict.fromkeys(tariffs):
        assert isinstance(tariff.pricing, SegmentPrices | ValuePrices)
        found = value(network, tariff.pricing, seed)
        if found.method != "exact":
            raise TooLargeError("the stations are too large to value exactly")
        share = found.revenue_per_hour / today.revenue_per_hour - 1
        gains[tariff] = _Gain(share, (share, share))
    return [gains[tariff] for tariff in tariffs], today.revenue_per_hour, 1 - today.availability
