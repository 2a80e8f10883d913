"""`carshare size`: revenue against the size of the fleet."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from carshare_training.cli.options import (
    AsJson,
    Env,
    Overwrite,
    Seed,
    Settings,
    check_pictures,
    task_from,
)
from carshare_training.cli.solve import (
    METHOD_HELP,
    Bands,
    MinAvailability,
    solver_options,
)
from carshare_training.reports.amounts import A_YEAR, PER_HOUR, Span
from carshare_training.reports.terminal import print_json, print_table, progress_bar

if TYPE_CHECKING:
    from carshare_baselines import Sizing

MAX_SIZES = 500


def size(
    scenario: Env,
    cost: Annotated[
        float | None, typer.Option(help="What a car costs per hour, to find the best size.")
    ] = None,
    sizes: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Fleet sizes to show, such as 10,20,30 or 8-16."),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"How each fleet is priced. {METHOD_HELP} By default at the scenario's "
            "current_price, or else single.",
        ),
    ] = None,
    bands: Bands = None,
    min_availability: MinAvailability = None,
    settings: Settings = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the curves to a PNG, SVG or PDF.")
    ] = None,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Show what each size of fleet earns, or on a network where a car earns most."""
    from dataclasses import asdict

    from carshare_baselines import size_fleet
    from carshare_baselines.worlds import ALL_BASELINES
    from carshare_env.support.errors import known_name
    from carshare_training.club.advice.car_worth import at_todays_price
    from carshare_training.club.reports.caveats import print_caveats
    from carshare_training.club.reports.pool_report import draw_pools, print_pools

    task = task_from(scenario, settings)
    club = task.scenario
    # A promise or a number of bands asks for other prices than today's.
    is_today = club.current_price is not None and all(
        each is None for each in (method, bands, min_availability, club.min_service)
    )
    method = known_name("baseline", "single" if method is None else method, ALL_BASELINES)
    wanted = None if sizes is None else _read_sizes(sizes)
    check_pictures(overwrite, plot)
    with progress_bar("Solving") as progress:
        sizing = size_fleet(
            at_todays_price(club) if is_today else club,
            wanted,
            cost=cost,
            baseline=method,
            progress=progress,
            price_levels=None if is_today else task.price_levels,
            **solver_options(seed, bands, min_availability),
        )
    measure = "service" if is_today or club.min_service is not None else "availability"
    span = A_YEAR if is_today else PER_HOUR
    if plot is not None and sizing.pools:
        draw_pools(sizing, cost, span, plot)
    elif plot is not None:
        _draw(sizing, cost, measure, span, plot)
    if as_json:
        settled = {"scenario": club.to_dict(), "baseline": method, "cost": cost}
        print_json({**settled, "price": club.current_price if is_today else None, **asdict(sizing)})
        return
    print_caveats(club.caveats, but="assumed_response" if is_today else "")
    if is_today:
        prices = f"at today's price of {club.current_price:g}"
    elif sizing.pools:
        prices = (
            "at the best single price" if method == "single" else f"at the best prices ({method})"
        )
    else:
        prices = f"each fleet at its own best prices ({method})"
    title = f"{scenario}: money {span.name}, {prices}"
    if sizing.pools:
        print_pools(title, sizing, cost, span)
    else:
        _print(title, sizing, cost, measure, span)
    if plot is not None:
        print(f"Wrote {plot}")


def _read_sizes(text: str) -> list[int]:
    from carshare_env import CarShareError

    sizes: list[int] = []
    for part in text.split(","):
        ends = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:-\s*([0-9]{1,9})\s*)?", part)
        span = range(int(ends[1]), int(ends[2] or ends[1]) + 1) if ends else range(0)
        if not span:
            raise CarShareError(f"--sizes takes a list such as 10,20,30 or 8-16, not {text!r}")
        if len(sizes) + len(span) > MAX_SIZES:
            raise CarShareError(f"--sizes may hold {MAX_SIZES} sizes; list fewer, as in 10,20,30")
        sizes += span
    return sizes


def _print(title: str, sizing: "Sizing", cost: float | None, measure: str, span: Span) -> None:
    typical = sizing.sizes[-1].revenue_per_hour
    header = ["cars", "revenue", measure, "next car adds"]
    rows = [
        [
            f"{fleet.cars:,}" + " (best)" * (fleet.cars == sizing.best_cars),
            span.money(fleet.revenue_per_hour, typical),
            f"{getattr(fleet, measure):.1%}",
            span.money(fleet.next_car_worth, typical),
            *(
                []
                if fleet.profit_per_hour is None
                else [span.money(fleet.profit_per_hour, typical)]
            ),
        ]
        for fleet in sizing.sizes
    ]
    print_table(title, header if cost is None else [*header, "profit"], rows)
    if any(fleet.method == "simulated" for fleet in sizing.sizes):
        print("Simulated with the scenario's own hires, so close sizes may change places.")
    if sizing.too_small:
        left_out = ", ".join(map(str, sizing.too_small))
        print(f"Too small for any price to keep the {measure}: {left_out}.")
    if cost is None:
        print("--cost AMOUNT finds the best size for a cost per car-hour.")
    elif sizing.best_cars:
        print(f"At {span.cost(cost)}, the best size is {sizing.best_cars:,}.")
    else:
        print(f"At {span.cost(cost)}, no size of fleet makes a profit.")


def _draw(sizing: "Sizing", cost: float | None, measure: str, span: Span, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    from carshare_env.support.files import atomic_path

    def curve(field: str) -> tuple[list[int], list[float]]:
        hours = 1 if field == measure else span.hours
        return [row.cars for row in sizing.sizes], [
            hours * getattr(row, field) for row in sizing.sizes
        ]

    figure = Figure(figsize=(10, 3.2), layout="constrained")
    earned, worth, free = panels = figure.subplots(1, 3, sharex=True)
    earned.plot(*curve("revenue_per_hour"), ".-", label="revenue")
    worth.plot(*curve("next_car_worth"), ".-", label="the next car adds")
    free.plot(*curve(measure), ".-")
    free.yaxis.set_major_formatter(PercentFormatter(1))
    if cost is not None:
        earned.plot(*curve("profit_per_hour"), ".-", label="profit")
        worth.axhline(cost * span.hours, color="C1", label="a car costs")
    for axes, label in zip(panels, (span.name, span.name, measure), strict=True):
        axes.set(xlabel="cars", ylabel=label)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        if sizing.best_cars:
            name = f"best size, {sizing.best_cars:,}" if axes is earned else None
            axes.axvline(sizing.best_cars, color="0.5", linestyle=":", label=name)
    earned.legend()
    worth.legend()
    with atomic_path(path) as draft:
        figure.savefig(draft, dpi=110)
