"""A price list as a club would print it."""

from collections.abc import Iterator, Sequence

from carshare_baselines.price_lists.timetable import Stretch
from carshare_training.club.reports.tariff_text import Grid, clock


class PriceListText:
    """A price list as a table for the terminal, and as rows for a CSV file."""

    csv_header = ("days", "from_time", "to_time", "price_per_hour")

    def __init__(self, stretches: Sequence[Stretch]) -> None:
        self.stretches = stretches

    def grid(self) -> Grid:
        prices = [stretch.price for stretch in self.stretches]
        decimals = next((n for n in range(2, 6) if all(round(p, n) == p for p in prices)), 6)
        rows = [
            (days, "all day" if (start, end) == ("00:00", "24:00") else f"{start} to {end}", rate)
            for days, start, end, price in self.csv_rows()
            for rate in [f"{price:,.{decimals}f}"]
        ]
        return Grid(("days", "hours", "price per hour"), rows, True)

    def csv_rows(self) -> Iterator[tuple[str, str, str, float]]:
        for days, start, end, price in self.stretches:
            yield days, clock(start), "24:00" if end == 24 else clock(end), price


def share_sentence(share: float | None, interval: tuple[float, float] | None = None) -> str:
    """What a list keeps of the gain from the best flat price to the best tariff."""
    if share is None:
        return "No tariff earns clearly more than the best flat price."
    if share < 0:
        return "It earns no more than the best flat price, which is not rounded."
    reach = f" (95% interval {interval[0]:.0%} to {interval[1]:.0%})" if interval else ""
    return (
        f"It keeps {share:.0%}{reach} of the possible gain, from the best flat price to the "
        "optimal tariff."
    )
