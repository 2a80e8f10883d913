"""`carshare fit`: from trip logs to a scenario file."""

import glob
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from carshare_training.cli.options import AsJson, Overwrite, Seed, check_output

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
    report: Annotated[
        Path | None, typer.Option(help="Page to write for the club's board, such as board.html.")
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
        str | None, _flag(_CHARGES, "COLUMN", "What each hire paid for its time. A sum: Day+Night.")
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
    verbose: Annotated[bool, typer.Option("--verbose", help="Show the small notes too.")] = False,
    seed: Seed = 0,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Fit a scenario to a log of trips."""
    from carshare_env.support.file_sets import write_together
    from carshare_env.support.files import shell_word, write_text
    from carshare_training.club.drawing import check_picture_path
    from carshare_training.club.fitting import fit_trips
    from carshare_training.club.options import CommandToPasteError
    from carshare_training.reports.terminal import print_json

    asked = {"out": out, "plot": plot, "report": report}
    paths = _checked_paths(asked, overwrite)
    try:
        fitted = fit_trips(_expanded(files), **_keywords(context.params))
    except CommandToPasteError as error:  # which knows nothing of the files to write
        kept = [f"--{flag} {shell_word(paths[flag])}" for flag in asked if asked[flag]]
        if kept and overwrite:
            kept.append("--overwrite")
        raise CommandToPasteError(" ".join([str(error), *kept])) from None
    # These need the `logs` extra, which `fit_trips` has looked for by now.
    from carshare_training.club.advice.revenue_curve import draw_curve
    from carshare_training.club.advice.review import review_fit
    from carshare_training.club.reports.fit_report import print_fit

    review = review_fit(fitted, advice, seed)
    writers: dict[str, Callable[[Path], None]] = {
        "out": review.fit.save,
        "plot": review.fit.draw,
    }
    if report:  # a page's libraries are slow to import
        from carshare_training.club.reports.board_page import board_page

        writers["report"] = lambda path: write_text(path, board_page(review, seed))
    if "plot" in paths and review.curve and fitted.willingness.measured:
        paths["revenue_plot"] = paths["plot"].with_stem(f"{paths['plot'].stem}-revenue")
        check_picture_path(paths["revenue_plot"], overwrite)
        writers["revenue_plot"] = partial(draw_curve, fitted, review.curve)
    write_together({path: writers[key] for key, path in paths.items()})
    if as_json:
        written = dict.fromkeys([*asked, "revenue_plot"]) | {k: str(v) for k, v in paths.items()}
        print_json(review.to_dict() | written)
    else:
        print_fit(review, paths, verbose, seed)


def _checked_paths(asked: dict[str, Path | None], overwrite: bool) -> dict[str, Path]:
    """The files to write, by flag. A mistake in them need not wait for a long log."""
    from carshare_env import CarShareError
    from carshare_training.club.drawing import check_picture_path
    from carshare_training.club.scenario_file import check_scenario_path

    paths = {flag: path.expanduser() for flag, path in asked.items() if path}
    if "out" in paths:
        check_scenario_path(paths["out"], overwrite)
        paths.setdefault("plot", paths["out"].with_suffix(".png"))
    if "plot" in paths:
        check_picture_path(paths["plot"], overwrite)
    if "report" in paths:
        if paths["report"].suffix.lower() not in (".html", ".htm"):
            raise CarShareError(f"{paths['report']}: a page's name must end in .html")
        check_output(paths["report"], overwrite)
    return paths


def _keywords(params: dict[str, Any]) -> dict[str, Any]:
    """The command's arguments that are keywords of `fit_trips`."""
    from dataclasses import fields

    from carshare_training.club.options import FitOptions

    given = {each.name: params[each.name] for each in fields(FitOptions)}
    keywords = {name: value for name, value in given.items() if value not in (None, ())}
    if keywords.get("station") is None:
        keywords["cars"] = _fleet(params["cars"])
    return keywords | {"reprice_minutes": params["reprice_minutes"] or None}
