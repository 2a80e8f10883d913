"""A network's frame: each pool filling, and the request that was last priced."""

import functools
import math

import numpy as np

from carshare_env.network.layout import Layout
from carshare_env.rendering import canvas as colours
from carshare_env.rendering.canvas import Box, Canvas
from carshare_env.rendering.history import History
from carshare_env.rendering.picture import STAGE, draw_car, draw_request

_layout_of = functools.lru_cache(maxsize=8)(Layout)
_MOST_CARS_DRAWN = 24


def draw(canvas: Canvas, history: History) -> None:
    """Draw this world's part of a frame."""
    scenario = history.scenario
    layout, names = _layout_of(scenario), list(scenario.pools)
    request = layout.read(history.asked[None])
    segment, offered = request.segment[0], request.pool[0]
    out = np.bincount(layout.kind_pool, request.on_hire[0], layout.pools).astype(int)

    left, top, right, bottom = STAGE
    columns = max(
        range(1, layout.pools + 1),
        key=lambda count: min(
            (right - left) / count / 2.2, (bottom - top) / math.ceil(layout.pools / count)
        ),
    )
    width, height = (right - left) / columns, (bottom - top) / math.ceil(layout.pools / columns)
    gap = min(4.0, height / 12)
    for pool, name in enumerate(names):
        x, y = left + pool % columns * width, top + pool // columns * height
        if pool == offered:
            canvas.box((x, y, x + width, y + height), colours.PRICE, gap)
        taken = int(pool == offered and history.hired)
        box = (x + gap, y + gap, x + width - gap, y + height - gap)
        _draw_pool(canvas, box, name, out[pool], taken, layout.pool_cars[pool])

    who = list(scenario.segments)[segment]
    where = f"offered {names[offered]:.24}" if offered >= 0 else "no pool free"
    draw_request(canvas, history, f"{who:.24}, {where}", scenario.segments[who].fixed_price)


def _draw_pool(canvas: Canvas, box: Box, name: str, out: int, taken: int, cars: int) -> None:
    left, top, right, bottom = box
    canvas.box(box, colours.PANEL)
    if bottom - top >= 22:
        size = 13 if bottom - top >= 50 else 10
        canvas.text(
            (left + 4, top + 1), name[: int((right - left - 4) / (0.55 * size))], size, colours.INK
        )
        left, top, right, bottom = left + 4, top + size + 5, right - 4, bottom - 3
    if cars > _MOST_CARS_DRAWN or bottom - top < 30:
        for count, colour in (
            (cars, colours.FREE),
            (out + taken, colours.PRICE),
            (out, colours.ON_HIRE),
        ):
            if count:
                canvas.box((left, top, left + (right - left) * count / cars, bottom), colour)
        return
    per_row = max(4, math.ceil(math.sqrt(0.7 * cars * (right - left) / (bottom - top))))
    span = min((right - left) / per_row, (bottom - top) / math.ceil(cars / per_row) / 0.7, 56)
    for car in range(cars):
        colour = (
            colours.ON_HIRE if car < out else colours.PRICE if car < out + taken else colours.FREE
        )
        row, column = divmod(car, per_row)
        draw_car(canvas, left + column * span, top + 3 + row * 0.7 * span, 0.86 * span, colour)
