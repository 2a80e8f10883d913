"""What `carshare fit` prints: the answer first, then the notes, and then the evidence."""

from pathlib import Path

from carshare_env.support.files import shell_word
from carshare_training.club.advice.review import Review
from carshare_training.club.reading.account import SMALL_STAKE, counted
from carshare_training.club.reports.advice_report import advice_text
from carshare_training.club.reports.station_report import cars_sentence, print_stations
from carshare_training.club.result import TripFit, lacks_running_cost
from carshare_training.reports.terminal import print_table, say


def print_fit(review: Review, written: dict[str, Path], verbose: bool, seed: int) -> None:
    """Print the whole report. `written` has the files that the command wrote, by flag."""
    fit, prices = review.fit, advice_text(review)
    unchecked = [f"No tariff checked: {review.skipped}."] if review.skipped else []
    _print_list("Advice", prices.answer or unchecked)
    _print_revenue(review)
    say(no_car_sentence(fit), "No car:   ")
    say(fit.willingness.statement, "Response: ")
    print()
    _print_notes(fit, verbose)
    _print_list("Evidence", prices.grounds)
    for table in prices.tables:
        print_table(table.title, table.header, table.rows)
    if fit.stations:
        print_stations(fit)
    _print_log(fit)
    print()
    if names := list(map(str, written.values())):
        say(f"Wrote {' and '.join(filter(None, [', '.join(names[:-1]), names[-1]]))}.")
    if following := _next_step(review, written.get("out"), prices.is_listed, seed):
        say(following)


def no_car_sentence(fit: TripFit) -> str:
    """How often members find no car, when, and where."""
    lost = fit.demand.requests * fit.demand.sold_out
    said = f"Members find no car for about {fit.no_car:.1%} of their requests"
    is_seen = fit.no_car >= 0.0005  # less is printed as 0.0%
    if is_seen and len(lost) > 1:
        said += f", most of all at about {fit.demand.label(int(lost.argmax()))}"
    if not fit.stations:
        return f"{said}. That holds only if any car will do for any member."
    if is_seen and len(fit.open_stations) > 1:
        worst = max(fit.open_stations, key=lambda station: station.lost_per_day)
        said += f". The station that loses most hires is {worst.name:.60}"
    return f"{said}."


def _print_list(title: str, items: list[str]) -> None:
    if items:
        print(title)
        for item in items:
            say(item, "- ")
        print()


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


def _print_notes(fit: TripFit, verbose: bool) -> None:
    notes = [note for note in fit.notes if note not in fit.doubts]
    shown = [note for note in notes if verbose or fit.stakes[note] >= SMALL_STAKE]
    if hidden := len(notes) - len(shown):
        shown.append(f"--verbose shows {counted(hidden, 'small note')}.")
    _print_list("Notes, from the one with most money at stake", shown)


def _print_log(fit: TripFit) -> None:
    demand, lengths, scenario = fit.demand, fit.lengths, fit.scenario
    alike: dict[str, list[str]] = {}
    for file in fit.files:
        roles = ((role.replace("_", " "), name) for role, name in file.items() if role != "file")
        columns = ", ".join(f"{role} from {name!r}" for role, name in roles)
        alike.setdefault(columns, []).append(file["file"])
    for columns, (first, *others) in alike.items():
        more = f" and {counted(len(others), 'file')} like it" if others else ""
        say(f"{first}{more}: {columns}")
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
    pooled = f"up to {fit.most_on_hire:,} on hire at once."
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


def _next_step(review: Review, out: Path | None, is_listed: bool, seed: int) -> str | None:
    fit, will = review.fit, review.fit.willingness
    if out is None:
        return "To keep the scenario, pass --out club.toml."
    if is_listed:
        words = f"carshare solve {shell_word(out)} --price-list 3"
        if seed:
            words += f" --seed {seed}"
        if will.measured:
            words += " --set min_price={:g} --set max_price={:g}".format(*will.prices_tried)
        return f"For the price list: {words}"
    if lacks_running_cost(fit):
        return None
    plan = f"carshare experiment {shell_word(out)} --start DATE"
    if fit.variation:
        plan += f" --variation {fit.variation:.0%}"
    if review.curve and review.curve.next_price:
        return f"To see if a further test would pay: {plan} --price {review.curve.next_price:.4g}"
    if review.experiment and review.experiment.worthwhile:
        return f"To measure the response: {plan}"
    return None
