"""Willingness to pay: stated by the user, estimated from the log's prices, or assumed."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from carshare_env.responses import RESPONSES, LinearResponse, LogitResponse, Response
from carshare_env.runtime.loading import load_scenario, parse_setting
from carshare_env.support.errors import CarShareError
from carshare_env.support.types import JsonView
from carshare_training.club.estimating.elasticity import Estimate, estimate_elasticity
from carshare_training.club.estimating.exposure import Exposure, dates_of
from carshare_training.club.estimating.pricing import Pricing, few
from carshare_training.club.estimating.slopes import Slope, fit_slope
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.options import FitOptions
from carshare_training.club.reading.account import UNKNOWN_STAKE, Account, counted
from carshare_training.club.reading.log import Log
from carshare_training.club.reading.tariffs import MOVE_DAYS

# At 1, today's price would be the best if cars never ran out. So the default has no view of
# its own on the level of prices, and any advice comes from the fleet's being scarce.
DEFAULT_ELASTICITY = 1.0
_MAX_RELATIVE_MARGIN = 0.5
LEAST_ELASTICITY = 0.05
_TO_99 = 2.576 / 1.96  # from the margin of a 95% interval to that of a 99% one

ResponseSource = str | JsonView | Response


class Hires(NamedTuple):
    """A log, and for each of its hires the figures that a price may change."""

    log: Log
    lengths: Floats  # on any scale
    fees: Floats


@dataclass(frozen=True)
class PerHire:
    """How each hire responds to the price. Each margin is half the width of a 95% interval.

    At a price of 1 + x times today's, the mean hire lasts 1 - `shortening` x times as long, and its
    fee is `fee_fall` x lower.
    """

    shortening: float = 0.0
    shortening_margin: float = 0.0
    fee_fall: float = 0.0
    fee_margin: float = 0.0

    @property
    def is_clear(self) -> bool:
        """Whether hires are clearly shorter or longer at a higher price."""
        return abs(self.shortening) > max(_TO_99 * self.shortening_margin, LEAST_ELASTICITY)


@dataclass(frozen=True)
class Willingness:
    """The response to price that a fit uses, and where it came from."""

    response: Response
    source: str  # "default", "stated" or "estimated"
    price: float
    estimate: Estimate | None
    per_hire: PerHire = PerHire()  # measured with the estimate, if that is used

    @property
    def elasticity(self) -> float:
        return elasticity_at(self.response, self.price)

    @property
    def measured(self) -> Estimate | None:
        """The estimate, if the response comes from it."""
        return self.estimate if self.source == "estimated" else None

    @property
    def prices_tried(self) -> tuple[float, float]:
        """The lowest and the highest price on which the response rests."""
        return self.measured.prices_tried if self.measured else (self.price, self.price)

    def effect_of(self, paid: Floats) -> Floats:
        """Demand at each price over that at today's, by the estimate even if it was not used."""
        elasticity = self.estimate.elasticity if self.estimate else self.elasticity
        return np.maximum(1 - elasticity * (paid / self.price - 1), 0.1)

    @property
    def statement(self) -> str:
        """The `finding`, and how to replace a default."""
        mend = (
            " State your own with --elasticity or --response." if self.source == "default" else ""
        )
        return self.finding + mend

    @property
    def finding(self) -> str:
        effect = (
            f"an elasticity of {self.elasticity:.2f} at {self.price:g} an hour, so that a price 1% "
            f"higher loses {self.elasticity:.2f}% of customers"
        )
        if self.source == "default":
            return (
                f"ASSUMED, not measured: {effect}. This is only a default, as the log does not "
                "show what customers would pay."
            )
        if self.source == "stated":
            return f"ASSUMED, as you stated: a {self.response.kind} response with {effect}."
        assert self.estimate is not None
        low, high = self.estimate.interval
        if self.per_hire.is_clear:
            shortening, margin = self.per_hire.shortening, self.per_hire.shortening_margin
            return (
                f"ESTIMATED from the log's prices: a price 1% above {self.price:g} an hour loses "
                f"{self.estimate.elasticity:.2f}% of customers (95% interval {low:.2f} to "
                f"{high:.2f}), and hires are {abs(shortening):.2f}% "
                f"{'shorter' if shortening > 0 else 'longer'} (give or take {margin:.2f}). That "
                "both change in a straight line is assumed."
            )
        return (
            f"ESTIMATED from the log's prices: {effect} (95% interval {low:.2f} to {high:.2f}). "
            "That demand falls in a straight line is assumed."
            + " It may be the season's doing: see the notes."
            * self.estimate.confounded
        )


