"""What a fitted scenario advises, and how that moves if the price response is wrong."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace

import numpy as np

from carshare_baselines import optimal, price_list, single_fare
from carshare_baselines.price_lists.timetable import Stretch
from carshare_baselines.worlds import world_of
from carshare_env import Scenario, load_scenario
from carshare_env.network.scenario import Segment
from carshare_env.responses import CurveResponse, LinearResponse, LogitResponse, Response
from carshare_env.support.types import Json
from carshare_training.club.advice.appraisal import Club, appraise, prices_in_use
from carshare_training.club.estimating.willingness import (
    Willingness,
    elasticity_at,
    linear_response,
)
from carshare_training.club.result import TripFit

_QUICK_WORK = 100_000  # cars squared, times days in the cycle
_LEAST_POSSIBLE_GAIN = 1e-4
_LEAST_WORK = 300  # for a station, however few its cars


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
    """The advised prices, and what they gain under the fitted response and under others."""

    fitted: Case
    others: list[Case]
    lowest_price: float  # of the advised tariff, while a car is free
    highest_price: float
    exponential_gain: float  # the advised tariff's gain if hires were exponential
    price_list: tuple[Stretch, ...]
    price_list_share: float | None  # of the gain over the best flat price
    # The list's gain over the 95% interval of an estimated elasticity; None if it was assumed.
    gain_interval: tuple[float, float] | None

    def to_dict(self) -> Json:
        return {**asdict(self), "price_list": [line._asdict() for line in self.price_list]}


def is_quick(club: Club) -> bool:
    """Whether the advice takes only seconds."""
    pools = getattr(club, "pools", {"all": club.cars}).values()
    work = sum(max(cars**2, _LEAST_WORK) for cars in pools)
    return work * club.cycle_hours / 24 <= _QUICK_WORK


def advise(fit: TripFit, seed: int, progress: Callable[[float, float], None]) -> Advice:
    """Find the tariffs for the fitted response, and try them under that and other responses."""
    fit = _within_prices_tried(fit)
    will, twin = fit.willingness, _exponential(fit.scenario)
    responses = {will.source: will.response, **_other_responses(will)}
    progress(0, len(responses))
    advised, listed = optimal(twin, seed=seed), price_list(fit.scenario, seed=seed)
    flat = single_fare(twin, seed=seed)
    cases: list[Case] = []
    for label, response in responses.items():
        club, own_flat, own_best = fit.scenario, flat, advised
        if cases:
            club = _with_response(fit, response)
            own_flat = single_fare(_exponential(club), seed=seed)
            own_best = optimal(_exponential(club), seed=seed)
        found = appraise(club, will.price, (own_flat, own_best, advised, listed), seed)
        cases.append(
            Case(
                label=label,
                elasticity=elasticity_at(response, will.price),
                best_flat_price=float(own_flat.table.flat[0]),
                flat_gain=found.gains[own_flat].share,
                own_tariff_gain=found.gains[own_best].share,
                advised_gain=found.gains[advised].share,
                advised_gain_interval=found.gains[advised].interval,
                revenue_today=found.revenue_today,
                sold_out_today=found.sold_out_today,
                price_list_gain=found.gains[listed].share,
                price_list_gain_interval=found.gains[listed].interval,
            )
        )
        progress(len(cases), len(responses))
    today = world_of(twin).value_flat(twin, will.price, seed=seed).revenue_per_hour
    prices = prices_in_use(fit.scenario, advised)
    fitted, possible = cases[0], cases[0].advised_gain - cases[0].flat_gain
    is_clear = fitted.advised_gain_interval[0] - fitted.flat_gain > _LEAST_POSSIBLE_GAIN
    ends = [case.price_list_gain_interval for case in cases if case.label not in ("half", "double")]
    return Advice(
        fitted=fitted,
        others=cases[1:],
        lowest_price=float(prices.min()),
        highest_price=float(prices.max()),
        exponential_gain=(advised.revenue_per_hour - today) / abs(today),
        price_list=listed.stretches,
        price_list_share=(fitted.price_list_gain - fitted.flat_gain) / possible
        if is_clear
        else None,
        gain_interval=(float(np.min(ends)), float(np.max(ends))) if will.measured else None,
    )


def _within_prices_tried(fit: TripFit) -> TripFit:
    """The fit with no price allowed beyond those on which a measured response rests."""
    will, club = fit.willingness, fit.scenario
    if not will.measured:
        return fit
    tried = np.clip([will.price, *will.prices_tried], club.min_price, club.max_price)
    return replace(fit, scenario=load_scenario(club, min_price=tried.min(), max_price=tried.max()))


def _exponential(club: Club) -> Club:
    """The same club with exponential hires, for which the solvers are exact."""
    return load_scenario(club, hire_shape=1.0) if isinstance(club, Scenario) else club


def _other_responses(will: Willingness) -> dict[str, Response]:
    """Flatter and steeper responses than the fitted one, by their labels."""
    if will.elasticity == 0:
        return {f"linear {each:g}": linear_response(will.price, each) for each in (0.5, 1.0)}
    responses = {
        "half": _steepened(will.response, will.price, 0.5),
        "double": _steepened(will.response, will.price, 2.0),
    }
    if will.measured:
        margin = np.hypot(np.ptp(will.measured.interval) / 2, will.per_hire.shortening_margin)
        ends = (("low end", will.elasticity - margin), ("high end", will.elasticity + margin))
        responses |= {label: linear_response(will.price, max(end, 0.01)) for label, end in ends}
    return responses


def _with_response(fit: TripFit, response: Response) -> Club:
    """The fitted club under another response, with rates that give the same hires today."""

    def changed(customers: Scenario | Segment) -> Json:
        takers = np.multiply(customers.arrival_rate, fit.accepting)
        rates = takers / response.acceptance(fit.willingness.price)
        return {**dict(customers), "response": response, "arrival_rate": rates}

    if isinstance(fit.scenario, Scenario):
        return load_scenario(changed(fit.scenario))
    segments = {name: changed(segment) for name, segment in fit.scenario.segments.items()}
    return load_scenario(fit.scenario, segments=segments)


def _steepened(response: Response, price: float, factor: float) -> Response:
    """Squeeze the curve towards `price`, which multiplies the elasticity there by `factor`."""

    def moved(point: float) -> float:
        return min(max(price + (point - price) / factor, 0.0), 1e12)

    if isinstance(response, LinearResponse):
        return LinearResponse(low=moved(response.low), high=moved(response.high))
    if isinstance(response, LogitResponse):
        return LogitResponse(mean=moved(response.mean), scale=response.scale / factor)
    if isinstance(response, CurveResponse):
        prices = sorted({moved(point) for point in response.prices})
        shares = response.acceptance([price + (point - price) * factor for point in prices])
        return (
            CurveResponse(prices=tuple(prices), shares=tuple(shares.tolist()))
            if prices[1:]
            else response
        )
    return response
