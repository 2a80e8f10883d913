"""Checking a fitted model against the club's own accounts, and then working out the advice."""

import datetime
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from carshare_env import CarShareError
from carshare_env.support.types import Json
from carshare_training.club.advice.experiment import Outlook, plan_experiment
from carshare_training.club.advice.fit_advice import Advice, advise, is_quick
from carshare_training.club.advice.flat_revenue import FlatRevenue
from carshare_training.club.advice.model_year import model_year
from carshare_training.club.advice.revenue_curve import (
    RevenueCurve,
    estimated_slopes,
    revenue_curve,
)
from carshare_training.club.result import TripFit
from carshare_training.reports.terminal import progress_bar

_CLOSE = 0.05  # how near the model's revenue should come to the log's


@dataclass(frozen=True)
class Review:
    """A fit, with the notes and doubts that the checks added, and the figures behind them."""

    fit: TripFit
    # In a year at today's price, before running costs, with the cars that the log had on offer.
    model_revenue: float | None = None
    model_difference: float | None = None  # of a dear day over a cheap one
    curve: RevenueCurve | None = None
    advice: Advice | None = None
    skipped: str | None = None  # why there is no `advice`
    experiment: Outlook | None = None  # of the usual plan, if the response is not yet measured

    def to_dict(self) -> Json:
        report = self.fit.to_dict()
        if accounts := self.fit.accounts:
            report["revenue_per_year"] = {"log": accounts.revenue, "model": self.model_revenue}
        if report["comparison"]:
            report["comparison"] = report["comparison"] | {"model": self.model_difference}
        return report | {
            "advice": self.advice and self.advice.to_dict(),
            "advice_skipped": self.skipped,
            "revenue_curve": self.curve and vars(self.curve),
            "experiment": self.experiment and vars(self.experiment),
        }


def review_fit(fit: TripFit, wanted: bool | None, seed: int) -> Review:
    """Check the fit, and advise on prices if that is `wanted`: by default, if it is quick."""
    review = check_revenue(fit, seed)
    if wanted is False:
        return review
    if wanted is None and not is_quick(fit.scenario):
        return replace(review, skipped="the fleet is large, so that takes a while; pass --advice")
    try:
        review = check_response(review, seed)
        if review.fit.doubts:
            return replace(review, skipped=" ".join(review.fit.doubts))
        if fit.scenario.world != "bookings":
            with progress_bar("Checking tariffs") as progress:
                review = replace(review, advice=advise(review.fit, seed, progress))
    except CarShareError as error:  # too large for a solver, but the fit stands
        return replace(review, skipped=str(error))
    if not fit.willingness.measured:
        with suppress(CarShareError):  # no plan suits the club, so none is proposed
            outlook = plan_experiment(
                fit.scenario, datetime.date.today(), variation=fit.variation, seed=seed
            )[1]
            review = replace(review, experiment=outlook)
    return review


def check_revenue(fit: TripFit, seed: int) -> Review:
    """Set the model's revenue beside that of the log's charges, and explain a gap."""
    if fit.accounts is None:
        return Review(fit)
    try:
        model = model_year(fit, fit.accounts.running_cost_per_hire, seed)
    except CarShareError:
        note = "The fleet is too large for the model's revenue to be worked out."
        return Review(fit.with_note(note, _CLOSE))
    if abs(gap := model / fit.accounts.revenue - 1) > _CLOSE:
        fit = fit.with_note(
            f"The model's revenue is {abs(gap):.0%} {'above' if gap > 0 else 'below'} the log's, "
            f"so its sums of money are as far off. Likely causes: {'; '.join(_causes(fit, gap))}.",
            stake=abs(gap),
        )
    return Review(fit, model)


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
            return replace(review, fit=fit.with_note(doubt, stake=1.0, is_doubt=True))
    return replace(review, curve=revenue_curve(fit, flat) if has_curve else None)


def _causes(fit: TripFit, gap: float) -> list[str]:
    """What the log shows that would move the model's revenue this way."""
    is_overfull = fit.most_on_hire > fit.scenario.cars
    is_overfull |= any(each.most_on_hire > each.cars for each in fit.stations)
    causes = {
        "the model's cars are blocked at all hours alike": "blocks a car" in fit.left_out,
        "stations with few hires are left out": gap < 0 and bool(fit.stations_left_out),
        "the log was not all at today's price": fit.willingness.estimate is not None,
        "the log has more hires at once than the model has cars": gap < 0 and is_overfull,
        "hires are rounded to whole slots": fit.scenario.world == "bookings",
    }
    found = [cause for cause, applies in causes.items() if applies]
    return found or [
        "the model has the same hires at every hour and in every month, so it sells out at other "
        "times than the club does (try --cycle week, --booked, or one season at a time)"
    ]
