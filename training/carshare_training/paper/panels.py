"""Panels of curves, drawn from the very rows that go into a figure's CSV file."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from carshare_training.paper.exhibit import Row, select, values

_LABELS = {
    "price": "price per hour",
    "revenue": "revenue per hour",
    "revenue_per_car": "revenue per car and hour",
    "share_available": "share of the fleet available",
    "arrival_rate": "requests per hour",
    "intensity": "traffic intensity",
    "next_car_worth": "revenue per hour from one more car",
}


def label(column: str) -> str:
    """The words for a column on an axis or a legend."""
    return _LABELS.get(column, column.replace("_", " "))


def grid(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    """A new figure, and its panels row by row."""
    width, height = (7.5, 4.0) if rows == columns == 1 else (10.5, 0.6 + 2.8 * rows)
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def curves(axes: Axes, rows: list[Row], x: str, y: str, by: str, **style: Any) -> None:
    """A curve for each value of `by`, coloured by its order among them."""
    for index, value in enumerate(dict.fromkeys(values(rows, by))):
        own = select(rows, **{by: value})
        name = "unlimited" if value is None else str(value)
        axes.plot(values(own, x), values(own, y), color=f"C{index}", **{"label": name, **style})
    axes.set(xlabel=label(x), ylabel=label(y))
    axes.grid(color="0.92")


def levels(axes: Axes, heights: Sequence[float]) -> None:
    """A dashed level for each curve, in its colour."""
    for index, height in enumerate(heights):
        axes.axhline(height, color=f"C{index}", linestyle="--", linewidth=1)


def legend(figure: Figure, by: str) -> None:
    """Add one legend for all panels, titled by the column `by`."""
    handles, names = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, names, title=label(by), loc="outside right upper", frameon=False)


def panels(rows: list[Row], x: str, ys: Sequence[str], by: str = "intensity") -> Figure:
    """A panel for each of `ys`."""
    figure, all_axes = grid(2, 2) if len(ys) == 4 else grid(1, len(ys))
    for axes, y in zip(all_axes, ys, strict=True):
        curves(axes, rows, x, y, by)
    legend(figure, by)
    return figure
