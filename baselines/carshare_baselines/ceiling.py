"""A ceiling on revenue that needs no chain."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.optimize import minimize_scalar

from carshare_baselines.solution import Floats

_STEPS = 20_000


def mean_demand_bound(
    cars: float, demands: Iterable[tuple[float, float, Callable[[Floats], Floats]]]
) -> float:
    """No policy earns more per hour, since on average at most `cars` are out.

    A demand is its least and greatest price, and the cars that it would keep busy at each price.
    For any rent θ ≥ 0 on a car, revenue is at most θ·cars + Σ max over p of busy(p)·(p − θ)⁺.
    Busy cars fall with the price, so pairing each grid price with the one before it errs upward.
    """
    grids = []
    for least, most, busy in demands:
        prices = np.linspace(least, most, _STEPS + 1)
        grids.append((busy(prices[:-1]), prices[1:]))

    def surplus(rent: float) -> float:
        return sum(max(float((busy * (prices - rent)).max()), 0.0) for busy, prices in grids)

    if np.isinf(cars):
        return surplus(0.0)
    top = max(prices[-1] for _, prices in grids)
    found = minimize_scalar(lambda rent: rent * cars + surplus(rent), bounds=(0, top))
    return min(float(found.fun), surplus(0.0))
