"""`carshare fit`: from trip logs to a scenario file."""

import glob
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from carshare_training.cli.options import AsJson, Overwrite, Seed

if TYPE_CHECKING:
    from carshare_training.club.advice.fit_advice import Advice
    from carshare_training.club.advice.review import Review
    from carshare_training.club.result import TripFit

_MODEL, _COLUMNS, _ROWS, _FORMS = "The model", "Columns", "Rows", "How the file is written"
_CHARGES = "What hires paid"


def _flag(panel: str, metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


def _expanded(files: list[Path]) -> list[Path]:
    """Windows shells leave wildcards to the program. Excel's lock files begin with ~$."""
    found = []
    for path in files:
        pattern = str(path).replace("[", "[[]")
        matches = [] if path.exists() else map(Path, sorted(glob.glob(pattern)))
        found += [match for match in matches if not match.name.startswith("~$")] or [path]
    return found


def _fleet(cars: list[str] | None) -> int | str | None:
    """Anything but a number is left for `fit_trips` to refuse."""
    if not cars:
        return None
    try:
        return int(cars[-1])
    except ValueError:
        return cars[-1]


def fit(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(help="Trip logs: CSV, TSV or Excel.")],
    price: Annotated[
        float | None, typer.Option(help="Today's price per hour. Optional with --time-charge.")
    ] = None,
    cars: Annotated[
        list[str] | None,
        typer.Option(
            metavar="N",
            help="Cars in service during the log. With --station: NAME=2,NAME=1 or a file of "
            "names and numbers; by default from --vehicle, or the most hires seen at once.",
        ),
    ] = None,
    station: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Fit each station in this column on its own."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Scenario file to write: .toml or .json.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Picture to write. By default a .png beside --out.")
    ] = None,
    elasticity: Annotated[
        float | None,
        _flag(
            _MODEL, "E", "Per cent of customers lost to a price 1% higher. Assumed 1 if unknown."
        ),
    ] = None,
    response: Annotated[
        str | None,
        _flag(_MODEL, "FORM", "The response: logit:8,2, linear:0,15 or curve:2:1,9:0.4."),
    ] = None,
    cycle: Annotated[str, _flag(_MODEL, "day|week", "How demand repeats. Default: day.")] = "day",
    period_minutes: Annotated[int, _flag(_MODEL, "N", "Length of a period. Default: 60.")] = 60,
    members: Annotated[int | None, _flag(_MODEL, "N", "Members, if they are few.")] = None,
    min_price: Annotated[
        float | None, _flag(_MODEL, "PRICE", "Lowest price allowed. Default: half of today's.")
    ] = None,
    max_price: Annotated[
        float | None, _flag(_MODEL, "PRICE", "Highest price allowed. Default: twice today's.")
    ] = None,
    reprice_minutes: Annotated[
        float, _flag(_MODEL, "N", "How long a price is held; 0 for one request. Default: 60.")
    ] = 60,
    fee_per_hire: Annotated[
        float, _flag(_MODEL, "AMOUNT", "What a hire brings besides its time charge. Default: 0.")
    ] = 0.0,
    prices: Annotated[
        Path | None, _flag(_MODEL, "FILE", "The price on offer: columns from and price.")
    ] = None,
    priced_by: Annotated[
        str | None,
        _flag(_MODEL, "hire|booking", "With --prices, the day whose price a hire pays."),
    ] = None,
    time_charge: Annotated[
        str | None, _flag(_CHARGES, "COLUMN", "What each hire paid for its time.")
    ] = None,
    other_charge: Annotated[
        list[str] | None,
        _flag(_CHARGES, "COLUMN", "Anything else that it paid, as for distance. Repeatable."),
    ] = None,
    distance: Annotated[str | None, _flag(_CHARGES, "COLUMN", "How far each hire went.")] = None,
    cost_per_distance: Annotated[
        float | None, _flag(_CHARGES, "AMOUNT", "The running cost of one unit of --distance.")
    ] = None,
    slot_hours: Annotated[
        float | None, _flag(_MODEL, "HOURS", "With --booked, the length of a slot. Default: 1.")
    ] = None,
    vehicle: Annotated[
        str | None, _flag(_COLUMNS, "COLUMN", "Which car was hired; gives the cars in service.")
    ] = None,
    booked: Annotated[
        str | None, _flag(_COLUMNS, "COLUMN", "When a booking was made; fits a bookings scenario.")
    ] = None,
    start: Annotated[
        str | None, _flag(_COLUMNS, "COLUMN", "When a hire starts. Two columns: Date+Time.")
    ] = None,
    end: Annotated[str | None, _flag(_COLUMNS, "COLUMN", "When a hire ends.")] = None,
    duration: Annotated[str | None, _flag(_COLUMNS, "COLUMN", "How long a hire lasts.")] = None,
    duration_unit: Annotated[
        str | None, _flag(_COLUMNS, "UNIT", "ms, seconds, minutes, hours or days.")
    ] = None,
    price_column: Annotated[
        str | None, _flag(_COLUMNS, "COLUMN", "The price per hour that was paid, or none.")
    ] = None,
    where: Annotated[
        list[str] | None,
        _flag(_ROWS, "COLUMN=VALUE", "Keep these rows; with != leave them out. Repeatable."),
    ] = None,
    blocked: Annotated[
        list[str] | None,
        _flag(_ROWS, "COLUMN=VALUE", "These rows hold a car but are no hires. Repeatable."),
    ] = None,
    since: Annotated[str | None, _flag(_ROWS, "DATE", "First day to use, as 2025-01-27.")] = None,
    until: Annotated[str | None, _flag(_ROWS, "DATE", "Last day to use.")] = None,
    max_hire_hours: Annotated[
        float | None, _flag(_ROWS, "HOURS", "Leave out longer hires; inf keeps all.")
    ] = None,
    max_gap_days: Annotated[
        float | None, _flag(_ROWS, "DAYS", "A longer gap is missing data; inf counts all.")
    ] = None,
    duplicates: Annotated[
        str | None, _flag(_ROWS, "drop|keep", "What to do with rows that are alike.")
    ] = None,
    date_order: Annotated[
        str | None, _flag(_FORMS, "dmy|mdy|ymd", "The order of day, month and year.")
    ] = None,
    timezone: Annotated[
        str | None, _flag(_FORMS, "ZONE", "The fleet's zone, such as Europe/Oslo.")
    ] = None,
    utc: Annotated[
        bool,
        typer.Option("--utc", help="Times without an offset are in UTC.", rich_help_panel=_FORMS),
    ] = False,
    nights: Annotated[
        bool,
        typer.Option("--nights", help="A car is free on its end date.", rich_help_panel=_FORMS),
    ] = False,
    decimal: Annotated[str | None, _flag(_FORMS, "point|comma", "The decimal mark.")] = None,
    encoding: Annotated[str | None, _flag(_FORMS, "NAME", "Such as cp1250.")] = None,
    sheet: Annotated[list[str] | None, _flag(_FORMS, "NAME", "Sheet to read. Repeatable.")] = None,
    advice: Annotated[
        bool | None,
        typer.Option(
            "--advice/--no-advice",
            help="Check a tariff under several responses. Default: unless the fleet is large.",
        ),
    ] = None,
    seed: Seed = 0,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Fit a scenario to a log of trips."""
    from carshare_env.support.file_sets import write_together
    from carshare_env.support.files import shell_word
    from carshare_training.club.drawing import check_picture_path
    from carshare_training.club.fitting import fit_trips
    from carshare_training.club.options import CommandToPasteError
    from carshare_training.club.scenario_file import check_scenario_path

    out, plot = out and out.expanduser(), plot and plot.expanduser()
    if out:
        check_scenario_path(out, overwrite)
        plot = plot or out.with_suffix(".png")
    if plot:
        check_picture_path(plot, overwrite)
    try:
        fitted = fit_trips(_expanded(files), **_keywords(context.params))
    except CommandToPasteError as error:  # which knows nothing of the files to write
        kept = f" --out {shell_word(out)}" + " --overwrite" * overwrite if out else ""
        raise CommandToPasteError(f"{error}{kept}") from None
    # These need the `logs` extra, which `fit_trips` has looked for by now.
    from carshare_training.club.advice.revenue_curve import draw_curve
    from carshare_training.club.reports import advice_report, fit_report

    review, skipped = _review(fitted, advice, seed)
    fitted, curve_plot = review.fit, None
    if plot and review.curve and fitted.willingness.measured:
        curve_plot = plot.with_stem(f"{plot.stem}-revenue")
        check_picture_path(curve_plot, overwrite)
    writers = ((out, fitted.save), (plot, fitted.draw))
    write_together({path: write for path, write in writers if path})
    if review.curve and curve_plot:
        draw_curve(fitted, review.curve, curve_plot)
    if not as_json:
        fit_report.print_fit(review)
    checked = None
    if advice is not False and not skipped:
        checked, skipped = _check_tariffs(fitted, seed)
    paths = {"out": out, "plot": plot, "revenue_plot": curve_plot}
    if as_json:
        _print_json(review, checked, skipped, paths)
        return
    is_listed = advice is not False and advice_report.print_advice(review, checked)
    print()
    if skipped and not (fitted.doubts or review.curve):
        fit_report.say(f"No tariff was checked: {skipped}.")
    if written := [str(path) for path in paths.values() if path]:
        first = ", ".join(written[:-1])
        fit_report.say(f"Wrote {first}{' and ' * bool(first)}{written[-1]}.")
    if following := _next_step(fitted, out, is_listed, seed):
        fit_report.say(following)


def _keywords(params: dict[str, Any]) -> dict[str, Any]:
    """The command's arguments that are keywords of `fit_trips`."""
    from dataclasses import fields

    from carshare_training.club.options import FitOptions

    given = {each.name: params[each.name] for each in fields(FitOptions)}
    keywords = {name: value for name, value in given.items() if value not in (None, ())}
    if keywords.get("station") is None:
        keywords["cars"] = _fleet(params["cars"])
    return keywords | {"reprice_minutes": params["reprice_minutes"] or None}


