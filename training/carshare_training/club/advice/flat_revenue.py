"""What one price for all would earn, under any elasticity of a straight-line response.

A price scales the number of customers who accept it, and changes nothing else about a fleet. So a
few evaluations at scaled demand give the revenue of every price under every elasticity.
Shorter hires free cars as fewer hires would, which is exact under steady demand.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from carshare_baselines.worlds import world_of
from carshare_env import CarShareError, load_scenario
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.types import Floats, Json
from carshare_training.club.estimating.willingness import elasticity_at

_SCALES = 2.0 ** np.array([-3, -1.5, -0.6, 0, 0.6, 1.3, 2.2])
_COUNTING_FEE = 1e9  # a fee so far above the time charge that revenue counts the hires
_SHORTEST = 0.05  # of today's mean hire


class FlatRevenue:
    """A club's hires and revenue per hour at any flat price, around today's `price`.

    Attributes:
        elasticity: That of the scenario's own response at today's price.
    """

    def __init__(self, club: BaseScenario, price: float, seed: int) -> None:
        self.price, parts = price, list(getattr(club, "segments", {"all": club}).values())
        takers = [np.mean(each.arrival_rate) * each.response.acceptance(price) for each in parts]
        if not sum(takers) > 0:
            raise CarShareError(f"nobody in the scenario accepts a price of {price:g}; lower it")
        slopes = [
            elasticity_at(p.response, price) if t else 0 for p, t in zip(parts, takers, strict=True)
        ]
        self.elasticity = float(np.average(slopes, weights=takers))
        self.fee = float(np.average([each.fee_per_hire for each in parts], weights=takers))
        totals = [hires_and_hours_today(club, price, seed, scale) for scale in _SCALES]
        self._per_scale = CubicSpline(np.log(_SCALES), np.log(totals / _SCALES[:, None]))

    def demand(self, prices: ArrayLike, elasticities: ArrayLike) -> Floats:
        """The customers who accept each price, over those who accept today's."""
        return np.clip(1 - np.multiply(elasticities, np.divide(prices, self.price) - 1), 0, None)

    def hires_and_hours(
        self, prices: ArrayLike, elasticities: ArrayLike, shortening: ArrayLike = 0.0
    ) -> tuple[Floats, Floats]:
        """The hires an hour, and the cars on hire. The arguments broadcast.

        `shortening` is to the length of a hire what an elasticity is to their number.
        """
        length = np.maximum(self.demand(prices, shortening), _SHORTEST)
        load = np.minimum(self.demand(prices, elasticities) * length, _SCALES[-1])
        served = np.exp(self._per_scale(np.log(np.maximum(load, _SCALES[0]))))
        return load / length * served[..., 0], load * served[..., 1]

    def revenue(
        self,
        prices: ArrayLike,
        elasticities: ArrayLike,
        shortening: ArrayLike = 0.0,
        fee_fall: ArrayLike = 0.0,
    ) -> Floats:
        """The revenue per hour. The arguments broadcast; the last two are those of `PerHire`."""
        hires, hours = self.hires_and_hours(prices, elasticities, shortening)
        fees = self.fee - np.multiply(fee_fall, np.divide(prices, self.price) - 1)
        return np.multiply(prices, hours) + fees * hires


def hires_and_hours_today(
    club: BaseScenario, price: float, seed: int, scale: float = 1.0
) -> tuple[float, float]:
    """The hires an hour and the cars on hire at a flat `price`, with demand times `scale`."""
    found = world_of(club).value_flat(_scaled(club, scale), price, seed=seed)
    return found.revenue_per_hour / _COUNTING_FEE, club.cars - found.cars_available


def _scaled(club: BaseScenario, scale: float) -> BaseScenario:
    def changed(customers: BaseScenario) -> Json:
        rates = scale * np.asarray(customers.arrival_rate)
        return {**dict(customers), "arrival_rate": rates, "fee_per_hire": _COUNTING_FEE}

    if not hasattr(club, "segments"):  # a flat price's revenue hardly depends on the hires' shape
        return load_scenario({**changed(club), "hire_shape": 1.0})
    keys: Json = {"segments": {name: changed(each) for name, each in club.segments.items()}}
    if hasattr(club, "ticks_per_slot"):
        keys["ticks_per_slot"] = math.ceil(club.ticks_per_slot * scale)
    return load_scenario(club, **keys)
