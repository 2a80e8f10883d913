"""A learning curve: exact scores against steps."""

from typing import Any

from carshare_agents import Score

CURVE_COLUMNS = ("steps", "revenue_per_hour", "regret", "gap_closed", "method")
CURVE_POINTS = 20
LOGGED_FIGURES = ("regret", "gap_closed", "revenue_per_hour")


def curve_point(steps: int, result: Score) -> dict[str, Any]:
    figures = {"steps": int(steps), **result.to_dict()}
    return {column: figures[column] for column in CURVE_COLUMNS}
