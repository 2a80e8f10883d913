"""The `ansi` frame: plain ASCII, so that any terminal or log can hold it."""

import bisect
import math

from carshare_env.rendering.history import History, amount_text, price_text

WIDTH = 60
CHART_ROWS = 5


def headline(history: History) -> str:
    """The first line of a text frame: the clock and the running totals."""
    now = history.now
    return (
        f"{history.clock()}  on hire {now.on_hire:,}/{history.scenario.cars:,}  "
        f"price {price_text(now.price)}  revenue {amount_text(now.revenue)}  "
        f"hires {history.hires:,}  lost {history.lost:,}"
    )


def text_frame(history: History) -> str:
    """A whole text frame: the headline, the cars, and a chart of the day."""
    cars = history.scenario.cars
    marks = min(cars, WIDTH)
    busy = marks_on_hire(history.now.on_hire, cars, marks)
    lines = [headline(history), f"cars [{'#' * busy}{'.' * (marks - busy)}]"]
    heights = [marks_on_hire(on_hire, cars, CHART_ROWS * 2) for on_hire in _columns(history)]
    for row in reversed(range(CHART_ROWS)):
        label = {CHART_ROWS - 1: "100%", 0: "0%"}.get(row, "")
        cells = "".join(" .:"[min(max(height - 2 * row, 0), 2)] for height in heights)
        lines.append(f"{label:>4} |{cells:<{WIDTH}}|")
    start = history.time_of_day(history.day_start)
    end = history.time_of_day(history.day_start + history.day_hours)
    lines.append(f"      {start}{'share of the fleet on hire':^{WIDTH - 10}}{end}")
    return "\n".join(lines) + "\n"


def marks_on_hire(on_hire: int, cars: int, marks: int) -> int:
    """How many of `marks` to fill: none only for an empty fleet, and all only for a full one."""
    if on_hire in (0, cars):
        return marks if on_hire else 0
    return min(max(round(on_hire * marks / cars), 1), marks - 1)


def _columns(history: History) -> list[int]:
    """The cars on hire at the end of each column that the clock has entered."""
    samples = history.samples()
    places = [(sample.hours - history.day_start) / history.day_hours * WIDTH for sample in samples]
    return [
        samples[bisect.bisect(places, column + 1 + 1e-6) - 1].on_hire
        for column in range(min(WIDTH, math.ceil(places[-1] - 1e-6)))
    ]
