"""Checking a fitted model against the club's own accounts, before any advice is given."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from carshare_env import CarShareError
from carshare_training.club.advice.flat_revenue import FlatRevenue, hires_and_hours_today
from carshare_training.club.advice.revenue_curve import (
    RevenueCurve,
    estimated_slopes,
    revenue_curve,
)
from carshare_training.club.result import TripFit
from carshare_training.reports.amounts import HOURS_A_YEAR

_CLOSE = 0.05  # how near the model's revenue should come to the log's


@dataclass(frozen=True)
class Review:
    """A fit, with the notes and doubts that the checks added, and the figures behind them."""

    fit: TripFit
    model_revenue: float | None = None  # in a year at today's price, before running costs
    model_difference: float | None = None  # of a dear day over a cheap one
    curve: RevenueCurve | None = None


def check_revenue(fit: TripFit, seed: int) -> Review:
    """Set the model's revenue beside that of the log's charges, and explain a gap."""
    if fit.accounts is None:
        return Review(fit)
    model = None
    note = "The fleet is too large for the model's revenue to be worked out."
    with suppress(CarShareError):
        hires, hours = hires_and_hours_today(fit.scenario, fit.willingness.price, seed)
        fee = fit.accounts.fee_per_hire + fit.accounts.running_cost_per_hire
        model = HOURS_A_YEAR * (fit.willingness.price * hours + fee * hires)
        if abs(gap := model / fit.accounts.revenue - 1) <= _CLOSE:
            return Review(fit, model)
        note = (
            f"The model's revenue is {abs(gap):.0%} {'above' if gap > 0 else 'below'} the log's, "
            f"so its sums of money are as far off. Likely causes: {'; '.join(_causes(fit, gap))}."
        )
    return Review(replace(fit, notes=[note, *fit.notes]), model)


def check_response(review: Review, seed: int) -> Review:
    """Add the revenue curve, unless the model misses what dear and cheap days really earned."""
    fit = review.fit
    has_curve = fit.willingness.measured or fit.scenario.world == "bookings"
    if fit.doubts or not (has_curve or fit.comparison):
        return review
    flat = FlatRevenue(fit.scenario, fit.willingness.price, seed)
    if seen := fit.comparison:
        cheap, dear = 24 * flat.revenue(np.array(seen.prices), *estimated_slopes(fit.willingness))
        review = replace(review, model_difference=float(dear - cheap))
        if not seen.interval[0] <= dear - cheap <= seen.interval[1]:
            doubt = (
                "No best price is named. The model does not reproduce what the club earned: it "
                f"has a dear day at {dear - cheap:+,.0f} against a cheap one, and the log at "
                f"{seen.difference:+,.0f} (95% interval {seen.interval[0]:+,.0f} to "
                f"{seen.interval[1]:+,.0f}). Go by that plain comparison."
            )
            return replace(review, fit=replace(fit, notes=[*fit.notes, doubt], doubts=[doubt]))
    return replace(review, curve=revenue_curve(fit, flat) if has_curve else None)


def _causes(fit: TripFit, gap: float) -> list[str]:
    """What the log shows that would move the model's revenue this way."""
    is_part_time = any(each.days < 0.95 * fit.days for each in fit.stations)
    is_overfull = fit.most_on_hire > fit.scenario.cars
    is_overfull |= any(each.most_on_hire > each.cars for each in fit.stations)
    flags = {flag for flag, *_ in fit.flags}
    causes = {
        "the model's cars are never blocked": gap > 0 and "blocks a car" in fit.left_out,
        "the model runs each station all year, but some were open for part of the log": (
            gap > 0 and is_part_time
        ),
        "stations with few hires are left out": gap < 0 and bool(fit.stations_left_out),
        "the log was not all at today's price": fit.willingness.estimate is not None,
        "the model has the cars of today, and the log may have had others": "--vehicle" in flags,
        "the log has more hires at once than the model has cars": gap < 0 and is_overfull,
        "hires are rounded to whole slots": fit.scenario.world == "bookings",
    }
    found = [cause for cause, applies in causes.items() if applies]
    return found or [
        "the model has the same hires at every hour and in every month, so it sells out at other "
        "times than the club does (try --cycle week, --booked, or one season at a time)"
    ]
