"""The report that `carshare fit` prints for people."""

import shutil
import sys
import textwrap

import numpy as np

from carshare_env.trips import TripFit
from carshare_env.trips.scenario_file import printable
from carshare_training.club.fit_advice import Advice
from carshare_training.club.price_list_text import PriceListText, share_sentence
from carshare_training.club.revenue_curve import RevenueCurve
from carshare_training.club.station_report import cars_sentence, print_stations
from carshare_training.reports.terminal import print_table

_NEAR = 0.1  # how far beyond the prices tried advice may go without a warning
_LEAST_GAIN = 0.0005  # less is printed as 0.0%


def say(text: str, bullet: str = "") -> None:
    """Print a paragraph that may quote a user's file, on any terminal."""
    encoding = sys.stdout.encoding or "utf-8"
    text = printable(text).encode(encoding, "backslashreplace").decode(encoding)
    width = min(shutil.get_terminal_size((100, 0)).columns, 100)
    wrapper = textwrap.TextWrapper(
        width, bullet, " " * len(bullet), break_long_words=False, break_on_hyphens=False
    )
    print(wrapper.fill(text))


def print_fit(fit: TripFit) -> None:
    """Print what was read from the log, and what was fitted to it."""
    demand, lengths, scenario = fit.demand, fit.lengths, fit.scenario
    for file in fit.files:
        columns = ", ".join(
            f"{role} from {name!r}" for role, name in file.items() if role != "file"
        )
        say(f"{file['file']}: {columns}")
    print()
    rows = [("Rows read", fit.rows_read), ("Rows used", fit.rows_used)]
    rows += [(f"Left out: {reason}", count) for reason, count in fit.left_out.items()]
    width = max(len(name) for name, _ in rows)
    for name, count in rows:
        print(f"{name:<{width}}  {count:>9,}")
    print()
    busiest = int(demand.requests.argmax())
    takers = scenario.mean_rate * fit.accepting
    say(f"{fit.days:,.1f} days, from {fit.begins} to {fit.ends}.", "Period:   ")
    pooled = f"up to {fit.most_on_hire:,} on hire at once; sold out {fit.sold_out:.1%} of the time."
    say(cars_sentence(fit) if fit.stations else pooled, "Cars:     ")
    say(
        f"{24 * demand.hires.mean():,.1f} hires a day; {24 * takers:,.1f} at today's price had a "
        f"car always been free; {24 * scenario.mean_rate:,.1f} requests with those who declined "
        f"the price. Busiest at {demand.label(busiest)}.",
        "Demand:   ",
    )
    say(
        f"mean {lengths.mean_hours:.3g} h (95% interval {lengths.interval[0]:.3g} to "
        f"{lengths.interval[1]:.3g}), coefficient of variation {lengths.variation:.2f}, "
        f"gamma shape {lengths.shape:.2f}.",
        "Hires:    ",
    )
    say(fit.willingness.statement, "Response: ")
    if fit.stations:
        print()
        print_stations(fit)
    if fit.notes:
        print("\nNotes")
    for note in fit.notes:
        say(note, "- ")