def linear_response(price: float, elasticity: float) -> Response:
    """The straight line from everyone at a price of 0 that has this elasticity at `price`."""
    return LinearResponse(low=0.0, high=float(f"{min(price * (1 + 1 / elasticity), 1e12):.6g}"))


def elasticity_at(response: Response, price: float) -> float:
    """The percentage of takers lost for each percent added to `price`."""
    here, above = response.acceptance([price, price * (1 + 1e-7)])
    return round(float((here - above) / here / 1e-7), 4)


def read_response(source: ResponseSource, price: float) -> Response:
    """A scenario's `response` in any of its forms, or `logit:8,2` or `linear:0,15`."""
    value: Any = source
    if isinstance(source, str) and source.lstrip().startswith("{"):
        value = parse_setting(f"response={source}")[1]
    elif isinstance(source, str):
        value = _short_form(source)
    response = load_scenario({"cars": 1, "arrival_rate": 1, "response": value}).response
    if response.acceptance(price) < 1e-3:
        raise CarShareError(
            f"under that --response hardly anyone accepts {price:g}, yet the log has hires; "
            "give the response in the same currency as --price"
        )
    return response


def stated_response(options: FitOptions, price: float) -> Response | None:
    """The response that the user gave, if any."""
    if options.elasticity is not None:
        return linear_response(price, options.elasticity)
    return None if options.response is None else read_response(options.response, price)


def settle_willingness(
    exposure: Exposure, hires: Hires, pricing: Pricing, stated: Response | None, account: Account
) -> Willingness:
    """Choose the response to price: the one stated, or else the log's, or else the default."""
    price, tariffs, paid = pricing.today, pricing.tariffs, pricing.paid[exposure.hires]
    varies = tariffs or np.ptp(paid) > 0
    found = estimate_elasticity(exposure, paid, price, tariffs) if varies else None
    estimate = found if isinstance(found, Estimate) else None
    response, source = linear_response(price, DEFAULT_ELASTICITY), "default"
    if isinstance(found, str):
        account.note("estimate", f"The response was not estimated from the log's prices: {found}.")
    if estimate:
        low, high = estimate.interval
        clear = high - estimate.elasticity < _MAX_RELATIVE_MARGIN * estimate.elasticity
        if tariffs and not estimate.confounded:  # even a rough experiment beats the default
            clear = low > 0 or LEAST_ELASTICITY < high < DEFAULT_ELASTICITY
        if clear and not stated:
            response = linear_response(price, max(estimate.elasticity, LEAST_ELASTICITY))
            source = "estimated"
        else:
            why = (
                "you stated a response" if stated else "it does not show clearly that demand falls"
            )
            account.note(
                "estimate",
                f"The log's prices give an elasticity of {estimate.elasticity:.2f} (95% interval "
                f"{low:.2f} to {high:.2f}). It was not used, as {why}.",
            )
        _point_out_limits(estimate, is_planned=bool(tariffs and tariffs.priced_by), account=account)
    if stated:
        response, source = stated, "stated"
    if tariffs and source == "default":
        account.doubt("unmeasured", "The prices in --prices did not measure the response.")
    will = Willingness(response, source, price, estimate)
    return _with_per_hire(will, exposure, hires, pricing, account) if will.measured else will


def _point_out_limits(estimate: Estimate, is_planned: bool, account: Account) -> None:
    if estimate.confounded:
        account.note(
            "confounded",
            "Price and season cannot be told apart in this log: the price changed too seldom. "
            "Any season or growth that came with a change is counted as its effect, and the "
            "interval does not allow for that. `carshare experiment` plans a fair test.",
        )
    if not is_planned:
        account.note(
            "price bias",
            "If prices followed demand, rising in busy weeks, the estimate is biased: "
            "customers will seem to mind the price less than they do. Only prices changed for "
            "other reasons, best at random, measure the response.",
        )
    account.note(
        "moves",
        f"The response rests on the days more than {MOVE_DAYS} days from a change of price, so "
        "trips that were only moved to a cheaper day do not count."
        if estimate.allows_for_moves
        else "A trip that was only moved to a cheaper day counts as a response in this estimate. "
        "If many were, customers mind the price less than it says, so be wary of a cut.",
        stake=0.0 if estimate.allows_for_moves else UNKNOWN_STAKE,
    )


