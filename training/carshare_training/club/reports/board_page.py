"""One page for a club's board, who will never open a terminal. It prints on two sheets."""

from collections.abc import Sequence
from html import escape

import numpy as np

from carshare_env import CarShareError
from carshare_training.club.advice.car_worth import CarWorth, Worth, worth_of_cars
from carshare_training.club.advice.review import Review
from carshare_training.club.reading.account import LARGE_STAKE, SMALL_STAKE, counted
from carshare_training.club.reports.advice_report import advice_text
from carshare_training.club.reports.fit_report import no_car_sentence
from carshare_training.club.result import TripFit
from carshare_training.reports import html_page as html
from carshare_training.reports.terminal import printable

# So much fits on two sheets.
_MOST_STATIONS, _MOST_CHARGES, _MOST_NOTES, _LONGEST_NAME = 18, 4, 4, 28
_ELASTICITY = (
    "The elasticity is the per cent of hires that are lost to a price 1% higher. Each row has the "
    "best change of price if that elasticity were the true one, and what the change would gain."
)
_STYLE = """
body { max-width: 50rem; }
h2 { margin-top: 1.6rem; }
table { width: 100%; }
.answers { background: #eef4fa; border-left: 4px solid #0b62a4; padding: 0.1rem 1rem; }
.small { font-size: 0.85em; color: #444; overflow-wrap: anywhere; }
@page { margin: 13mm; }
@media print {
  :root { font-size: 9.5pt; print-color-adjust: exact; }
  body { font-size: 1rem; line-height: 1.3; margin: 0; padding: 0; max-width: none; }
  h1, h2 { margin: 0.9rem 0 0.3rem; break-after: avoid; }
  p { margin: 0.4rem 0; max-width: none; }
  th, td { padding: 0.1rem 0.5rem; }
  .scroll { overflow: visible; }
  tr { break-inside: avoid; }
}
"""


def board_page(review: Review, seed: int) -> str:
    """The whole page, as HTML that needs no other file."""
    fit, prices = review.fit, advice_text(review)
    try:
        worths = worth_of_cars(fit, seed)
        cars = _cars_sentence(fit, worths)
    except CarShareError as error:
        worths, cars = {}, f"The worth of a car could not be worked out: {error}."
    no_advice = "No advice on prices was worked out for this page."
    answers = [_takings_sentence(fit), no_car_sentence(fit), cars, *(prices.answer or [no_advice])]
    if any(fit.stakes[note] >= LARGE_STAKE for note in fit.notes if note not in fit.doubts):
        answers.append("These figures may be far off. The notes at the end say why.")
    parts = [
        _paragraphs(
            [f"From {fit.rows_used:,} hires between {fit.begins[:10]} and {fit.ends[:10]}."]
        ),
        f'<div class="answers">{_paragraphs(answers)}</div>',
        html.heading("Takings in a year"),
        _takings_table(fit),
        html.heading("The worth of a car, and hires lost for want of one, in a year"),
        _stations_table(fit, worths),
        _paragraphs(_method_of_cars(review), "small"),
        html.heading("What the advice on prices rests on"),
        _paragraphs([fit.willingness.finding, *prices.grounds]),
        *(
            html.heading(each.title, 4) + html.table(each.header, each.rows)
            for each in prices.tables
        ),
        _paragraphs([_ELASTICITY] if prices.tables else [], "small"),
        html.heading("For whoever made this page", 3),
        _paragraphs(_notes(fit), "small"),
    ]
    return html.page("The club's year", parts, _STYLE)


def _paragraphs(texts: Sequence[str], kind: str = "") -> str:
    return "".join(f'<p class="{kind}">{escape(printable(text))}</p>' for text in texts)


def _name(name: str) -> str:
    name = printable(name) or "All cars"
    half = _LONGEST_NAME // 2  # long names often differ only at the end
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}"


def _takings_sentence(fit: TripFit) -> str:
    a_year = sum(sum(each.values()) for each in fit.takings.values())
    said = f"The club takes {a_year:,.0f} a year from its hires"
    if abs(fit.days - 365) > 2:
        said += f", at the pace of these {fit.days:,.0f} days"
    if fit.accounts is None:
        return f"{said}. That is reckoned from the hours booked, and not from the bills."
    if fit.doubts:
        return f"{said}, if the right charges were counted."
    cost = fit.accounts.running_cost
    return f"{said}." + (f" Driving costs it {cost:,.0f}." if cost else "")


def _takings_table(fit: TripFit) -> str:
    stations = sorted(fit.takings, key=lambda name: -sum(fit.takings[name].values()))
    kinds = list(fit.takings[stations[0]])
    amounts = np.array([list(fit.takings[name].values()) for name in stations])
    kinds, amounts = _first_few(kinds, amounts.T, _MOST_CHARGES)
    stations, amounts = _first_few(stations, amounts.T, _MOST_STATIONS)
    is_cut = len(stations) < len(fit.takings)
    bars = (amounts[:-1] if is_cut else amounts).sum(axis=1) / amounts[0].sum()
    if len(stations) > 1:
        stations, amounts = [*stations, "All stations"], np.vstack([amounts, amounts.sum(axis=0)])
    rows = [
        [name, *(f"{amount:,.0f}" for amount in (*row, row.sum()))]
        for name, row in zip(stations, amounts, strict=True)
    ]
    return html.table(["Station", *kinds, "In all"], rows, bars.tolist())


