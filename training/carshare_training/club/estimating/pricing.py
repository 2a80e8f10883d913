"""Today's price, and the price at which each hire was taken."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from carshare_env.support.errors import CarShareError
from carshare_env.support.files import shell_word
from carshare_training.club.estimating.price_rule import deciding_times, settle_rule
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.options import FitOptions
from carshare_training.club.reading.account import Account, counted
from carshare_training.club.reading.log import Log
from carshare_training.club.reading.tariffs import Tariffs, read_tariffs

_ODD_FACTOR = 1.5
_SAME_PRICE = 0.01  # charges are rounded to cents, and times to minutes


@dataclass(frozen=True)
class Pricing:
    """The prices of a log. Each array has one entry per hire."""

    today: float
    paid: Floats  # per hour
    rule: str  # one of `PRICE_RULES`
    times: Floats  # the moments that set the hires' prices under that rule
    tariffs: Tariffs | None  # from --prices


def settle_pricing(log: Log, options: FitOptions, account: Account) -> Pricing:
    """Find the prices from the flags, the log's charges or price column, and any file of prices."""
    price = options.price or _charged_per_hour(log, np.ones(len(log.start)))
    tariffs, rule = None, "hire"
    if options.prices is not None:
        tariffs = read_tariffs(options.prices, price, log.clock, options)
        price = options.price or _usual_price(tariffs)
        rule = settle_rule(log, tariffs, options, account)
    times = deciding_times(log, rule)
    paid = prices_paid(log, price, options.price_column is not None, account)
    if tariffs:
        paid = prices_offered(log, times, paid, tariffs, account)
    pricing = Pricing(price, paid, rule, times, tariffs)
    return pricing if log.time_charge is None else _as_charged(pricing, log, account)


def few(hires: int) -> int:
    """How many hires can be odd without saying anything about the rest."""
    return max(3, hires // 100)


def _charged_per_hour(log: Log, levels: Floats) -> float:
    """The time charges over the hours booked. `levels` is each hire's price over today's."""
    assert log.time_charge is not None
    if not log.time_charge.sum() > 0:
        raise CarShareError(
            "the --time-charge column adds up to nothing or less; name what hires paid for time"
        )
    return float(f"{log.time_charge.sum() / (log.hours @ levels):.4g}")


def _usual_price(tariffs: Tariffs) -> float:
    """The price that a file of prices takes for today's: one that still holds, or the middle."""
    if np.isinf(tariffs.ends[-1]) and tariffs.priced_by is None:
        return float(tariffs.prices[-1])
    return round(float(tariffs.prices.min() + tariffs.prices.max()) / 2, 9)


def _as_charged(listed: Pricing, log: Log, account: Account) -> Pricing:
    """Scale all prices to what an hour really brings, after caps, night rates and tariffs."""
    today = _charged_per_hour(log, listed.paid / listed.today)
    scale, tariffs = today / listed.today, listed.tariffs
    if abs(scale - 1) < _SAME_PRICE:
        return listed
    account.note(
        "charged",
        f"By the time charges, an hour brings {today:g} on average, not {listed.today:g}, as caps "
        "or other rates would cause. That was taken for today's price"
        + (", and the prices in --prices were scaled alike." if tariffs else "."),
    )
    scaled = tariffs and replace(tariffs, prices=scale * tariffs.prices)
    return replace(listed, today=today, paid=scale * listed.paid, tariffs=scaled)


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
    odd = min(few(len(ranked)), (len(ranked) - 1) // 2)
    given &= log.price <= min(10 * usual, _ODD_FACTOR * ranked[-odd - 1])
    given &= (log.price >= ranked[odd] / _ODD_FACTOR) & (log.price > 0)
    if not given.all():
        free = f" If free bookings only block a car, pass --blocked {shell_word(column + '=0')}."
        account.note(
            "price gaps",
            f"{counted(int((~given).sum()), 'hire')} had no believable price, and took that of the "
            "hire before." + free * bool((log.price == 0).any()),
            stake=(~given).mean(),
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
