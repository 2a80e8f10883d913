"""The stations of a fit, ranked by use and by lost demand."""

from collections import Counter

from carshare_training.club.result import TripFit
from carshare_training.club.scenario_file import CARS_FROM, printable
from carshare_training.reports.terminal import print_table

_MOST_ROWS = 25


def print_stations(fit: TripFit) -> None:
    """Print the stations, ranked by use and then by lost demand."""
    stations = fit.stations
    top = f", top {_MOST_ROWS} of {len(stations):,}" if len(stations) > _MOST_ROWS else ""
    print_table(
        f"Stations by use{top}",
        ["Station", "Cars", "In service", "Hires", "Use", "Sold out"],
        [
            [
                printable(each.name),
                f"{each.cars:,} ({each.cars_from})",
                f"{each.days:,.0f} days",
                f"{each.hires:,}",
                f"{each.use:.1%}",
                f"{each.sold_out:.1%}",
            ]
            for each in stations[:_MOST_ROWS]
        ],
    )
    print_table(
        f"Stations by lost demand{top}: hires a day at today's price",
        ["Station", "Lost", "Wanted", "95% interval"],
        [
            [
                printable(each.name),
                f"{each.lost_per_day:,.2f}",
                f"{each.wanted_per_day:,.2f}",
                "{:,.2f} to {:,.2f}".format(*each.wanted_interval),
            ]
            for each in sorted(stations, key=lambda each: -each.lost_per_day)[:_MOST_ROWS]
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
        f"{fit.scenario.cars:,} at {count:,} station{'s' * (count > 1)}: {source}. A station is "
        f"sold out {fit.sold_out:.1%} of the time on average. Nobody is taken to walk to another "
        "station; the scenario file says how to allow that."
    )