def print_advice(fit: TripFit, advice: Advice) -> None:
    """Print the price list, what it gains, and what happens if the response is wrong."""
    case, scenario, grid = advice.fitted, fit.scenario, PriceListText(advice.price_list).grid()

    def gain(share: float, interval: tuple[float, float]) -> str:
        reach = f" (95% interval {_signed(interval[0])} to {_signed(interval[1])})"
        return _signed(share) + ("" if fit.stations else reach)

    print()
    where = " for all stations" if fit.stations else ""
    print_table(f"Advice: a price list{where}", grid.header, grid.rows)
    how = "In the fitted scenario" if fit.stations else "Simulated with the fitted hires"
    kept = share_sentence(advice.price_list_share)
    enough = case.price_list_gain_interval[0] < _LEAST_GAIN
    say(
        f"{how}, it earns {gain(case.price_list_gain, case.price_list_gain_interval)} against "
        f"{case.revenue_today:,.2f} an hour at today's price. "
        + ("That is no clear gain, so keep today's price." if enough else kept),
        "- ",
    )
    if advice.gain_interval and (measured := fit.willingness.measured):
        low, high = advice.gain_interval
        say(
            f"Over the elasticity's 95% interval, its gain is {_signed(low)} to {_signed(high)}."
            + " So today's price may be as good." * (low < _LEAST_GAIN and not enough)
            + " That does not allow for the season." * measured.confounded,
            "- ",
        )
    exponential = f" With exponential hires it would earn {_signed(advice.exponential_gain)}."
    say(
        f"The optimal tariff (solve --method optimal) prices by {'station, ' * bool(fit.stations)}"
        f"time and cars on hire, from {advice.lowest_price:.2f} to {advice.highest_price:.2f}. It "
        f"earns {gain(case.advised_gain, case.advised_gain_interval)}."
        + ("" if fit.stations else exponential),
        "- ",
    )
    listed = [stretch.price for stretch in advice.price_list]
    subject = "The list" if _is_untried(fit, listed) else "That tariff"
    _warn_if_untried(fit, subject, [*listed, advice.lowest_price, advice.highest_price])
    seen, weighted = fit.sold_out, ", with stations weighted by demand" * bool(fit.stations)
    if fit.stations:
        shares, wanted = np.transpose([(s.sold_out, s.wanted_per_day) for s in fit.stations])
        seen = np.average(shares, weights=wanted)
    say(
        f"At today's price the scenario is sold out {case.sold_out_today:.1%} of the time, and the "
        f"log {seen:.1%}{weighted}.",
        "- ",
    )
    others = advice.others[-2:]  # an estimate's interval, or else half and double
    cases = sorted([case, *others], key=lambda other: other.elasticity)
    slack = 1e-4 * scenario.max_price

    def price_text(price: float) -> str:
        inside = scenario.min_price + slack < price < scenario.max_price - slack
        return f"{price:.2f}{'' if inside else ' (limit)'}"

    print()
    print_table(
        "If the response is wrong: revenue against today's price",
        ["Elasticity", "Price list", "Optimal", "Best tariff", "Best flat", "Its gain"],
        [
            [
                f"{other.elasticity:.2f} ({other.label})",
                _signed(other.price_list_gain),
                _signed(other.advised_gain),
                _signed(other.own_tariff_gain),
                price_text(other.best_flat_price),
                _signed(other.flat_gain),
            ]
            for other in cases
        ],
    )
    ends = [end for c in cases for _, end in (c.advised_gain_interval, c.price_list_gain_interval)]
    if min(ends) < -_LEAST_GAIN:
        say("The advice loses revenue in a case above. Try a price change on a small scale.")


def print_flat_advice(fit: TripFit, curve: RevenueCurve) -> None:
    """Print the best flat price of a fleet that has no price lists."""
    low, high = curve.best_gain_interval
    span = "its 95% interval" if fit.willingness.measured else "half of it to double"
    print("\nAdvice")
    say(
        f"The best flat price is about {curve.best_price:.2f}, which earns "
        f"{_signed(curve.best_gain)} against today's if demand falls in a straight line. As the "
        f"elasticity runs over {span}, that is {_signed(low)} to {_signed(high)}.",
        "- ",
    )
    _warn_if_untried(fit, "That price", [curve.best_price])


def _is_untried(fit: TripFit, prices: list[float]) -> bool:
    low, high = fit.willingness.prices_tried
    return min(prices) < low * (1 - _NEAR) or max(prices) > high * (1 + _NEAR)


def _warn_if_untried(fit: TripFit, subject: str, prices: list[float]) -> None:
    low, high = fit.willingness.prices_tried
    if _is_untried(fit, prices):
        tried = f"the prices tried, {low:g} to {high:g}" if low < high else f"today's {low:g}"
        say(
            f"{subject} goes well outside {tried}. The log does not show what customers do "
            "there, so move in steps, or test it first with `carshare experiment`.",
            "- ",
        )


def _signed(share: float) -> str:
    return f"{round(share, 3) + 0.0:+.1%}"
