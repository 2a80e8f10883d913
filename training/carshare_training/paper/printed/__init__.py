"""The numbers printed in the paper. README.md beside them gives their source and layout."""

import csv
from contextlib import suppress
from importlib.resources import files
from typing import Any

from carshare_training.paper.exhibit import Row

CREDIT = (
    "Christine S. M. Currie, Rym M'Hallah and Beatriz Brito Oliveira, “Price optimization for "
    "round trip car sharing”, European Journal of Operational Research (2025), "
    "doi:10.1016/j.ejor.2025.06.024, CC BY 4.0 (creativecommons.org/licenses/by/4.0)"
)
# The paper rounds to two decimals.
ROUNDING = 0.005 + 1e-9


def printed_table(number: int) -> list[Row]:
    """The rows of one of the paper's tables, as printed."""
    lines = (files(__name__) / f"table{number}.csv").read_text(encoding="utf-8").splitlines()
    return [{key: _parsed(cell) for key, cell in row.items()} for row in csv.DictReader(lines)]


def agrees(printed: Row, column: str, value: float) -> bool:
    """Whether `value` is within a printed number's rounding, plus its ± if it has one."""
    return abs(printed[column] - value) <= ROUNDING + printed.get(f"{column}_margin", 0.0)


def _parsed(cell: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(cell)
    return cell or None
