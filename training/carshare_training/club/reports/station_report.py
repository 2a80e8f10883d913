"""The stations of a fit, ranked by lost demand."""

from collections import Counter

from carshare_training.club.result import TripFit
from carshare_training.club.scenario_file import CARS_FROM
from carshare_training.reports.terminal import print_table, printable

_MOST_ROWS = 25


def print_stations(fit: TripFit) -> None:
    """Print the stations, from the one that loses most hires."""
    stations = sorted(fit.stations, key=lambda each: -each.lost_per_day)
    top = f", top {_MOST_ROWS} of {len(stations):,}" if len(stations) > _MOST_ROWS else ""
    print_table(
        f"Stations by lost demand{top}",
        ["Station", "Cars", "Days", "Hires", "Use", "No car", "Lost a day"],
        [
            [
                printable(each.name),
                f"{each.cars:,} ({each.cars_from})",
                f"{each.days:,.0f}",
                f"{each.hires:,}",
                f"{each.use:.1%}",
                f"{each.no_car:.1%}",
                f"{each.lost_per_day:,.2f}",
            ]
            for each in stations[:_MOST_ROWS]
        ],
    )
    if top:
        print("--json lists every station.")


def cars_sentence(fit: TripFit) -> str:
    """Say how many cars the stations have, and how that is known."""
    count, sources = len(fit.stations), Counter(each.cars_from for each in fit.stations)
    source = ", ".join(
        CARS_FROM[name] + f" at {stations:,}" * (stations < count)
        for name, stations in sorted(sources.items())
    )
    return (
        f"{fit.scenario.cars:,} at {count:,} station{'s' * (count > 1)}: {source}. Nobody is "
        "taken to walk to another station; the scenario file says how to allow that."
    )
