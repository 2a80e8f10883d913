"""What a club's own records say that it earned, with no model of its customers."""

from dataclasses import dataclass

import numpy as np

from carshare_env.support.files import shell_word
from carshare_training.club.estimating.exposure import MONDAY, dates_of
from carshare_training.club.estimating.price_rule import usual_leads
from carshare_training.club.estimating.pricing import Pricing
from carshare_training.club.estimating.slopes import fit_slope
from carshare_training.club.formats.options import DAY, HOUR, YEAR
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.options import FitOptions, running_cost_flags
from carshare_training.club.reading.account import Account, counted
from carshare_training.club.reading.cleaning import Cleaned
from carshare_training.club.reading.log import Log
from carshare_training.club.reading.tariffs import MOVE_DAYS

Takings = dict[str, dict[str, float]]  # by station, or "" for one fleet, and by kind of charge

_MOST_UNCOUNTED = 0.1  # of the revenue that a fit counts
_LEAST_PASSED_ON = 0.75  # of a change in the price on offer, to the charges
_RUNNING_COST_STAKE = 0.25  # a club's usual share of the takings
_LEAST_CHANGE = 0.1  # in what an hour brings
_HIRES_FOR_OWN_FEE = 10  # the whole log counts for as much as so many of a station's own
_LONG_LEAD = 0.95  # a quantile


@dataclass(frozen=True)
class Accounts:
    """A log's money for a year, and the fee that follows from it."""

    time: float
    other: float
    running_cost: float
    fee_per_hire: float  # the other charges less the running cost
    running_cost_per_hire: float

    @property
    def revenue(self) -> float:
        return self.time + self.other


@dataclass(frozen=True)
class Comparison:
    """What a day brought at the lowest and at the highest price tried, less any running cost."""

    prices: tuple[float, float]
    per_day: tuple[float, float]
    difference: float  # of a dear day over a cheap one
    interval: tuple[float, float]  # 95%
    days: int


def fees_of(log: Log, options: FitOptions) -> Floats:
    """What each hire brought besides its time charge, less its running cost."""
    other = 0.0 if log.other_charge is None else log.other_charge.sum(axis=1)
    return options.fee_per_hire + other - _running_costs(log, options)


def draw_up_accounts(
    cleaned: Cleaned, pricing: Pricing, options: FitOptions, account: Account
) -> Accounts:
    """Add up the charges of the hires that are used."""
    log, years = cleaned.log, _years(cleaned)
    time, fees, costs = (
        _time_charges(log, pricing),
        fees_of(log, options),
        _running_costs(log, options),
    )
    is_read = log.other_charge is not None or log.distance is not None
    _check_unused_charges(log, float(time.mean()), float((fees + costs).mean()), options, account)
    if distance := account.distance_without_cost:
        account.note(
            "running cost",
            f"The fit was not told what driving costs the club, so every hire seems to bring more "
            f"than it does. Give the cost for each unit of {distance!r}, or 0, with "
            f"{running_cost_flags(distance)}.",
            stake=_RUNNING_COST_STAKE,
        )
    if log.time_charge is not None:
        _point_out_free_hires(log, options, account)
        _point_out_new_rates(log, pricing, account)
    return Accounts(
        time=float(time.sum() / years),
        other=float((fees + costs).sum() / years),
        running_cost=float(costs.sum() / years),
        fee_per_hire=float(f"{fees.mean():.4g}") if is_read else options.fee_per_hire,
        running_cost_per_hire=float(costs.mean()),
    )


def takings_of(cleaned: Cleaned, pricing: Pricing, options: FitOptions) -> Takings:
    """The money of the hires that are used, scaled from the log's days to a year."""
    log, years = cleaned.log, _years(cleaned)
    charges = {options.time_charge or "Time": _time_charges(log, pricing)}
    if log.other_charge is not None:
        charges |= dict(zip(options.other_charges, log.other_charge.T, strict=True))
    if options.fee_per_hire:
        charges["Fee for each hire"] = np.full(len(log.start), options.fee_per_hire)
    sums = {kind: np.bincount(log.station, each) / years for kind, each in charges.items()}
    return {
        log.stations[index] if log.stations else "": {
            kind: float(sums[kind][index]) for kind in sums
        }
        for index in np.unique(log.station)
    }


def extras_by_station(log: Log, pricing: Pricing, options: FitOptions) -> dict[str, float]:
    """How much more than the club's average a hire brings at each station, as where vans stand."""
    if log.time_charge is None or not log.stations:
        return {}
    extra = log.time_charge - log.hours * pricing.paid + fees_of(log, options)
    sums, hires = (
        np.bincount(log.station, each, len(log.stations)) for each in (extra - extra.mean(), None)
    )
    return dict(zip(log.stations, (sums / (hires + _HIRES_FOR_OWN_FEE)).tolist(), strict=True))


