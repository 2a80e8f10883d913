"""What a fitted scenario advises, and how that moves if the price response is wrong."""

from collections.abc import Callable
from dataclasses import dataclass

from carshare_baselines import evaluate_prices, optimal, single_fare
from carshare_baselines.solution import Floats, Solution, confidence_interval
from carshare_baselines.station.chains.sampling import VALUING, draw_sample
from carshare_env import Scenario, load_scenario
from carshare_env.response import LinearResponse, LogitResponse, Response
from carshare_env.trips import TripFit
from carshare_env.trips.estimating.willingness import elasticity_at, linear_response

_SIMULATED_REQUESTS = 1e6
_QUICK_WORK = 100_000  # cars squared, times days in the cycle


@dataclass(frozen=True)
class Case:
    """One response, with the rates that explain the log's hires under it.

    Gains are shares of the revenue at today's price, simulated with the fitted hires.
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


@dataclass(frozen=True)
class Advice:
    fitted: Case
    others: list[Case]
    lowest_price: float  # of the advised tariff, while a car is free
    highest_price: float
    exponential_gain: float  # the advised tariff's gain if hires were exponential


def is_quick(scenario: Scenario) -> bool:
    return scenario.cars**2 * scenario.cycle_hours / 24 <= _QUICK_WORK


def advise(fit: TripFit, seed: int, progress: Callable[[float, float], None]) -> Advice:
    scenario, price = fit.scenario, fit.willingness.price
    twin = _exponential(scenario)
    worlds = _other_worlds(fit)
    progress(0, len(worlds) + 1)
    advised = optimal(twin, seed=seed)
    cases = []
    for label, world in {fit.willingness.source: scenario, **worlds}.items():
        own = advised if world is scenario else optimal(_exponential(world), seed=seed)
        cases.append(_case(label, world, price, own, advised, seed))
        progress(len(cases), len(worlds) + 1)
    today = evaluate_prices(twin, price, seed=seed).revenue_per_hour
    prices = _prices_in_use(scenario, advised)
    gain = advised.revenue_per_hour / today - 1
    return Advice(cases[0], cases[1:], float(prices.min()), float(prices.max()), gain)


def _prices_in_use(scenario: Scenario, tariff: Solution) -> Floats:
    """A tariff's price is arbitrary while nobody asks for a car."""
    if tariff.times is None:
        return tariff.prices
    periods = (tariff.times / scenario.period_hours + 1e-9).astype(int)
    asked = scenario.rates[periods % len(scenario.rates)] > 0
    return tariff.prices[asked] if asked.any() else tariff.prices


def _exponential(scenario: Scenario) -> Scenario:
    return load_scenario(scenario, hire_shape=1.0)


def _other_worlds(fit: TripFit) -> dict[str, Scenario]:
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
    takers = scenario.rates * scenario.acceptance(will.price)
    return {
        label: load_scenario(
            scenario, response=response, arrival_rate=takers / response.acceptance(will.price)
        )
        for label, response in responses.items()
    }


def _steepened(response: Response, price: float, factor: float) -> Response:
    """Squeeze the curve towards `price`, which multiplies the elasticity there by `factor`."""

    def moved(point: float) -> float:
        return min(max(price + (point - price) / factor, 0.0), 1e12)

    if isinstance(response, LinearResponse):
        return LinearResponse(low=moved(response.low), high=moved(response.high))
    if isinstance(response, LogitResponse):
        return LogitResponse(mean=moved(response.mean), scale=response.scale / factor)
    return response


def _case(
    label: str, world: Scenario, price: float, own: Solution, advised: Solution, seed: int
) -> Case:
    flat = single_fare(_exponential(world), seed=seed)
    sample = draw_sample(world, _SIMULATED_REQUESTS, seed, VALUING)
    today = sample.run(0 * flat.table + price, None)
    revenue = today.revenue / sample.hours
    flat_gains, own_gains, advised_gains = (
        (sample.revenues(tariff.table, tariff.times) - revenue) / revenue.mean()
        for tariff in (flat, own, advised)
    )
    return Case(
        label,
        elasticity_at(world.response, price),
        float(flat.table.flat[0]),
        float(flat_gains.mean()),
        float(own_gains.mean()),
        float(advised_gains.mean()),
        confidence_interval(advised_gains),
        float(revenue.mean()),
        float(today.full_hours.mean() / sample.hours),
    )