def _review(fitted: "TripFit", advice: bool | None, seed: int) -> tuple["Review", str | None]:
    """The fit as checked against the club's accounts, and any reason to advise no tariff."""
    from carshare_env import CarShareError
    from carshare_training.club.advice.fit_advice import is_quick
    from carshare_training.club.advice.review import check_response, check_revenue

    review = check_revenue(fitted, seed)
    if advice is False:
        return review, None
    if advice is None and not is_quick(fitted.scenario):
        return review, "the fleet is large, so that takes a while; pass --advice"
    try:
        review = check_response(review, seed)
    except CarShareError as error:  # too large for a solver, but the fit stands
        return review, str(error)
    return review, " ".join(review.fit.doubts) or None


def _check_tariffs(fitted: "TripFit", seed: int) -> tuple["Advice | None", str | None]:
    """The price list and the optimal tariff, or why there are none."""
    from carshare_env import CarShareError
    from carshare_training.club.advice.fit_advice import advise
    from carshare_training.reports.terminal import progress_bar

    if fitted.scenario.world == "bookings":
        return None, None
    try:
        with progress_bar("Checking tariffs") as progress:
            return advise(fitted, seed, progress), None
    except CarShareError as error:
        return None, str(error)


def _print_json(
    review: "Review", checked: "Advice | None", skipped: str | None, paths: dict[str, Path | None]
) -> None:
    from carshare_training.reports.terminal import print_json

    report = review.fit.to_dict()
    if accounts := review.fit.accounts:
        report["revenue_per_year"] = {"log": accounts.revenue, "model": review.model_revenue}
    if report["comparison"]:
        report["comparison"] = report["comparison"] | {"model": review.model_difference}
    report |= {"advice": checked and checked.to_dict(), "advice_skipped": skipped}
    report["revenue_curve"] = review.curve and vars(review.curve)
    print_json(report | {key: path and str(path) for key, path in paths.items()})


def _next_step(fitted: "TripFit", out: Path | None, is_listed: bool, seed: int) -> str | None:
    from carshare_env.support.files import shell_word

    will = fitted.willingness
    if out is None:
        return "To keep the scenario, pass --out club.toml."
    if is_listed:
        words = f"carshare solve {shell_word(out)} --price-list 3" + f" --seed {seed}" * bool(seed)
        if will.measured:
            words += " --set min_price={:g} --set max_price={:g}".format(*will.prices_tried)
        return f"For the price list: {words}"
    if will.measured or fitted.doubts:
        return None
    return f"To measure the response: carshare experiment {shell_word(out)} --start DATE"
