"""What `carshare fit` advises, in words and in money for a year."""

from typing import NamedTuple

import numpy as np

from carshare_training.club.advice.experiment import PAYBACK_YEARS
from carshare_training.club.advice.fit_advice import Advice
from carshare_training.club.advice.revenue_curve import RevenueCurve
from carshare_training.club.advice.review import Review
from carshare_training.club.advice.usual_plan import WEEKS
from carshare_training.club.reports.price_list_text import PriceListText, share_sentence
from carshare_training.club.result import TripFit, lacks_running_cost
from carshare_training.reports.amounts import HOURS_A_YEAR
from carshare_training.reports.text_tables import Table

_NEAR = 0.1  # how far beyond the prices tried advice may go without a warning
_LEAST_GAIN = 0.0005  # less is printed as 0.0%
_LEAST_MOVE = 0.02  # of today's price
_WORTH_A_LIST = 0.005  # of revenue, over the best flat price


class AdviceText(NamedTuple):
    """What to do about prices, and the evidence. The terminal and the page both show this."""

    answer: list[str]
    grounds: list[str]
    tables: list[Table]
    is_listed: bool = False  # a price list is advised


def advice_text(review: Review) -> AdviceText:
    """The headline, the evidence for it, and what happens if the response is wrong."""
    fit, curve, advice = review.fit, review.curve, review.advice
    if not (curve or advice):
        return AdviceText(fit.doubts, _comparison(review), [])
    answer, grounds, tables = _flat_price(fit, curve) if curve else [], _comparison(review), []
    is_listed = bool(advice and _is_worth_a_list(fit, advice, curve))
    if advice and is_listed:
        lead = "Use the price list below."
        if not fit.willingness.measured:
            lead = (
                "The price list below pays if members respond roughly as assumed. That is not "
                "measured, so move towards it only in steps."
            )
        answer.append(f"{lead} {_list_sentence(fit, advice)}")
        grounds += _grounds_of_list(fit, advice)
        grid = PriceListText(advice.price_list).grid()
        tables.append(
            Table(
                f"A price list{' for all stations' if fit.stations else ''}", grid.header, grid.rows
            )
        )
    elif advice and not curve:
        answer.append(_unmeasured(fit, advice))
        if fit.accounts is None:
            grounds.append(f"{_list_sentence(fit, advice)} That is no clear gain.")
    if advice and (is_listed or not curve):
        tables.append(_cases(fit, advice))
    return AdviceText(answer + _what_to_learn(review), grounds, tables, is_listed)


def _what_to_learn(review: Review) -> list[str]:
    """What would make the advice safer, if that is worth what it costs."""
    if lacks_running_cost(review.fit):
        return [
            "The cost of driving is not counted yet. It speaks for a higher price, so no cut is "
            "advised until it is."
        ]
    if (plan := review.experiment) is None:
        return []
    if plan.too_small:
        return [f"The club is too small to measure its response in an experiment of {WEEKS} weeks."]
    said = (
        f"An experiment of {WEEKS} weeks would measure the response. It would cost about "
        f"{max(plan.cost, 0):,.0f}, and be worth about {plan.worth_per_year:,.0f} a year"
    )
    if plan.worthwhile:
        return [f"{said}."]
    return [f"{said}. That does not pay within {PAYBACK_YEARS} years, so it is not advised."]


def _flat_price(fit: TripFit, curve: RevenueCurve) -> list[str]:
    will, (low, high) = fit.willingness, curve.best_gain_interval
    span = "95% interval" if will.measured else "for half the elasticity to double,"
    a_year, share = curve.best_gain * abs(curve.today_per_year), _signed(curve.best_gain)
    gain = f"{a_year:+,.0f} a year, or {share} ({span} {_signed(low)} to {_signed(high)})"
    change = _change(fit, curve.best_price)
    if lacks_running_cost(fit) and curve.prices[np.argmax(curve.gain)] < curve.best_price:
        return ["Keep today's price for now. A cut would earn more, if driving cost nothing."]
    if not will.measured:
        return [
            f"The best flat price is about {curve.best_price:.2f} under the assumed response, and "
            f"would earn {gain}. Do not go by that until the response is measured."
        ]
    if low > _LEAST_GAIN:
        lead = "" if fit.accounts else "The best flat price within those tried: "
        said = [f"{lead}{change if lead else change.capitalize()}. That earns {gain}."]
    else:
        doubtful = f"To {change} may earn {gain}, which is less than its doubt."
        why = doubtful if curve.best_gain > _LEAST_GAIN else "No price tried safely earns more."
        said = [f"The best flat price is about today's, so keep it. {why}"]
    if will.measured.confounded:
        said.append("That does not allow for the season.")
    if curve.next_price:
        cheapest, dearest = (_price_text(fit, price) for price in will.prices_tried)
        said.append(f"The best price may lie beyond the prices tried, {cheapest} to {dearest}.")
    return said


def _change(fit: TripFit, price: float) -> str:
    """A new price in words. A club with several rates moves them all by one percentage."""
    today = fit.willingness.price
    if fit.accounts is None:
        return f"charge {price:.2f} an hour in place of {today:g}"
    return f"{'raise' if price > today else 'cut'} all time rates by {abs(price / today - 1):.0%}"


