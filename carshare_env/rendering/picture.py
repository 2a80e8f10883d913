"""The `rgb_array` frame: the figures on top, and the parts that worlds draw below them."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from carshare_env.rendering import canvas as colours
from carshare_env.rendering.canvas import Box, Canvas, Colour, Point
from carshare_env.rendering.history import History, amount_text, price_text

# Multiples of 16, which video encoders take without resizing.
WIDTH, HEIGHT = 640, 368

# What is left between the figures and the line of `draw_request`.
STAGE: Box = (16, 78, 624, 328)

_CHART_LEFT, _CHART_RIGHT = 308, 616
_CHART_TOPS, _CHART_HEIGHT = (96, 186, 276), 64


def picture_frame(history: History, draw: Callable[[Canvas, History], None]) -> NDArray[np.uint8]:
    """A whole frame, whose lower part is drawn by the world's own `draw`."""
    canvas = Canvas(WIDTH, HEIGHT)
    _draw_figures(canvas, history)
    draw(canvas, history)
    return canvas.pixels()


def _draw_figures(canvas: Canvas, history: History) -> None:
    now = history.now
    day, _, time = history.clock().rpartition(", ")
    figures = (
        (16, day or "Time", time, colours.INK),
        (126, "Cars on hire", f"{now.on_hire:,}", colours.ON_HIRE),
        (264, "Price per hour", price_text(now.price), colours.PRICE),
        (388, "Revenue so far", amount_text(now.revenue), colours.REVENUE),
        (516, "Found no car", amount_text(history.lost, decimals_below=0), colours.INK),
    )
    for x, label, value, colour in figures:
        canvas.text((x, 12), label, 13, colours.MUTED)
        canvas.text((x, 28), value, 26, colour)
    canvas.box((16, 67, WIDTH - 16, 68), colours.FREE)


def draw_request(
    canvas: Canvas, history: History, request: str, fixed_price: float | None = None
) -> None:
    """The bottom line: who asked, the price, and what came of it."""
    price = history.now.price
    if price is None:
        outcome = "waiting for a price"
    elif history.turned_away:
        outcome = "turned away"
    else:
        asked = price_text(price) if fixed_price is None else f"a fixed {price_text(fixed_price)}"
        outcome = f"{'accepts' if history.hired else 'declines'} {asked}"
    canvas.text((16, 338), request, 15, colours.INK)
    canvas.text((WIDTH - 16, 338), outcome, 15, colours.PRICE, align=1)


def draw_car(canvas: Canvas, x: float, y: float, size: float, colour: Colour) -> None:
    """Draw one small car, with its top left corner at (x, y)."""

    def place(*points: Point) -> list[Point]:
        return [(x + across * size, y + down * size) for across, down in points]

    canvas.polygon(place((0.12, 0.28), (0.26, 0.04), (0.62, 0.04), (0.8, 0.28)), colour)
    canvas.polygon(place((0.23, 0.25), (0.31, 0.1), (0.59, 0.1), (0.7, 0.25)), colours.PAPER)
    canvas.box((x, y + 0.25 * size, x + size, y + 0.52 * size), colour, 0.08 * size)
    for across in (0.13, 0.65):
        (left, top), (right, bottom) = place((across, 0.42), (across + 0.22, 0.64))
        canvas.box((left, top, right, bottom), colour, 0.11 * size)


