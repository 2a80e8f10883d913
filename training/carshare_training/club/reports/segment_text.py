"""The prices of a network or a booked fleet, by segment."""

from collections.abc import Iterator

from carshare_baselines import Solution
from carshare_env.scenarios.base import BaseScenario
from carshare_training.club.reports.tariff_text import Grid
from carshare_training.reports.terminal import printable

_MOST_ROWS = 60


class SegmentText:
    """Each segment's price as a table. A policy that looks at the state shows an empty fleet's."""

    csv_header = ("segment", "price_per_hour")

    def __init__(self, scenario: BaseScenario, solution: Solution) -> None:
        names = getattr(scenario, "segments", ["all customers"])
        self.prices = dict(zip(names, solution.prices.tolist(), strict=True))

    def grid(self) -> Grid:
        rows = [
            (printable(name), f"{price:,.{2 if price >= 1 else 4}f}")
            for name, price in self.prices.items()
        ]
        return Grid(("segment", "price per hour"), rows[:_MOST_ROWS], len(rows) <= _MOST_ROWS)

    def csv_rows(self) -> Iterator[tuple[str, float]]:
        return ((name, float(f"{price:.5g}")) for name, price in self.prices.items())
