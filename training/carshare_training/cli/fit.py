"""`carshare fit`: from trip logs to a scenario file."""

import glob
from pathlib import Path
from typing import Annotated, Any

import typer

from carshare_training.cli.options import AsJson, Overwrite, Seed

_MODEL, _COLUMNS, _ROWS, _FORMS = "The model", "Columns", "Rows", "How the file is written"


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
    files: Annotated[list[Path], typer.Argument(help="Trip logs: CSV, TSV or Excel.")],
    price: Annotated[float, typer.Option(help="Today's price per hour.")],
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
        str | None, _flag(_MODEL, "FORM", "The whole response: logit:8,2 or linear:0,15.")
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
        Path | None, _flag(_MODEL, "FILE", "The price on offer: columns from, to and price.")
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
    from carshare_env import CarShareError
    from carshare_env.support.file_sets import write_together
    from carshare_env.support.files import shell_word
    from carshare_env.trips import fit_trips
    from carshare_env.trips.drawing import check_picture_path
    from carshare_env.trips.scenario_file import check_scenario_path
    from carshare_training.reports.terminal import print_json, progress_bar

    out, plot = out and out.expanduser(), plot and plot.expanduser()
    if out:
        check_scenario_path(out, overwrite)
        plot = plot or out.with_suffix(".png")
    if plot:
        check_picture_path(plot, overwrite)
    fitted = fit_trips(
        _expanded(files), cars=cars if station is not None else _fleet(cars), station=station,
        price=price, elasticity=elasticity, response=response,
        members=members, cycle=cycle, period_minutes=period_minutes, min_price=min_price,
        max_price=max_price, reprice_minutes=reprice_minutes or None,
        start=start, end=end, duration=duration,
        duration_unit=duration_unit, price_column=price_column, where=where or (), since=since,
        until=until, max_hire_hours=max_hire_hours, max_gap_days=max_gap_days,
        duplicates=duplicates, date_order=date_order, timezone=timezone, utc=utc, decimal=decimal,
        encoding=encoding, sheet=sheet or (), vehicle=vehicle, blocked=blocked or (), booked=booked,
        slot_hours=slot_hours, nights=nights, prices=prices, fee_per_hire=fee_per_hire,
    )  # fmt: skip
    from carshare_training.club import fit_advice, fit_report
    from carshare_training.club.revenue_curve import draw_curve, revenue_curve

    is_booked, measured = fitted.scenario.world == "bookings", fitted.willingness.measured
    checked, curve, skipped, curve_plot = None, None, None, None
    if advice is None and not fit_advice.is_quick(fitted.scenario):
        advice, skipped = False, "the fleet is large, so that takes a while; pass --advice"
    if plot and measured and advice is not False:
        curve_plot = plot.with_stem(f"{plot.stem}-revenue")
        check_picture_path(curve_plot, overwrite)
    writers = ((out, fitted.save), (plot, fitted.draw))
    write_together({path: write for path, write in writers if path})
    if not as_json:
        fit_report.print_fit(fitted)
    if advice is not False:
        try:
            with progress_bar("Checking tariffs") as progress:
                curve = revenue_curve(fitted, seed) if measured or is_booked else None
                checked = None if is_booked else fit_advice.advise(fitted, seed, progress)
        except CarShareError as error:  # too large for a solver, but the fit stands
            skipped = str(error)
    if curve and curve_plot:
        draw_curve(fitted, curve, curve_plot)
    paths = {"out": out, "plot": plot, "revenue_plot": curve and curve_plot}

    if as_json:
        outcome = {"advice": checked and checked.to_dict(), "advice_skipped": skipped}
        names = {key: path and str(path) for key, path in paths.items()}
        print_json({**fitted.to_dict(), **outcome, "revenue_curve": curve and vars(curve), **names})
        return
    if checked:
        fit_report.print_advice(fitted, checked)
    elif curve:
        fit_report.print_flat_advice(fitted, curve)
    print()
    if skipped:
        fit_report.say(f"No tariff was checked: {skipped}.")
    if written := [str(path) for path in paths.values() if path]:
        first = ", ".join(written[:-1])
        fit_report.say(f"Wrote {first}{' and ' * bool(first)}{written[-1]}.")
    solve = f"carshare solve {shell_word(out)}" + f" --seed {seed}" * bool(seed)
    following = (
        f"For tariffs: {solve}" if is_booked else f"For the price list: {solve} --price-list 3"
    )
    fit_report.say(following if out else "To keep the scenario, pass --out club.toml.")