def compare_prices(
    cleaned: Cleaned, pricing: Pricing, options: FitOptions, account: Account
) -> Comparison | None:
    """Compare the takings of dear and cheap days. None if whole days at one price are too few."""
    if pricing.tariffs is None:
        return None
    log = cleaned.log
    _check_charges_follow(log, pricing, account)
    dates = _covered_dates(cleaned, pricing)
    hours = log.clock.all_to_utc(
        MONDAY + (dates[:, None] * DAY + np.arange(0.5, 24) * HOUR).ravel()
    )
    steady = pricing.tariffs.steady(pricing.today)
    offered = (steady or pricing.tariffs).at(hours).reshape(-1, 24)
    is_level = np.ptp(offered, axis=1) == 0
    is_trial = is_level & ~np.isclose(offered[:, 0], pricing.today)
    if len(np.unique(offered[is_trial, 0])) > 1:  # the weeks that a plan has left over
        is_level = is_trial
    dates, prices = dates[is_level], offered[is_level, 0]
    hire_dates = dates_of(log, pricing.times)

    def per_day(amounts: Floats) -> Floats:
        counts = np.isin(hire_dates, dates)
        days = np.searchsorted(dates, hire_dates[counts])
        return np.bincount(days, amounts[counts], len(dates)).astype(float)

    takings = per_day(_time_charges(log, pricing) + fees_of(log, options))
    if (line := fit_slope(takings, prices, dates)) is None:
        return None
    if steady is None:
        _check_for_moves(per_day(np.ones(len(log.start))), prices, dates, account)
    low, high = float(f"{prices.min():.9g}"), float(f"{prices.max():.9g}")
    difference, margin = line.rise * (high - low), line.margin * (high - low)
    return Comparison(
        prices=(low, high),
        per_day=(line.level + line.rise * low, line.level + line.rise * high),
        difference=difference,
        interval=(difference - margin, difference + margin),
        days=len(dates),
    )


def _years(cleaned: Cleaned) -> float:
    return sum(last - first for first, last in cleaned.stretches) / YEAR


def _time_charges(log: Log, pricing: Pricing) -> Floats:
    return log.hours * pricing.paid if log.time_charge is None else log.time_charge


def _running_costs(log: Log, options: FitOptions) -> Floats:
    distance = np.zeros(len(log.start)) if log.distance is None else log.distance
    return distance * (options.cost_per_distance or 0.0)


def _covered_dates(cleaned: Cleaned, pricing: Pricing) -> np.ndarray:
    """The whole days whose hires are in the log. Those booked near its end may start after it."""
    log = cleaned.log
    unseen = np.quantile(usual_leads(log), _LONG_LEAD) if pricing.rule == "booking" else 0.0
    edges = (log.clock.local(np.ravel(cleaned.stretches)) - MONDAY).reshape(-1, 2)
    spans = [np.arange(np.ceil(first / DAY), (last - unseen) // DAY) for first, last in edges]
    return np.unique(np.concatenate(spans)).astype(np.intp)


def _check_unused_charges(
    log: Log, time: float, other: float, options: FitOptions, account: Account
) -> None:
    """Withhold advice if the log shows that hires pay much more or less than the fit counts."""
    unused = log.unused_charges
    shown, counted_here = unused.get("time", time) + other, time + other
    # A user who gives a fee has weighed the other charges, and perhaps taken costs off them.
    if not options.fee_per_hire:
        more = unused.get("other", 0.0) if log.other_charge is None else 0.0
        shown = unused.get("total", shown + more)
    if (
        abs(shown - counted_here) > _MOST_UNCOUNTED * abs(counted_here)
        and "parts" not in account.notes
    ):
        account.doubt(
            "uncounted",
            f"The log's columns show that a hire pays about {shown:,.2f}, but the fit counts "
            f"{counted_here:,.2f}. Name them with --time-charge and --other-charge, or say with "
            "--fee-per-hire what a hire brings besides its time.",
        )


def _point_out_free_hires(log: Log, options: FitOptions, account: Account) -> None:
    if (free := np.asarray(log.time_charge == 0)).any():
        share, flag = log.hours[free].sum() / log.hours.sum(), f"{options.time_charge}=0"
        account.note(
            "charged nothing",
            f"{counted(int(free.sum()), 'hire')}, with {share:.0%} of the hours booked, had no "
            "time charge, which lowers today's price. If such free bookings only block a car, "
            f"pass --blocked {shell_word(flag)}.",
            stake=share,
        )


def _point_out_new_rates(log: Log, pricing: Pricing, account: Account) -> None:
    """Today's price is the log's average, which is wrong if the rates changed on the way."""
    rates = _time_charges(log, pricing) / (log.hours * pricing.paid)
    late = rates[len(rates) * 3 // 4 :]
    change = late.mean() / rates.mean() - 1
    error = rates.std() * (1 / len(late) - 1 / len(rates)) ** 0.5 / rates.mean()
    if abs(change) > max(_LEAST_CHANGE, 3 * error):
        account.note(
            "new rates",
            f"In the last quarter of the log an hour brought {abs(change):.0%} "
            f"{'more' if change > 0 else 'less'} than its average, which was taken for today's "
            "price. If the rates changed, fit from that day with --since, or give --prices.",
            stake=abs(change),
        )


def _check_charges_follow(log: Log, pricing: Pricing, account: Account) -> None:
    if log.time_charge is None:
        return
    rates, levels = log.time_charge / log.hours, pricing.paid / pricing.today - 1
    line = fit_slope(rates, levels, dates_of(log, pricing.times))
    if line and line.rise + line.margin < _LEAST_PASSED_ON * line.level:
        account.doubt(
            "not charged",
            f"The time charges show only {max(line.rise / line.level, 0):.0%} of the changes of "
            "price in --prices. Check that the club kept to that file, for all its time rates, "
            "and check --priced-by.",
        )


def _check_for_moves(hires: Floats, prices: Floats, dates: np.ndarray, account: Account) -> None:
    """Trips that are moved to a lower price crowd into the nearest days that have it."""
    is_cheap = prices == prices.min()
    borders = np.isin(dates - 1, dates[~is_cheap]) | np.isin(dates + 1, dates[~is_cheap])
    line = fit_slope(hires[is_cheap], borders[is_cheap].astype(float), dates[is_cheap])
    if line and line.rise > line.margin:
        account.doubt(
            "moved",
            "Cheap days next to a dear one had clearly more hires than other cheap days, so trips "
            "were moved to reach the cheaper price. That is no response to a lasting change. "
            f"`carshare experiment` plans blocks that allow for moves of up to {MOVE_DAYS} days.",
        )
