"""The `human` mode: a window where one can be opened, and otherwise text."""

import sys
import time
from collections.abc import Callable
from typing import Any

from carshare_env.rendering.history import History
from carshare_env.rendering.text import headline, text_frame
from carshare_env.support.types import Frame


class Screen:
    """Opens at the first frame. A copy or a pickle starts closed, and opens its own."""

    def __init__(self, frames_per_second: float) -> None:
        self._frames_per_second = frames_per_second
        self._opened = False
        self._image: Any = None
        self._due = 0.0
        self._lines_shown = 0

    def __reduce__(self) -> tuple[type["Screen"], tuple[float]]:
        return Screen, (self._frames_per_second,)

    def show(self, history: History, picture: Callable[[History], Frame]) -> None:
        if not self._opened:
            self._opened, self._image = True, _open_window()
            if self._image is None:
                print("carshare: no window can be opened; showing text instead", file=sys.stderr)
        if self._image is not None:
            self._show_in_window(picture(history))
        elif sys.stdout.isatty():
            self._show_in_terminal(history)
        else:
            print(headline(history))  # nobody is watching a log, so there is no waiting

    def close(self) -> None:
        if self._image is not None:
            from matplotlib import pyplot

            pyplot.close(self._image.figure)
        self._opened, self._image, self._lines_shown = False, None, 0

    def _show_in_window(self, pixels: Frame) -> None:
        from matplotlib import pyplot

        figure = self._image.figure
        if pyplot.fignum_exists(figure.number):  # once the user closes it, the run goes on unseen
            self._image.set_data(pixels)
            self._wait_for_turn()
            figure.canvas.draw_idle()
            figure.canvas.flush_events()

    def _show_in_terminal(self, history: History) -> None:
        frame = text_frame(history)
        self._wait_for_turn()
        erase = f"\x1b[{self._lines_shown}F\x1b[J" if self._lines_shown else ""
        # With wrapping off, a narrow terminal cannot add lines that the next frame would miss.
        print(f"{erase}\x1b[?7l{frame}\x1b[?7h", end="", flush=True)
        self._lines_shown = frame.count("\n")

    def _wait_for_turn(self) -> None:
        time.sleep(max(0.0, self._due - time.monotonic()))
        self._due = time.monotonic() + 1 / self._frames_per_second


def _open_window() -> Any:
    """The image that fills a new window, or None if Matplotlib has no way to open one."""
    from matplotlib import pyplot

    from carshare_env.rendering.picture import HEIGHT, WIDTH

    try:
        with pyplot.rc_context({"toolbar": "none"}):
            figure = pyplot.figure(figsize=(WIDTH / 100, HEIGHT / 100), dpi=100)
    except Exception:  # each window toolkit has its own error for a display it cannot reach
        return None
    manager = figure.canvas.manager
    if manager is None or figure.canvas.required_interactive_framework is None:
        pyplot.close(figure)
        return None
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    image = axes.imshow([[(255, 255, 255)]], extent=(0, WIDTH, HEIGHT, 0))
    manager.set_window_title("carshare-env")
    manager.show()
    return image