def draw_charts(canvas: Canvas, history: History, revenue_rate: float, shading: str = "") -> None:
    """Chart the day's occupancy, price and revenue. An hour earns about `revenue_rate` at most.

    `shading` names what is shaded behind the price, wherever a sample's `unseen` is 1.
    """
    scenario, samples = history.scenario, history.samples()
    hours = np.array([sample.hours for sample in samples])
    xs = _across(history, hours)
    earned = np.array([sample.revenue for sample in samples]) - samples[0].revenue
    ceiling = _round_up(max(revenue_rate * history.day_hours, earned[-1]))
    several_days = history.episode_hours > history.day_hours
    charts = (
        ("Cars on hire", 0, scenario.cars, [sample.on_hire for sample in samples]),
        ("Price", scenario.min_price, scenario.max_price, [sample.price for sample in samples[1:]]),
        (
            "Revenue today" if several_days and history.day_hours == 24 else "Revenue",
            0,
            ceiling,
            earned,
        ),
    )
    heights = []
    for top, (title, low, high, values) in zip(_CHART_TOPS, charts, strict=True):
        bottom = top + _CHART_HEIGHT
        canvas.box((_CHART_LEFT, top, _CHART_RIGHT, bottom), colours.PANEL)
        canvas.text((_CHART_LEFT, top - 19), title, 13, colours.MUTED)
        for y, limit in ((top - 3, high), (bottom - 12, low)):
            label = f"{limit:,g}" if limit < 1e6 else amount_text(limit)
            canvas.text((_CHART_LEFT - 4, y), label, 12, colours.MUTED, align=1)
        shares = (np.array(values, float) - low) / ((high - low) or 1.0)
        heights.append(bottom - _CHART_HEIGHT * shares)
    _draw_time_axis(canvas, history)
    if shading:
        top = _CHART_TOPS[1]
        canvas.text((_CHART_RIGHT, top - 19), f"shaded: {shading}", 13, colours.MUTED, align=1)
        edges = np.diff([0, *(sample.unseen or 0 for sample in samples[:-1]), 0]).nonzero()[0]
        for left, right in xs[edges].reshape(-1, 2):
            canvas.box((left, top, right, top + _CHART_HEIGHT), colours.FREE)
    if len(samples) < 2:
        return
    occupancy = list(zip(xs, heights[0], strict=True))
    floor = _CHART_TOPS[0] + _CHART_HEIGHT
    canvas.polygon([(xs[0], floor), *occupancy, (xs[-1], floor)], colours.ON_HIRE_AREA)
    canvas.line(occupancy, colours.ON_HIRE)
    # A price holds through the step that ends at its sample.
    stairs = zip(xs.repeat(2)[1:-1], heights[1].repeat(2), strict=True)
    canvas.line(list(stairs), colours.PRICE)
    canvas.line(list(zip(xs, heights[2], strict=True)), colours.REVENUE, 2)


def _draw_time_axis(canvas: Canvas, history: History) -> None:
    span, opens = history.day_hours, history.scenario.opens_at
    gaps = (1 / 60, 1 / 12, 0.25, 0.5, 1, 2, 3, 6, 12)
    gap = next((gap for gap in gaps if span / gap <= 6), 24 * math.ceil(span / 24 / 5))
    first = math.ceil((opens + history.day_start) / gap - 1e-9) * gap - opens
    bottom = _CHART_TOPS[-1] + _CHART_HEIGHT
    ticks = np.arange(first, history.day_start + span * (1 + 1e-9), gap)
    for hours, x in zip(ticks, _across(history, ticks), strict=True):
        label = history.time_of_day(hours) if gap < 24 else f"Day {(opens + hours) / 24 + 1:.0f}"
        canvas.box((x - 0.5, bottom, x + 0.5, bottom + 4), colours.MUTED)
        canvas.text((x, bottom + 5), label, 12, colours.MUTED, align=0.5)


def _across(history: History, hours: NDArray[np.floating]) -> NDArray[np.floating]:
    shares = (hours - history.day_start) / history.day_hours
    return _CHART_LEFT + (_CHART_RIGHT - _CHART_LEFT) * shares


def _round_up(amount: float) -> float:
    if amount <= 0:
        return 1.0
    unit = 10.0 ** math.floor(math.log10(amount))
    return next(
        step * unit for step in (1, 1.2, 1.5, 2, 3, 4, 5, 6, 8, 10, 12) if step * unit >= amount
    )
