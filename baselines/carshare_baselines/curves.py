"""A price response in the form that compiled code takes, and the best price for a given cost."""

import math

from carshare_env.engine.compiling import inlined
from carshare_env.scenarios.response import LinearResponse, LogitResponse, Response

# A plain tuple, since saved agents store it and compiled loops rebuild it. Its places hold: 1 if it
# is a logit; the line's low or the logit's mean; the line's high or the logit's scale; the least
# and the most price allowed; and the gap between price levels, or 0.
Curve = tuple[float, float, float, float, float, float]
IS_LOGIT, FIRST, SECOND, LEAST, MOST, GAP = range(6)


def curve_of(response: Response, least: float, most: float, levels: int | None = None) -> Curve:
    """The `Curve` of `response`, for prices from `least` to `most` on `levels` if there are any."""
    if isinstance(response, LogitResponse):
        shape = (1.0, response.mean, response.scale)
    elif isinstance(response, LinearResponse):
        shape = (0.0, response.low, response.high)
    else:  # a line that starts to fall only beyond the allowed prices
        shape = (0.0, 2 * most + 1, 4 * most + 2)
    return (*shape, least, most, (most - least) / (levels - 1) if levels else 0.0)


@inlined
def accepted(curve: Curve, price: float) -> float:
    """The share of customers who accept `price`."""
    is_logit, first, second = curve[:3]
    if is_logit:
        return (1 + math.exp(-first / second)) / (1 + math.exp((price - first) / second))
    return min(max((second - price) / (second - first), 0.0), 1.0)


@inlined
def best_price(curve: Curve, cost: float) -> float:
    """The allowed price r that maximises ω(r)·(r − cost).

    The product has one peak, so the best level is next to the best price. For a logit,
    y = (mean − r)/scale solves e^y + y = (mean − cost)/scale − 1, and six steps of Newton's
    method from this start reach rounding error.
    """
    is_logit, first, second, least, most, gap = curve
    if is_logit:
        target = (first - cost) / second - 1
        root = target if target < 1 else math.log(target)
        for _ in range(6):
            power = math.exp(root)
            root -= (power + root - target) / (power + 1)
        price = first - second * root
    else:
        price = min(max(0.5 * (second + cost), first), second)
    price = min(max(price, least), most)
    if gap == 0:
        return price
    below = least + math.floor((price - least) / gap) * gap
    above = min(below + gap, most)
    if accepted(curve, above) * (above - cost) > accepted(curve, below) * (below - cost):
        return above
    return below
