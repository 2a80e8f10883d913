"""A station's frame: its cars, beside three charts of the day."""

import functools
import math

import numpy as np

from carshare_env.engine.payments import hire_pay
from carshare_env.rendering import canvas as colours
from carshare_env.rendering.canvas import Box, Canvas
from carshare_env.rendering.history import History
from carshare_env.rendering.picture import draw_car, draw_charts
from carshare_env.rendering.text import marks_on_hire
from carshare_env.station.scenario import Scenario

_CAR_PARK: Box = (16, 96, 246, 340)
MAX_MARKS = 1000


def draw(canvas: Canvas, history: History) -> None:
    """Draw this world's part of a frame."""
    draw_cars(canvas, history.now.on_hire, history.scenario.cars)
    draw_charts(canvas, history, fluid_revenue_rate(history.scenario))


def draw_cars(canvas: Canvas, on_hire: int, cars: int) -> None:
    """The car park, at the left of the frame."""
    left, top, right, bottom = _CAR_PARK
    marks = min(cars, MAX_MARKS)
    canvas.text((left, top - 19), f"{cars - on_hire:,} of {cars:,} free", 13, colours.MUTED)
    if marks < cars:
        canvas.text((left, bottom + 5), f"One mark is {cars / marks:.4g} cars", 12, colours.MUTED)
    as_cars = marks <= 150
    aspect = 1.4 if as_cars else 1.0

    def cell_width(columns: int) -> float:
        return min((right - left) / columns, aspect * (bottom - top) / math.ceil(marks / columns))

    columns = max(range(1, min(marks, 50) + 1), key=cell_width)
    width = math.floor(cell_width(columns))
    height = math.floor(width / aspect)
    busy = marks_on_hire(on_hire, cars, marks)
    for mark in range(marks):
        x, y = left + mark % columns * width, top + mark // columns * height
        colour = colours.ON_HIRE if mark < busy else colours.FREE
        if as_cars:
            draw_car(canvas, x, y, 0.86 * width, colour)
        else:
            canvas.box((x, y, x + width - 1, y + height - 1), colour)


@functools.lru_cache(maxsize=8)
def fluid_revenue_rate(scenario: Scenario) -> float:
    """About the most that an hour can earn, which keeps the revenue axis still between frames."""
    prices = scenario.price_grid(51)
    hours = np.maximum(scenario.hire_hours(prices), 1e-9)
    hires = np.minimum(
        np.outer(scenario.rates, scenario.acceptance(prices)), scenario.max_on_hire / hours
    )
    return max(
        float((hires * hire_pay(prices, hours, scenario.fee_per_hire)).max(axis=1).mean()), 0.0
    )
