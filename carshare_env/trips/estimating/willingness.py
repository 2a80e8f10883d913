"""Willingness to pay: stated by the user, estimated from the log's prices, or assumed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from carshare_env.responses import RESPONSES, LinearResponse, LogitResponse, Response
from carshare_env.runtime.loading import load_scenario, parse_setting
from carshare_env.support.errors import CarShareError
from carshare_env.support.files import shell_word
from carshare_env.support.types import JsonView
from carshare_env.trips.estimating.elasticity import Estimate, estimate_elasticity
from carshare_env.trips.estimating.exposure import Exposure
from carshare_env.trips.formats.stamps import Floats
from carshare_env.trips.reading.account import Account, counted
from carshare_env.trips.reading.log import Log
from carshare_env.trips.reading.tariffs import Tariffs

# At 1, today's price would be the best if cars never ran out. So the default has no view of
# its own on the level of prices, and any advice comes from the fleet's being scarce.
DEFAULT_ELASTICITY = 1.0
_MAX_RELATIVE_MARGIN = 0.5
LEAST_ELASTICITY = 0.05
_ODD_FACTOR = 1.5

ResponseSource = str | JsonView | Response


@dataclass(frozen=True)
class Willingness:
    """The response to price that a fit uses, and where it came from."""

    response: Response
    source: str  # "default", "stated" or "estimated"
    price: float
    estimate: Estimate | None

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
        effect = (
            f"an elasticity of {self.elasticity:.2f} at {self.price:g} an hour, so that a price 1% "
            f"higher loses {self.elasticity:.2f}% of customers"
        )
        if self.source == "default":
            return (
                f"ASSUMED, not measured: {effect}. This is only a default, as the log does not "
                "show what customers would pay. State your own with --elasticity or --response."
            )
        if self.source == "stated":
            return f"ASSUMED, as you stated: a {self.response.kind} response with {effect}."
        assert self.estimate is not None
        low, high = self.estimate.interval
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
        kind, _, numbers = source.lower().partition(":")
        kind = kind.strip()
        keys = [key for key in RESPONSES.get(kind, LogitResponse).model_fields if key != "kind"]
        parts = numbers.split(",") if numbers else []
        if kind not in RESPONSES or len(parts) != len(keys):
            raise CarShareError(
                f"--response {source!r} is not of the form logit:MEAN,SCALE or linear:LOW,HIGH"
            )
        value = {"kind": kind, **dict(zip(keys, parts, strict=True))}
    response = load_scenario({"cars": 1, "arrival_rate": 1, "response": value}).response
    if response.acceptance(price) < 1e-3:
        raise CarShareError(
            f"under that --response hardly anyone accepts {price:g}, yet the log has hires; "
            "give the response in the same currency as --price"
        )
    return response


def prices_paid(log: Log, price: float, chosen: bool, account: Account) -> Floats:
    """The hourly price of each hire. `chosen` says that the user named the price column."""
    today = np.full(len(log.start), price)
    given = log.price >= 0
    if not given.any():
        return today
    column = next(file["price"] for file in log.files if "price" in file)
    usual = float(np.median(log.price[given]))
    pairs = pl.DataFrame({"price": log.price[given], "length": (log.end - log.start)[given]})
    link = pairs.select(pl.corr("price", "length", method="spearman")).item()
    reach = 10 if chosen else 2
    fault = None
    if link > (0.7 if chosen else 0.3):
        fault = "grows with the length of the hire, like a total"
    elif not price / reach <= usual <= price * reach:
        fault = f"is usually {usual:g}, far from --price {price:g}"
    if fault and chosen:
        raise CarShareError(f"the column {column!r} {fault}; it must hold the price per hour")
    if fault:
        account.note(
            "price column",
            f"The column {column!r} was not used as the price per hour, as it {fault}.",
        )
        for file in log.files:
            file.pop("price", None)
        return today
    # A few prices far from all others are fines, slips or free hires, and were never on offer.
    ranked = np.sort(log.price[given])
    few = min(_few(len(ranked)), (len(ranked) - 1) // 2)
    given &= log.price <= min(10 * usual, _ODD_FACTOR * ranked[-few - 1])
    given &= (log.price >= ranked[few] / _ODD_FACTOR) & (log.price > 0)
    if not given.all():
        free = f" If free bookings only block a car, pass --blocked {shell_word(column + '=0')}."
        account.note(
            "price gaps",
            f"{counted(int((~given).sum()), 'hire')} had no believable price, and took that of the "
            "hire before." + free * bool((log.price == 0).any()),
        )
    before = np.maximum.accumulate(np.where(given, np.arange(len(given)), given.argmax()))
    return log.price[before]


def prices_offered(
    log: Log, times: Floats, paid: Floats, tariffs: Tariffs, account: Account
) -> Floats:
    """The price on offer at each hire's time, or what it `paid` where `tariffs` do not say."""
    offered = tariffs.at(times)
    if (outside := np.isnan(offered)).all():
        raise CarShareError(
            f"--prices covers no hire of the log, which runs from {log.clock.text(times.min())} to "
            f"{log.clock.text(times.max())}; give the prices of that time"
        )
    if outside.any():
        account.note(
            "outside tariffs",
            f"Hires outside the times in --prices ({outside.sum():,}) count towards demand, at "
            "their own price or else today's, but not towards the response.",
        )
    differing = (abs(paid / offered - 1) > 0.02).sum() / (~outside).sum()
    if differing > 0.1 and any("price" in file for file in log.files):
        account.note(
            "other prices",
            f"The log's own price differs from that in --prices for {differing:.0%} of hires. "
            "--prices was used; if the club did not keep to it, the estimate is wrong.",
        )
    return np.where(outside, paid, offered)


def settle_willingness(
    exposure: Exposure,
    paid: Floats,
    price: float,
    stated: Response | None,
    tariffs: Tariffs | None,
    account: Account,
) -> Willingness:
    """Choose the response to price. `paid` is the price of each hire that counts towards demand."""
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
        if estimate.confounded:
            account.note(
                "confounded",
                "Price and season cannot be told apart in this log: the price changed too seldom. "
                "Any season or growth that came with a change is counted as its effect, and the "
                "interval does not allow for that. `carshare experiment` plans a fair test.",
            )
        account.note(
            "price bias",
            "If prices followed demand, rising in busy weeks, the estimate is biased: "
            "customers will seem to mind the price less than they do. Only prices changed for "
            "other reasons, best at random, measure the response.",
        )
    if stated:
        response, source = stated, "stated"
    return Willingness(response, source, price, estimate)


def shares_accepting(will: Willingness, paid: Floats, account: Account) -> Floats:
    """The share of customers who accept each price. A few dear hires count as at today's."""
    accepted, today = will.response.acceptance(paid), will.response.acceptance(will.price)
    dear = accepted < 0.1 * today
    if 0 < dear.sum() <= _few(len(paid)):
        account.note(
            "dear",
            f"{counted(int(dear.sum()), 'hire')} paid up to {paid.max():g} an hour, which few "
            f"accept under the {will.source} response, and counted as if at today's price.",
        )
        return np.where(dear, today, accepted)
    if accepted.min() < 0.01 * today:
        raise CarShareError(
            f"the log has hires at {paid.max():g} an hour, which hardly anyone accepts under the "
            f"{will.source} response; pass a lower --elasticity, or check the prices "
            "(--price-column none ignores the log's)"
        )
    return accepted


def _few(hires: int) -> int:
    return max(3, hires // 100)
