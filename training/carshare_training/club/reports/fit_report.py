"""What `carshare fit` tells people about their log."""

import shutil
import sys
import textwrap

from carshare_training.club.advice.review import Review
from carshare_training.club.reports.station_report import cars_sentence, print_stations
from carshare_training.club.scenario_file import printable


def say(text: str, bullet: str = "") -> None:
    """Print a paragraph that may quote a user's file, on any terminal."""
    encoding = sys.stdout.encoding or "utf-8"
    text = printable(text).encode(encoding, "backslashreplace").decode(encoding)
    width = min(shutil.get_terminal_size((100, 0)).columns, 100)
    wrapper = textwrap.TextWrapper(
        width, bullet, " " * len(bullet), break_long_words=False, break_on_hyphens=False
    )
    print(wrapper.fill(text))


def print_fit(review: Review) -> None:
    """Print what was read from the log, and what was fitted to it."""
    fit = review.fit
    demand, lengths, scenario = fit.demand, fit.lengths, fit.scenario
    _print_revenue(review)
    for file in fit.files:
        columns = ", ".join(
            f"{role.replace('_', ' ')} from {name!r}"
            for role, name in file.items()
            if role != "file"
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
        f"{lengths.mean_hours:.3g} hours on average (95% interval {lengths.interval[0]:.3g} to "
        f"{lengths.interval[1]:.3g}).",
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


def _print_revenue(review: Review) -> None:
    if (accounts := review.fit.accounts) is None:
        return
    model = review.model_revenue
    in_model = "" if model is None else f", and {model:,.0f} in the model at today's price"
    costs = f" Running costs take {accounts.running_cost:,.0f}." if accounts.running_cost else ""
    say(
        f"{accounts.revenue:,.0f} a year in the log{in_model}. Time brings "
        f"{accounts.time / accounts.revenue:.0%} of it, at {review.fit.willingness.price:g} an "
        f"hour on average.{costs} A hire brings {accounts.fee_per_hire:,.2f} besides its time.",
        "Revenue:  ",
    )
    print()
