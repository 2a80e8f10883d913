"""Money as text."""

from typing import NamedTuple

HOURS_A_YEAR = 8766


def money(amount: float, typical: float, sign: str = "-") -> str:
    """`amount` with as many decimals as tell apart amounts near `typical`."""
    if 0 < typical < 0.01:
        return f"{amount:{sign}.4g}"
    return f"{amount:{sign},.{4 if typical < 100 else 2}f}"


class Span(NamedTuple):
    """The time for which money is shown. Its methods take amounts per hour."""

    name: str
    hours: float

    def money(self, amount: float, typical: float) -> str:
        return money(amount, typical) if self.hours == 1 else f"{round(amount * self.hours):,}"

    def cost(self, of_a_car: float) -> str:
        said = f"{of_a_car:g} per car-hour"
        return said if self.hours == 1 else f"{said} ({self.money(of_a_car, 0)} {self.name})"


PER_HOUR, A_YEAR = Span("per hour", 1), Span("a year", HOURS_A_YEAR)
