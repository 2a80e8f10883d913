"""Splitting delimited text into cells, a batch of lines at a time.

Polars is quick but forgives broken quotes, so it gets only batches whose every line is known to be
a well-formed row. The csv module takes the others.
"""

import csv
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import polars as pl

from carshare_env.support.errors import CarShareError
from carshare_training.club.formats.decoding import STRAY_BYTES
from carshare_training.club.formats.header import Header

Rows = list[list[str]]

BATCH_ROWS = 5000
_WIDEST_CHECKED = 100  # columns; the pattern for more grows too large


def text_batches(
    path: Path, encoding: str, separator: str, header: Header, zeros: bool
) -> Iterator[Rows | pl.DataFrame]:
    """The rows below the header. `zeros` says that the file has zero bytes to be dropped."""
    width = len(header.cells)
    cell = rf'(?:"(?:[^"\n]|"")*"|[^"\n {separator}][^"\n{separator}]*|)'
    well_formed = rf"^{cell}(?:[{separator}]{cell}){{{width - 1}}}\n?$"
    names = separator.join(map(str, range(width))) + "\n"
    with path.open(encoding=encoding, errors=STRAY_BYTES) as file:
        lines = (line.replace("\0", "") for line in file) if zeros else file
        done = 0
        for _ in range(header.row + 1):
            done += _parse(list(islice(lines, 1)), lines, separator, done)[1]
        while block := list(islice(lines, BATCH_ROWS)):
            if width <= _WIDEST_CHECKED and pl.Series(block).str.contains(well_formed).all():
                text = "".join([names, *block]).encode()
                done += len(block)
                yield pl.read_csv(text, separator=separator, infer_schema=False).fill_null("")
            else:
                rows, taken = _parse(block, lines, separator, done)
                done += taken
                yield rows


def _parse(block: list[str], more: Iterator[str], separator: str, done: int) -> tuple[Rows, int]:
    """The rows that begin in `block`, and their lines: a quoted cell may run on into `more`."""
    # Strict, or a quote left open would swallow the rows after it without a word.
    reader = csv.reader(chain(block, more), delimiter=separator, skipinitialspace=True, strict=True)
    rows, whole = [], 0
    try:
        for row in reader:
            rows.append(row)
            if (whole := reader.line_num) >= len(block):
                break
    except csv.Error as error:
        raise CarShareError(
            f"line {done + whole + 1:,} has a stray quote or is not CSV ({error}); mend that line"
        ) from None
    return rows, whole