def _first_few(names: list[str], rows: np.ndarray, most: int) -> tuple[list[str], np.ndarray]:
    """At most so many rows, of which the last holds the sum of all that are left."""
    names = list(map(_name, names))
    if len(names) <= most:
        return names, rows
    rest = rows[most - 1 :]
    return [*names[: most - 1], f"{len(rest):,} others"], np.vstack([rows[: most - 1], rest.sum(0)])


def _rounded(amount: float) -> str:
    """To two digits, since a forecast knows no more."""
    return f"{float(f'{amount:.2g}'):,.0f}"


def _with_range(worth: Worth) -> str:
    return f"{_rounded(worth.amount)} ({_rounded(worth.low)} to {_rounded(worth.high)})"


def _best_and_spare(worths: dict[str, CarWorth]) -> tuple[str, str]:
    """The station that should get a car, and another that could best spare one."""
    best = max(worths, key=lambda name: worths[name].one_more.amount)
    others = [name for name in worths if name != best] or [best]
    return best, min(others, key=lambda name: worths[name].one_fewer.amount)


def _cars_sentence(fit: TripFit, worths: dict[str, CarWorth]) -> str:
    if not worths:
        return "No station had hires at the end of the log, so none is advised a car."
    best, spare = _best_and_spare(worths)
    more, fewer = worths[best].one_more, worths[spare].one_fewer
    if best == spare:
        return (
            f"At today's prices, one more car would add about {_rounded(more.amount)} a year, and "
            f"one fewer would cost {_rounded(fewer.amount)}."
        )
    closes = ", which would leave it with none" if fit.scenario.pools[spare] == 1 else ""
    verdict = "Moving a car would not clearly pay."
    if more.low > fewer.high:
        verdict = f"Moving that car would gain about {_rounded(more.amount - fewer.amount)} a year."
    return (
        f"At today's prices, one more car would add most at {_name(best)}: about "
        f"{_rounded(more.amount)} a year. One fewer would cost least at {_name(spare)}{closes}: "
        f"about {_rounded(fewer.amount)}. {verdict}"
    )


def _stations_table(fit: TripFit, worths: dict[str, CarWorth]) -> str:
    """The stations that lose most hires, and always the two that the advice names."""
    figures = {each.name: (each.cars, each.no_car, each.lost_per_day) for each in fit.stations}
    wanted = 24 * fit.scenario.mean_rate * fit.accepting
    figures = figures or {"": (fit.scenario.cars, fit.no_car, fit.no_car * wanted)}
    ranked = sorted(figures, key=lambda name: -figures[name][2])
    named = _best_and_spare(worths) if worths else ()
    shown = sorted(ranked, key=lambda name: name not in named)[:_MOST_STATIONS]
    rows, bars = [], []
    for name in filter(shown.__contains__, ranked):
        cars, no_car, lost = figures[name]
        worth = map(_with_range, worths[name]) if name in worths else ("–", "–")
        rows.append([_name(name), f"{cars:,}", *worth, f"{no_car:.0%}", _rounded(365.25 * lost)])
        bars.append(lost / max(figures[ranked[0]][2], 1e-9))
    header = ["Station", "Cars", "One more adds", "One fewer costs", "Find no car", "Hires lost"]
    rest = len(ranked) - len(rows)
    left_out = [f"Not shown: {counted(rest, 'station')} further down the list."] if rest else []
    return html.table(header, rows, bars) + _paragraphs(left_out, "small")


def _method_of_cars(review: Review) -> list[str]:
    fit = review.fit
    costs = "after" if fit.accounts and fit.accounts.running_cost else "before"
    said = (
        "The log cannot show those who found no car. They are reckoned from how often members "
        "book while a car is free, and are taken to give up, not to wait or walk to another "
        f"station. A car's worth is money a year, {costs} the cost of "
        "driving and before that of owning the car. Its range covers chance in the number of "
        "hires, and not those assumptions."
    )
    if len(fit.open_stations) < len(fit.stations):
        said += " A dash marks a station with no hires towards the end of the log."
    if fit.accounts and review.model_revenue:
        said += f" As a check, the same reckoning puts the takings at {review.model_revenue:,.0f}."
    return [said]


def _notes(fit: TripFit) -> list[str]:
    notes = [note for note in fit.notes if note not in fit.doubts]
    shown = [note for note in notes if fit.stakes[note] >= SMALL_STAKE][:_MOST_NOTES]
    more = len(notes) - len(shown)
    said = f"Of {fit.rows_read:,} rows, {fit.rows_used:,} were used."
    if more:
        said += f" With --verbose, the command prints {counted(more, 'smaller note')}."
    return [*shown, said]
