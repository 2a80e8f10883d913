"""The report that `carshare fit` prints for people."""

import shutil
import sys
import textwrap

from carshare_env.trips import TripFit
from carshare_env.trips.scenario_file import printable
from carshare_training.club.fit_advice import Advice
from carshare_training.reports.terminal import print_table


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
    takers = scenario.mean_rate * float(scenario.acceptance(fit.willingness.price))
    say(f"{fit.days:,.1f} days, from {fit.begins} to {fit.ends}.", "Period:   ")
    say(
        f"up to {fit.most_on_hire:,} on hire at once; sold out {fit.sold_out:.1%} of the time.",
        "Cars:     ",
    )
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
    if fit.notes:
        print("\nNotes")
    for note in fit.notes:
        say(note, "- ")


def print_advice(fit: TripFit, advice: Advice) -> None:
    case, scenario = advice.fitted, fit.scenario
    low, high = case.advised_gain_interval
    print("\nAdvice")
    say(
        "The advised tariff (solve --method optimal) prices by time and by cars on hire, from "
        f"{advice.lowest_price:.2f} to {advice.highest_price:.2f}. "
        "Simulated with the fitted hires, it earns "
        f"{_signed(case.advised_gain)} (95% interval {_signed(low)} to {_signed(high)}) against "
        f"{case.revenue_today:,.2f} an hour at today's price. With exponential hires it would "
        f"earn {_signed(advice.exponential_gain)}.",
        "- ",
    )
    say(
        f"At today's price the scenario is sold out {case.sold_out_today:.1%} of the time, and the "
        f"log {fit.sold_out:.1%}.",
        "- ",
    )
    cases = sorted([case, *advice.others], key=lambda other: other.elasticity)
    slack = 1e-4 * scenario.max_price

    def price_text(price: float) -> str:
        inside = scenario.min_price + slack < price < scenario.max_price - slack
        return f"{price:.2f}{'' if inside else ' (limit)'}"

    print()
    print_table(
        "If the response is wrong: revenue against today's price",
        ["Elasticity", "Advised", "Best tariff", "Best flat price", "Its gain"],
        [
            [
                f"{other.elasticity:.2f} ({other.label})",
                _signed(other.advised_gain),
                _signed(other.own_tariff_gain),
                price_text(other.best_flat_price),
                _signed(other.flat_gain),
            ]
            for other in cases
        ],
    )
    if any(other.advised_gain_interval[1] < -0.0005 for other in cases):
        say(
            "The advised tariff loses revenue in a case above. Try a price change on a small scale."
        )


def _signed(share: float) -> str:
    return f"{round(share, 3) + 0.0:+.1%}"