def _with_per_hire(
    will: Willingness, exposure: Exposure, hires: Hires, pricing: Pricing, account: Account
) -> Willingness:
    """Add how lengths and fees respond, from the hires on which the estimate rests."""
    assert will.estimate is not None
    rows, tariffs = exposure.hires, pricing.tariffs
    if tariffs and will.estimate.allows_for_moves:
        tariffs = tariffs.steady(will.price)
    if tariffs:
        rows = rows[~np.isnan(tariffs.at(pricing.times[rows]))]
    excess, dates = pricing.paid[rows] / will.price - 1, dates_of(hires.log, pricing.times[rows])
    length, fee = (
        fit_slope(figures[rows], excess, dates) or Slope(level=1.0, rise=0.0, margin=0.0)
        for figures in (hires.lengths, hires.fees)
    )
    per_hire = PerHire(
        shortening=-length.rise / length.level,
        shortening_margin=length.margin / length.level,
        fee_fall=-fee.rise,
        fee_margin=fee.margin,
    )
    if not per_hire.is_clear:
        return replace(will, per_hire=per_hire)
    # No scenario has lengths that follow the price, so its customers make up for the revenue.
    time, fees = will.price * hires.log.hours.mean(), hires.fees.mean()
    lost = (per_hire.shortening * time + per_hire.fee_fall) / max(time + fees, time / 2)
    elasticity = max(will.estimate.elasticity + lost, LEAST_ELASTICITY)
    account.note(
        "lengths respond",
        f"Hires were {'shorter' if per_hire.shortening > 0 else 'longer'} when the hour was dear, "
        "and the advice allows for that. A scenario's hires keep their length, so its elasticity "
        f"is {elasticity:.2f}, which has about the same effect on revenue.",
    )
    return replace(will, response=linear_response(will.price, elasticity), per_hire=per_hire)


def shares_accepting(will: Willingness, paid: Floats, account: Account) -> Floats:
    """The share of customers who accept each price. A few dear hires count as at today's."""
    accepted, today = will.response.acceptance(paid), will.response.acceptance(will.price)
    if will.per_hire.is_clear:  # the response then stands for more than the number of hires
        return today * will.effect_of(paid)
    dear = accepted < 0.1 * today
    if 0 < dear.sum() <= few(len(paid)):
        account.note(
            "dear",
            f"{counted(int(dear.sum()), 'hire')} paid up to {paid.max():g} an hour, which few "
            f"accept under the {will.source} response, and counted as if at today's price.",
            stake=dear.mean(),
        )
        return np.where(dear, today, accepted)
    if accepted.min() < 0.01 * today:
        raise CarShareError(
            f"the log has hires at {paid.max():g} an hour, which hardly anyone accepts under the "
            f"{will.source} response; pass a lower --elasticity, or check the prices "
            "(--price-column none ignores the log's)"
        )
    return accepted


def _short_form(source: str) -> JsonView:
    """The keys of logit:8,2, linear:0,15 or curve:2:1,8:0.5,20:0."""
    kind, _, numbers = (part.strip() for part in source.lower().partition(":"))
    keys = [key for key in RESPONSES.get(kind, LogitResponse).model_fields if key != "kind"]
    parts: list[Any] = numbers.split(",") if numbers else []
    if kind == "curve":
        points = [part.split(":") for part in parts]
        parts = list(zip(*points, strict=True)) if {len(each) for each in points} == {2} else []
    if kind not in RESPONSES or len(parts) != len(keys):
        raise CarShareError(
            f"--response {source!r} is not of the form logit:MEAN,SCALE, linear:LOW,HIGH or "
            "curve:PRICE:SHARE,PRICE:SHARE,..."
        )
    return {"kind": kind, **dict(zip(keys, parts, strict=True))}