def _price_text(fit: TripFit, price: float) -> str:
    return f"{price / fit.willingness.price - 1:+.0%}" if fit.accounts else f"{price:.2f}"


def _comparison(review: Review) -> list[str]:
    if (seen := review.fit.comparison) is None:
        if review.curve and review.fit.willingness.measured:
            return ["No plain comparison of dear and cheap days was possible to check that."]
        return []
    model = review.model_difference
    cheap, dear = (_price_text(review.fit, price) for price in seen.prices)
    return [
        f"With no model: a day at {dear} brought {seen.per_day[1]:,.0f}, and a day at {cheap} "
        f"brought {seen.per_day[0]:,.0f}, over {seen.days:,} days by the day of "
        f"{review.fit.priced_by}. The difference is {seen.difference:+,.0f} (95% interval "
        f"{seen.interval[0]:+,.0f} to {seen.interval[1]:+,.0f})"
        + ("." if model is None else f", and the model's is {model:+,.0f}.")
    ]


def _list_gains(advice: Advice) -> tuple[float, float]:
    """The least and the most that the list gains, over all that is in doubt."""
    ends = [case.price_list_gain_interval for case in (advice.fitted, *advice.others[-2:])]
    return float(np.min(ends)), float(np.max(ends))


def _is_worth_a_list(fit: TripFit, advice: Advice, curve: RevenueCurve | None) -> bool:
    is_cut = advice.fitted.best_flat_price < (1 - _LEAST_MOVE) * fit.willingness.price
    if fit.accounts or (is_cut and lacks_running_cost(fit)):
        return False
    if curve:
        extra = advice.fitted.price_list_gain_interval[0] - advice.fitted.flat_gain
        if curve.best_gain_interval[0] < _LEAST_GAIN or extra < _WORTH_A_LIST:
            return False
    return _list_gains(advice)[0] >= _LEAST_GAIN


def _list_sentence(fit: TripFit, advice: Advice) -> str:
    case, (low, high) = advice.fitted, _list_gains(advice)
    how = "In the fitted scenario" if fit.stations else "Simulated with the fitted hires"
    today = case.revenue_today * HOURS_A_YEAR
    return (
        f"{how}, the best list of three rates earns {case.price_list_gain * abs(today):+,.0f} a "
        f"year on {today:,.0f}, or {_signed(case.price_list_gain)}. Over the responses below, that "
        f"is {_signed(low)} to {_signed(high)}."
    )


def _unmeasured(fit: TripFit, advice: Advice) -> str:
    prices = np.array([case.best_flat_price for case in (advice.fitted, *advice.others)])
    moves = prices / fit.willingness.price - 1
    if moves.min() > _LEAST_MOVE or (moves.max() < -_LEAST_MOVE and not lacks_running_cost(fit)):
        return (
            f"Under every response below, it pays to {_change(fit, prices[abs(moves).argmin()])}, "
            "or to go further. None of them is measured, so move in steps."
        )
    return (
        "Keep today's price. The best price depends on how members respond to a change, and the "
        "log does not show that."
    )


def _grounds_of_list(fit: TripFit, advice: Advice) -> list[str]:
    by = "station, time" if fit.stations else "time"
    grounds = [
        "A hire keeps the rate at its start, however long it lasts. "
        + share_sentence(advice.price_list_share),
        f"The optimal tariff prices by {by} and cars on hire, from {advice.lowest_price:.2f} to "
        f"{advice.highest_price:.2f}. It earns about {_signed(advice.fitted.advised_gain)}.",
    ]
    low, high = fit.willingness.prices_tried
    listed = [stretch.price for stretch in advice.price_list]
    if min(listed) < low * (1 - _NEAR) or max(listed) > high * (1 + _NEAR):
        grounds.append(
            "The list goes well outside the prices tried. The log does not show what customers do "
            "there, so move in steps."
        )
    return grounds


def _cases(fit: TripFit, advice: Advice) -> Table:
    club, will = fit.scenario, fit.willingness
    limits = [club.min_price, club.max_price, *(will.prices_tried if will.measured else ())]
    price_title, rows = "All time rates" if fit.accounts else "Best flat price", []
    # The last two are the ends of an estimate's interval, or else half and double.
    for case in sorted([advice.fitted, *advice.others[-2:]], key=lambda case: case.elasticity):
        price, a_year = case.best_flat_price, abs(case.revenue_today) * HOURS_A_YEAR
        limit = " (limit)" if np.isclose(price, limits, rtol=2e-4).any() else ""
        row = {
            "Elasticity": f"{case.elasticity:.2f} ({case.label})",
            price_title: _price_text(fit, price) + limit,
            "Its gain": _signed(case.flat_gain),
            "A year": f"{round(case.flat_gain * a_year):+,}",
        }
        if fit.accounts is None:
            row["Price list"] = _signed(case.price_list_gain)
        rows.append(row)
    title = "If the response is wrong: revenue against today's price"
    if lacks_running_cost(fit):
        title += ", before the cost of driving"
    return Table(title, list(rows[0]), [list(row.values()) for row in rows])


def _signed(share: float) -> str:
    return f"{round(share, 3) + 0.0:+.1%}"
