"""A booked fleet's frame: the calendar filling, with the last request laid over it."""

import functools

from carshare_env.bookings.layout import Layout
from carshare_env.rendering import canvas as colours
from carshare_env.rendering.canvas import Canvas
from carshare_env.rendering.history import History
from carshare_env.rendering.picture import STAGE, draw_request

_layout_of = functools.lru_cache(maxsize=8)(Layout)
_MOST_CARS_DRAWN = 30
_AXIS_WIDTH, _AXIS_HEIGHT = 34, 20


def draw(canvas: Canvas, history: History) -> None:
    """Draw this world's part of a frame."""
    scenario, layout = history.scenario, _layout_of(history.scenario)
    request = layout.read(history.asked[None])
    start, length, cars = request.start[0], request.length[0], scenario.cars
    left, top, right, bottom = STAGE
    left, top, bottom = left + _AXIS_WIDTH, top + 18, bottom - _AXIS_HEIGHT
    width, height = (right - left) / layout.window, (bottom - top) / cars
    gap = min(2.0, width / 10)

    canvas.text((left, top - 20), "Cars booked in the slots ahead", 13, colours.MUTED)
    for y, label in ((top - 2, f"{cars:,}"), (bottom - 13, "0")):
        canvas.text((left - 5, y), label, 12, colours.MUTED, align=1)
    for slot, booked in enumerate(request.booked[0]):
        x, wanted = left + slot * width, start <= slot < start + length
        layers = [(cars, colours.ASKED if wanted else colours.PANEL)]
        layers += [(booked + (wanted and history.hired), colours.PRICE), (booked, colours.ON_HIRE)]
        for count, colour in layers:
            if count:
                canvas.box((x + gap, bottom - count * height, x + width - gap, bottom), colour)
    for car in range(1, cars if cars <= _MOST_CARS_DRAWN else 0):
        y = bottom - car * height
        canvas.box((left, y - 0.5, right, y + 0.5), colours.PAPER)
    canvas.box(
        (left + start * width, bottom + 1, left + (start + length) * width, bottom + 4),
        colours.PRICE,
    )
    for slot in range(0, layout.window, -(-layout.window // 8)):
        label = f"+{_span((slot + 1) * scenario.slot_hours)}"
        canvas.text((left + (slot + 0.5) * width, bottom + 5), label, 12, colours.MUTED, align=0.5)

    who = list(scenario.segments)[request.segment[0]]
    hours, ahead = length * scenario.slot_hours, (start + 1) * scenario.slot_hours
    draw_request(canvas, history, f"{who:.24}, for {_span(hours)}, {_span(ahead)} ahead")


def _span(hours: float) -> str:
    return f"{hours / 24:g} d" if hours % 24 == 0 else f"{hours:.4g} h"
