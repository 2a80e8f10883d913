"""What `carshare fit` advises, in words and in money for a year."""

import numpy as np

from carshare_training.club.advice.fit_advice import Advice
from carshare_training.club.advice.revenue_curve import RevenueCurve
from carshare_training.club.advice.review import Review
from carshare_training.club.reports.fit_report import say
from carshare_training.club.reports.price_list_text import PriceListText, share_sentence
from carshare_training.club.result import TripFit
from carshare_training.reports.amounts import HOURS_A_YEAR
from carshare_training.reports.terminal import print_table

_NEAR = 0.1  # how far beyond the prices tried advice may go without a warning
_LEAST_GAIN = 0.0005  # less is printed as 0.0%
_LEAST_MOVE = 0.02  # of today's price
_WORTH_A_LIST = 0.005  # of revenue, over the best flat price


def print_advice(review: Review, advice: Advice | None) -> bool:
    """Print the headline, the evidence for it, and what happens if the response is wrong.

    The result says whether a price list was advised.
    """
    fit, curve = review.fit, review.curve
    if not (fit.doubts or curve or advice):
        return False
    print("\nAdvice")
    for doubt in fit.doubts:
        say(doubt, "- ")
    if curve:
        _print_flat_price(fit, curve)
    _print_comparison(review)
    if advice is None:
        return False
    is_listed = fit.accounts is None and _is_worth_a_list(advice, curve)
    if is_listed:
        _print_list(fit, advice)
    elif not curve:
        _print_unmeasured(fit, advice)
    if not curve or is_listed:
        _print_cases(fit, advice)
    return is_listed


def _print_flat_price(fit: TripFit, curve: RevenueCurve) -> None:
    will, (low, high) = fit.willingness, curve.best_gain_interval
    span = "95% interval" if will.measured else "for half the elasticity to double,"
    a_year, share = curve.best_gain * abs(curve.today_per_year), _signed(curve.best_gain)
    gain = f"{a_year:+,.0f} a year, or {share} ({span} {_signed(low)} to {_signed(high)})"
    change = _change(fit, curve.best_price)
    if not will.measured:
        say(
            f"The best flat price is about {curve.best_price:.2f} under the assumed response, and "
            f"would earn {gain}. Test it first with `carshare experiment`.",
            "- ",
        )
    elif low > _LEAST_GAIN:
        lead = "" if fit.accounts else "The best flat price within those tried: "
        say(f"{lead}{change if lead else change.capitalize()}. That earns {gain}.", "- ")
    else:
        doubtful = f"To {change} may earn {gain}, which is less than its doubt."
        why = doubtful if curve.best_gain > _LEAST_GAIN else "No price tried safely earns more."
        say(f"The best flat price is about today's, so keep it. {why}", "- ")
    if will.measured and will.measured.confounded:
        say("That does not allow for the season.", "- ")
    if curve.next_price:
        cheapest, dearest = (_price_text(fit, price) for price in will.prices_tried)
        say(
            f"The best price may lie beyond the prices tried, {cheapest} to {dearest}. To "
            "find out, make that change, and run `carshare experiment` on this scenario with "
            f"--price {curve.next_price:.4g}.",
            "- ",
        )


def _change(fit: TripFit, price: float) -> str:
    """A new price in words. A club with several rates moves them all by one percentage."""
    today = fit.willingness.price
    if fit.accounts is None:
        return f"charge {price:.2f} an hour in place of {today:g}"
    return f"{'raise' if price > today else 'cut'} all time rates by {abs(price / today - 1):.0%}"


def _price_text(fit: TripFit, price: float) -> str:
    return f"{price / fit.willingness.price - 1:+.0%}" if fit.accounts else f"{price:.2f}"


def _print_comparison(review: Review) -> None:
    if (seen := review.fit.comparison) is None:
        if review.fit.willingness.measured:
            say("No plain comparison of dear and cheap days was possible to check that.", "- ")
        return
    model = review.model_difference
    cheap, dear = (_price_text(review.fit, price) for price in seen.prices)
    say(
        f"With no model: a day at {dear} brought {seen.per_day[1]:,.0f}, and a day at {cheap} "
        f"brought {seen.per_day[0]:,.0f}, over {seen.days:,} days by the day of "
        f"{review.fit.priced_by}. The difference is {seen.difference:+,.0f} (95% interval "
        f"{seen.interval[0]:+,.0f} to {seen.interval[1]:+,.0f})"
        + ("." if model is None else f", and the model's is {model:+,.0f}."),
        "- ",
    )


def _list_gains(advice: Advice) -> tuple[float, float]:
    """The least and the most that the list gains, over all that is in doubt."""
    ends = [case.price_list_gain_interval for case in (advice.fitted, *advice.others[-2:])]
    return float(np.min(ends)), float(np.max(ends))


def _is_worth_a_list(advice: Advice, curve: RevenueCurve | None) -> bool:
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


def _print_unmeasured(fit: TripFit, advice: Advice) -> None:
    prices = np.array([case.best_flat_price for case in (advice.fitted, *advice.others)])
    moves = prices / fit.willingness.price - 1
    if moves.min() > _LEAST_MOVE or moves.max() < -_LEAST_MOVE:
        least = _change(fit, prices[abs(moves).argmin()])
        say(
            f"Under every response below, it pays to {least}, or to go further. None of them is "
            "measured, so move in steps, or test it with `carshare experiment`.",
            "- ",
        )
    else:
        say(
            "Keep today's price until `carshare experiment` has measured the response, since the "
            "best price depends on it.",
            "- ",
        )
    if fit.accounts is None:
        say(f"{_list_sentence(fit, advice)} That is no clear gain.", "- ")


def _print_list(fit: TripFit, advice: Advice) -> None:
    grid, where = PriceListText(advice.price_list).grid(), " for all stations" * bool(fit.stations)
    print_table(f"A price list{where}", grid.header, grid.rows)
    say("A hire keeps the rate at its start, however long it lasts.", "- ")
    say(f"{_list_sentence(fit, advice)} {share_sentence(advice.price_list_share)}", "- ")
    say(
        f"The optimal tariff (solve --method optimal) prices by {'station, ' * bool(fit.stations)}"
        f"time and cars on hire, from {advice.lowest_price:.2f} to {advice.highest_price:.2f}. It "
        f"earns about {_signed(advice.fitted.advised_gain)}.",
        "- ",
    )
    low, high = fit.willingness.prices_tried
    listed = [stretch.price for stretch in advice.price_list]
    if min(listed) < low * (1 - _NEAR) or max(listed) > high * (1 + _NEAR):
        say(
            "The list goes well outside the prices tried. The log does not show what customers do "
            "there, so move in steps, or test it first with `carshare experiment`.",
            "- ",
        )


def _print_cases(fit: TripFit, advice: Advice) -> None:
    club, will = fit.scenario, fit.willingness
    seen, weighted = fit.sold_out, ", with stations weighted by demand" * bool(fit.stations)
    if fit.stations:
        shares, wanted = np.transpose([(s.sold_out, s.wanted_per_day) for s in fit.stations])
        seen = np.average(shares, weights=wanted)
    say(
        f"At today's price the scenario is sold out {advice.fitted.sold_out_today:.1%} of the "
        f"time, and the log {seen:.1%}{weighted}.",
        "- ",
    )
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
    print()
    title = "If the response is wrong: revenue against today's price"
    print_table(title, list(rows[0]), [list(row.values()) for row in rows])


def _signed(share: float) -> str:
    return f"{round(share, 3) + 0.0:+.1%}"
