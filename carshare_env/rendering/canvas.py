"""Smooth shapes and text on a Pillow image, which is many times quicker than a plot."""

import functools
import importlib.util
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

Colour = tuple[int, int, int]
Point = tuple[float, float]
Box = tuple[float, float, float, float]  # left, top, right, bottom

PAPER: Colour = (255, 255, 255)
INK: Colour = (33, 37, 41)
MUTED: Colour = (100, 108, 117)
FREE: Colour = (206, 212, 218)
PANEL: Colour = (244, 246, 248)
ON_HIRE: Colour = (0, 114, 178)
ON_HIRE_AREA: Colour = (190, 219, 236)
PRICE: Colour = (213, 94, 0)
ASKED: Colour = (251, 226, 205)
REVENUE: Colour = (0, 138, 100)

# Pillow does not smooth edges, so shapes are drawn larger and shrunk.
_SCALE = 2
# At its own size, small text is spaced unevenly.
_TEXT_SCALE = 4


class Canvas:
    """A picture to draw on, in the pixels of the finished frame."""

    def __init__(self, width: int, height: int) -> None:
        self._image = Image.new("RGB", (width * _SCALE, height * _SCALE), PAPER)
        self._pen = ImageDraw.Draw(self._image)
        self._texts: list[tuple[Point, Image.Image, Colour]] = []

    def box(self, box: Box, colour: Colour, radius: float = 0) -> None:
        left, top, right, bottom = (round(edge * _SCALE) for edge in box)
        corners = (left, top, max(left, right - 1), max(top, bottom - 1))
        if radius:
            self._pen.rounded_rectangle(corners, round(radius * _SCALE), colour)
        else:
            self._pen.rectangle(corners, colour)

    def polygon(self, points: Sequence[Point], colour: Colour) -> None:
        self._pen.polygon(_scaled(points), colour)

    def line(self, points: Sequence[Point], colour: Colour, width: float = 1.5) -> None:
        self._pen.line(_scaled(points), colour, round(width * _SCALE))

    def text(self, at: Point, text: str, size: int, colour: Colour, align: float = 0) -> None:
        """Write below `at`, with the share `align` of the text to its left."""
        mask = _lettering(text, size)
        self._texts.append(((at[0] - align * mask.width, at[1]), mask, colour))

    def pixels(self) -> NDArray[np.uint8]:
        image = self._image.reduce(_SCALE)
        for (x, y), mask, colour in self._texts:
            image.paste(colour, (round(x), round(y)), mask)
        return np.array(image)


def _scaled(points: Sequence[Point]) -> list[Point]:
    return [(x * _SCALE, y * _SCALE) for x, y in points]


@functools.lru_cache(maxsize=512)
def _lettering(text: str, size: int) -> Image.Image:
    font = _font(size * _TEXT_SCALE, text.isascii())
    mask = Image.new("L", (int(font.getlength(text)) + _TEXT_SCALE, 2 * size * _TEXT_SCALE))
    ImageDraw.Draw(mask).text((0, 0), text, 255, font)
    return mask.reduce(_TEXT_SCALE)


@functools.cache
def _font(size: int, is_for_ascii: bool) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Pillow's own font has no accents. matplotlib brings one that does, and need not be loaded."""
    spec = None if is_for_ascii else importlib.util.find_spec("matplotlib")
    if spec and spec.origin:
        file = Path(spec.origin).parent / "mpl-data" / "fonts" / "ttf" / "DejaVuSans.ttf"
        if file.is_file():
            return ImageFont.truetype(str(file), round(0.92 * size))  # its letters are larger
    return ImageFont.load_default(size)
