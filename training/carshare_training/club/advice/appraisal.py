"""What tariffs would gain over today's price, for a pooled fleet or for a club's stations."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from carshare_baselines.network.evaluation import evaluate_part, for_each
from carshare_baselines.network.optimal_values import network_of
from carshare_baselines.network.parts import Part
from carshare_baselines.network.pricing import SegmentPrices, ValuePrices
from carshare_baselines.simulation.seeds import Purpose
from carshare_baselines.solution import Solution, TooLargeError, confidence_interval
from carshare_baselines.station.chains.sampling import draw_sample
from carshare_baselines.worlds import world_of
from carshare_env import NetworkScenario, Scenario
from carshare_env.support.types import Floats

Club = Scenario | NetworkScenario
_SIMULATED_REQUESTS = 1e6


class Gain(NamedTuple):
    """A share of today's revenue, and its 95% interval, which has no width if it is exact."""

    share: float
    interval: tuple[float, float]


class Appraisal(NamedTuple):
    """The revenue per hour and the share of time sold out at today's price, and tariffs' gains."""

    revenue_today: float
    sold_out_today: float
    gains: dict[Solution, Gain]


def appraise(club: Club, price: float, tariffs: Sequence[Solution], seed: int) -> Appraisal:
    """Compare each tariff with a flat `price`.

    A pooled fleet has gamma hires, so its tariffs are simulated on the same customers. Stations
    have exponential hires, so theirs are valued exactly.
    """
    revenues: dict[Solution, Floats] = {}  # per hour, in each simulated fleet or exactly
    if isinstance(club, Scenario):
        sample = draw_sample(club, _SIMULATED_REQUESTS, seed, Purpose.VALUING)
        run = sample.run(np.full(club.cars + 1, price), None)
        today, sold_out = run.revenue / sample.hours, run.full_hours.mean() / sample.hours
        for tariff in dict.fromkeys(tariffs):
            revenues[tariff] = sample.revenues(tariff.table, tariff.times)
    else:
        flat = world_of(club).value_flat(club, price, seed)
        today, sold_out = np.array([flat.revenue_per_hour]), 1 - flat.availability
        for tariff in dict.fromkeys(tariffs):
            revenues[tariff] = np.array([_exact_revenue(club, tariff)])
    gains = {tariff: _gain(earned, today) for tariff, earned in revenues.items()}
    return Appraisal(float(today.mean()), float(sold_out), gains)


def prices_in_use(club: Club, tariff: Solution) -> Floats:
    """The prices of a tariff that a customer who finds a car can meet. The others are arbitrary."""
    if isinstance(policy := tariff.policy, ValuePrices):
        parts = network_of(club, None).parts
        return np.concatenate(
            [policy.table_for(part)[:, part.moves.offer >= 0].ravel() for part in parts]
        )
    if tariff.times is None:
        return tariff.prices
    periods = (tariff.times / club.period_hours + 1e-9).astype(int)
    asked = club.rates[periods % len(club.rates)] > 0
    return tariff.prices[asked] if asked.any() else tariff.prices


def _exact_revenue(club: NetworkScenario, tariff: Solution) -> float:
    """What the tariff's own prices earn, even if `club` responds otherwise than it expects."""
    policy = tariff.policy
    assert isinstance(policy, SegmentPrices | ValuePrices)
    if tariff.method != "exact":
        raise TooLargeError("the stations are too large to value exactly")

    def earned(part: Part) -> float:
        expected = part
        if isinstance(policy, ValuePrices):  # it prices for the response of the part it is shown
            offers = policy.offers[part.segments]  # a fitted station makes one offer
            expected = replace(part, demand=part.demand._replace(offers=offers))
        return evaluate_part(part, policy.table_for(expected)).revenue

    return sum(for_each(earned, network_of(club, None).parts))


def _gain(earned: Floats, today: Floats) -> Gain:
    shares = (earned - today) / abs(today.mean())
    share = float(shares.mean())
    return Gain(share, confidence_interval(shares) if len(shares) > 1 else (share, share))
