"""Changing what an operator does not know of a scenario: its demand, response and hires."""

import hashlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from carshare_env.responses import CurveResponse
from carshare_env.scenarios.base import MAX_RATE
from carshare_env.scenarios.drawn_curves import drawn_curve
from carshare_env.support.types import Json

# A line of width w and a logit of scale w / this have the same interquartile range.
_WIDTH_PER_SCALE = 4 * math.log(3)
_SHORTEST_HIRE, _LONGEST_HIRE = 1e-4, 1e5


class Change(NamedTuple):
    """The factors for one segment, and the `kind` of its response, or None to keep its own."""

    demand: float
    half_price: float
    spread: float
    kind: str | None = None
    bother: float = 1.0
    shape: tuple[float, float, float] = (0.0, 0.0, 0.0)  # uniform draws, for the kind "curve"


def uniform(seed: int, name: str, low: float, high: float) -> float:
    """A draw that is a hash of its seed and name, so that no library's release can change it."""
    digest = hashlib.sha256(f"{seed} {name}".encode()).digest()
    return low + (high - low) * int.from_bytes(digest[:6], "big") / 2**48


def drawn_change(seed: int, segment: int, curves: bool = False) -> Change:
    """What `draw_scenario` does to the segment at this place."""
    kind = "logit" if uniform(seed, f"kind {segment}", 0, 1) < 0.5 else "linear"
    family, first, second = (uniform(seed, f"shape {segment} {part}", 0, 1) for part in range(3))
    return Change(
        demand=uniform(seed, f"demand {segment}", 0.6, 1.6),
        half_price=uniform(seed, f"half price {segment}", 0.75, 1.25),
        spread=uniform(seed, f"spread {segment}", 0.6, 1.4),
        kind="curve" if curves else kind,
        shape=(family, first, second),
    )


def segments_in(keys: Json) -> list[Json]:
    """The keys of each segment of a scenario. A station is its own one segment."""
    return list(keys["segments"].values()) if "segments" in keys else [keys]


def change_segments(segments: Sequence[Json], changes: Sequence[Change], hires: float) -> None:
    """Change these keys in place. All mean lengths of hire take the one factor `hires`."""
    if lengths := [each["mean_hire_hours"] for each in segments if "mean_hire_hours" in each]:
        inside = 1 + 1e-9  # so that rounding cannot cross a limit
        hires = max(hires, inside * _SHORTEST_HIRE / min(lengths))
        hires = min(hires, _LONGEST_HIRE / max(lengths) / inside)
    for segment, change in zip(segments, changes, strict=True):
        rates = np.asarray(segment["arrival_rate"])
        segment["arrival_rate"] = np.minimum(rates * change.demand, MAX_RATE).tolist()
        segment["response"] = _changed_response(segment["response"], change)
        for pool in segment.get("pools", ()):
            segment["pools"][pool] *= change.bother
        if lengths:
            segment["mean_hire_hours"] *= hires


def _changed_response(response: Json, change: Change) -> Json:
    """The spread is cut where it would leave some customers unwilling to pay even nothing."""
    if response["kind"] == "always":
        return response  # it has no price that half accept
    if response["kind"] == "curve":
        own = CurveResponse(**response)
        if change.kind is None:  # it keeps its shape
            return {
                **response,
                "prices": [_rounded(each * change.half_price) for each in own.prices],
            }
        half, width = float(own.price_accepted_by(np.array(0.5))) or own.prices[1], own.width
    elif response["kind"] == "linear":
        half, width = (response["low"] + response["high"]) / 2, response["high"] - response["low"]
    else:
        mean, scale = response["mean"], response["scale"]
        half, width = (
            mean + scale * math.log1p(2 * math.exp(-mean / scale)),
            scale * _WIDTH_PER_SCALE,
        )
    half, width = half * change.half_price, width * change.spread
    if change.kind == "curve":
        prices, shares = drawn_curve(half, width, *change.shape)
        return {
            "kind": "curve",
            "prices": [*map(_rounded, prices)],
            "shares": [*map(_rounded, shares)],
        }
    if (change.kind or response["kind"]) == "linear":
        reach = min(width / 2, half)
        return {"kind": "linear", "low": _rounded(half - reach), "high": _rounded(half + reach)}
    scale = min(width / _WIDTH_PER_SCALE, half / math.log(3))
    mean = max(half + scale * math.log1p(-2 * math.exp(-half / scale)), 0.0)
    return {"kind": "logit", "mean": _rounded(mean), "scale": _rounded(scale)}


def _rounded(price: float) -> float:
    """Machines differ in the last digits of a logarithm."""
    return float(f"{price:.10g}")
