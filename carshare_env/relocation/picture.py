"""A relocation frame: each station's bays as a column, and an arrow for the last request.

A line marks the cars that a station began with, so that drift shows as a column above or below it.
"""

import functools
import math

import numpy as np

from carshare_env.relocation.layout import Layout
from carshare_env.rendering import canvas as colours
from carshare_env.rendering.canvas import Box, Canvas, Colour
from carshare_env.rendering.history import History
from carshare_env.rendering.picture import STAGE, draw_car, draw_request

_layout_of = functools.lru_cache(maxsize=8)(Layout)
_MOST_BAYS_DRAWN = 8
_ARROW_HEIGHT, _NAME_HEIGHT, _KEY_HEIGHT = 36, 18, 16
_PARKED, _COMING = colours.MUTED, colours.ON_HIRE


def draw(canvas: Canvas, history: History) -> None:
    """Draw this world's part of a frame."""
    scenario = history.scenario
    layout, names = _layout_of(scenario), list(scenario.stations)
    request = layout.read(history.asked[None])
    route, counts = request.route[0], request.counts[0]
    origin, destination = layout.origin[route], layout.destination[route]
    if history.hired:
        counts[origin] -= 1
        counts[layout.route_slot[route]] += 1
    held = np.bincount(layout.slot_station, counts).astype(int)

    left, top, right, bottom = STAGE
    top, bottom = top + _KEY_HEIGHT + _ARROW_HEIGHT, bottom - _NAME_HEIGHT
    widths = np.sqrt(layout.bays) / np.sqrt(layout.bays).sum() * (right - left)
    middles = left + widths.cumsum() - widths / 2
    # One scale for all, but that a station far larger than most is shrunk to fit.
    usual = layout.bays[layout.bays <= 3 * np.median(layout.bays)].max()
    for station, (name, middle, width) in enumerate(zip(names, middles, widths, strict=True)):
        bays, half = layout.bays[station], min(0.42 * width, 40)
        bay_height = (bottom - top) / max(bays, usual)
        box = (middle - half, bottom - bays * bay_height, middle + half, bottom)
        _draw_station(canvas, box, bays=bays, parked=counts[station], held=held[station])
        level = bottom - layout.start[station] * bay_height
        canvas.box((middle - 1.15 * half, level - 1, middle + 1.15 * half, level + 1), colours.INK)
        if width >= 36:
            canvas.text((middle, bottom + 2), name[: int(width / 7)], 13, colours.INK, align=0.5)

    kind = colours.PRICE if layout.is_move[route] else colours.REVENUE
    colour = kind if history.hired else colours.FREE
    _draw_arrow(canvas, middles[origin], middles[destination], top - 3, colour)
    _draw_key(canvas)
    who = list(scenario.segments)[layout.segment[route]]
    where = f"to {names[destination]:.24}" if layout.is_one_way[route] else "round trip"
    draw_request(canvas, history, f"{who:.24}, {where}", scenario.segments[who].fixed_price)


def _draw_station(canvas: Canvas, box: Box, *, bays: int, parked: int, held: int) -> None:
    left, top, right, bottom = box
    canvas.box(box, colours.PANEL)
    height = (bottom - top) / bays
    if bays > _MOST_BAYS_DRAWN or right - left < 24:
        for count, colour in ((held, _COMING), (parked, _PARKED)):
            if count:
                canvas.box((left, bottom - count * height, right, bottom), colour)
        return
    size = min(0.8 * (right - left), 1.25 * height)
    for car in range(held):
        x, y = (left + right - size) / 2, bottom - (car + 0.5) * height - 0.34 * size
        draw_car(canvas, x, y, size, _PARKED if car < parked else _COMING)


def _draw_arrow(canvas: Canvas, start: float, end: float, base: float, colour: Colour) -> None:
    """An arch from one station to another, or a narrow one for a round trip."""
    if start == end:
        start, end = start - 6, end + 6
    angles = np.linspace(0, math.pi, 25)
    xs = start + (end - start) * (1 - np.cos(angles)) / 2
    ys = base - 7 - (_ARROW_HEIGHT - 14) * np.sin(angles)
    canvas.line([(start, base), *zip(xs, ys, strict=True)], colour, 2)
    canvas.polygon([(end - 5, base - 8), (end + 5, base - 8), (end, base + 1)], colour)


def _draw_key(canvas: Canvas) -> None:
    left, top = STAGE[:2]
    entries = {
        "parked": _PARKED,
        "on its way here": _COMING,
        "cars at the start": colours.INK,
        "a hire": colours.REVENUE,
        "a paid move": colours.PRICE,
    }
    for place, (label, colour) in enumerate(entries.items()):
        x, half = left + 124 * place, 5 if colour in (_PARKED, _COMING) else 1
        canvas.box((x, top + 5 - half, x + 10, top + 5 + half), colour)
        canvas.text((x + 14, top - 3), label, 12, colours.MUTED)
