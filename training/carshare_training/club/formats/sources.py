"""Opening text files and workbooks as rows of text, within the size limits."""

import csv
import datetime
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl
import python_calamine

from carshare_env.support.errors import CarShareError, known_name
from carshare_training.club.formats.decoding import STRAY_BYTES, find_encoding, scan_lines
from carshare_training.club.formats.delimited import BATCH_ROWS, Rows, text_batches
from carshare_training.club.formats.header import Header, find_header
from carshare_training.club.formats.options import MissingFlagError, ReadOptions

MAX_ROWS = 5_000_000
MAX_BYTES = 1_500_000_000
MAX_WORKBOOK_BYTES = 600_000_000  # unpacked
MAX_WORKBOOK_CELLS = 50_000_000
_MAX_SMALL_BYTES = 2_000_000
_TOP_ROWS = 60
_SEPARATORS = ",;\t|"
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_NOT_TABLES = (b"\x1f\x8b", b"%PDF", b"PAR1", b"\x89PNG", b"7z\xbc\xaf", b"SQLite format")
_SMALLER = "export a shorter period or fewer stations"


@dataclass(frozen=True)
class Source:
    """A text file or one sheet of a workbook."""

    label: str
    header: Header
    batches: Callable[[], Iterator[Rows | pl.DataFrame]]  # of the rows below the header
    lines: int


def open_sources(paths: Sequence[Path], options: ReadOptions) -> list[Source]:
    """Open each file, or each sheet of a workbook. Refuses a log above the size limit."""
    for path in paths:
        if not path.is_file():
            fault = "is not a file; name the log files" if path.exists() else "no such file"
            raise CarShareError(f"{path}: {fault}; check the path")
    if (size := sum(path.stat().st_size for path in paths)) > MAX_BYTES:
        raise CarShareError(
            f"the log has {size:,} bytes, above the limit of {MAX_BYTES:,}; {_SMALLER}"
        )
    sources: list[Source] = []
    for path in paths:
        try:
            sources += _open(path, options)
        except OSError as error:
            raise CarShareError(f"{path}: cannot be read ({error.strerror or error})") from None
        if sum(source.lines - source.header.row - 1 for source in sources) > MAX_ROWS:
            raise CarShareError(f"the log is above the limit of {MAX_ROWS:,} rows; {_SMALLER}")
    return sources


def small_tables(path: Path, options: ReadOptions) -> list[Rows]:
    """Each way to read a short list: a workbook's sheets, or text cut at each separator."""
    try:
        if path.stat().st_size > _MAX_SMALL_BYTES:
            raise CarShareError(f"{path}: larger than the limit of {_MAX_SMALL_BYTES:,} bytes")
        if path.read_bytes().startswith((_ZIP, _OLD_EXCEL)):
            with _reading_workbook(path), path.open("rb") as file:
                _check_workbook(path)
                book = python_calamine.CalamineWorkbook.from_filelike(file)
                sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
            return [list(_sheet_rows(path, sheet)) for sheet in sheets if sheet.height]
        # --encoding is about the log, and this file may come from another program.
        encoding = find_encoding(path, [])
        encoding = encoding if encoding.startswith("utf") else options.encoding or encoding
        text = path.read_text(encoding, STRAY_BYTES).replace("\0", "").replace("\ufeff", "")
    except OSError as error:
        raise CarShareError(f"{path}: cannot be read ({error.strerror or error})") from None
    lines = text.rstrip("\x1a").split("\n")
    return [
        list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        for separator in _SEPARATORS + "=:"
    ]


def _open(path: Path, options: ReadOptions) -> list[Source]:
    with path.open("rb") as file:
        head = file.read(16)
    if not head:
        raise CarShareError(f"{path}: the file is empty; export it again")
    if head.startswith(_NOT_TABLES):
        raise CarShareError(f"{path}: not a CSV, TSV or Excel file; unpack it, or export as CSV")
    if head.startswith((_ZIP, _OLD_EXCEL)):
        return _open_workbook(path, options)
    expected = options.named_columns + [condition.value for condition in options.conditions]
    encoding = options.encoding or find_encoding(path, expected)
    with path.open(encoding=encoding, errors=STRAY_BYTES) as file:
        top = file.read(100_000).replace("\0", "").split("\n")
    found = []
    for separator in _SEPARATORS:
        rows = list(islice(csv.reader(top, delimiter=separator, skipinitialspace=True), _TOP_ROWS))
        if header := find_header(rows, options.named_columns):
            found.append((header, separator))
    if not found:
        raise _no_header(path)
    header, separator = max(found, key=lambda pair: pair[0].score)
    lines, zeros = scan_lines(path)
    read = partial(text_batches, path, encoding, separator, header, zeros)
    return [Source(str(path), header, read, lines)]


def _open_workbook(path: Path, options: ReadOptions) -> list[Source]:
    with _reading_workbook(path):
        _check_workbook(path)
        with path.open("rb") as file:  # by its contents, whatever its name ends in
            book = python_calamine.CalamineWorkbook.from_filelike(file)
        known = book.sheet_names
        asked = [
            name if name in known else known_name(f"sheet of {path}", name, known)
            for name in options.sheets
        ]
        visible = python_calamine.SheetVisibleEnum.Visible
        names = asked or [s.name for s in book.sheets_metadata if s.visible == visible]
        sheets = [book.get_sheet_by_name(name) for name in names]
    sources = {}
    for sheet in sheets:
        top = list(islice(_sheet_rows(path, sheet), _TOP_ROWS)) if sheet.height else []
        if header := find_header(top, options.named_columns):
            label = f"{path} [{sheet.name}]" if len(sheets) > 1 else str(path)
            read = partial(_sheet_batches, path, sheet, header)
            sources[sheet.name] = Source(label, header, read, sheet.height)
        elif options.sheets:
            raise _no_header(f"{path} [{sheet.name}]")
    if not options.sheets:
        sources = {name: s for name, s in sources.items() if s.header.above_dates} or sources
        if len(sources) > 1:
            raise MissingFlagError(
                f"{path}: the sheets {', '.join(map(repr, sources))} could each hold trips; "
                "name one or more with --sheet",
                sheet=list(sources),
            )
    if not sources:
        raise _no_header(path)
    return list(sources.values())


@contextmanager
def _reading_workbook(path: Path) -> Iterator[None]:
    try:
        yield
    except (CarShareError, MemoryError):
        raise
    except BaseException as error:
        # A panic in calamine's Rust is no Exception, and its class cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        cause = " ".join(str(error).split())
        raise CarShareError(
            f"{path}: not a workbook that can be read ({cause}); "
            "unpack it if it is an archive, or save it again as xlsx or CSV without a password"
        ) from None


def _check_workbook(path: Path) -> None:
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise CarShareError(
                f"{path}: unpacks to more than the limit of {MAX_WORKBOOK_BYTES:,} bytes; "
                "save it as CSV"
            )
        if damaged := archive.testzip():  # calamine stops reading before a part's checksum
            raise zipfile.BadZipFile(f"{damaged!r} is damaged")
        for part in archive.infolist():
            if not part.filename.startswith("xl/worksheets/"):
                continue
            with archive.open(part) as sheet:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"', sheet.read(4096))
            if corner:  # a sheet is held as a full grid, however few of its cells are filled
                width = sum((code - 64) * 26**place for place, code in enumerate(corner[1][::-1]))
                if width * int(corner[2]) > MAX_WORKBOOK_CELLS:
                    raise CarShareError(
                        f"{path}: a sheet spans more than the limit of {MAX_WORKBOOK_CELLS:,} "
                        "cells; clear the cells outside the table, or save it as CSV"
                    )


def _sheet_batches(
    path: Path, sheet: python_calamine.CalamineSheet, header: Header
) -> Iterator[Rows]:
    below = islice(_sheet_rows(path, sheet), header.row + 1, None)
    while rows := list(islice(below, BATCH_ROWS)):
        yield rows


def _sheet_rows(path: Path, sheet: python_calamine.CalamineSheet) -> Iterator[list[str]]:
    with _reading_workbook(path):  # cells are converted only now
        try:
            for row in sheet.iter_rows():
                yield [cell if type(cell) is str else _cell_text(cell) for cell in row]
        except OverflowError:
            raise CarShareError(
                f"{path}: a cell of {sheet.name!r} is too large for its date or time format; "
                "mend it, or save the sheet as CSV"
            ) from None


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float):
        if cell.is_integer():
            return str(int(cell))
        # The exponent keeps 1.234 from being taken for a number with a thousands mark.
        text = f"{cell:.15g}"
        return text + "e0" if text[-4:-3] == "." else text
    if isinstance(cell, datetime.timedelta):
        return f"{cell.total_seconds():.0f} seconds"
    if isinstance(cell, datetime.datetime) and cell.microsecond >= 999_000 and cell.year < 9999:
        return str(cell + datetime.timedelta(milliseconds=1))  # days are stored as floats
    return str(cell)


def _no_header(label: object) -> CarShareError:
    return CarShareError(
        f"{label}: no row of column names in its first {_TOP_ROWS} rows; a log needs a header "
        "such as start,end, with commas, semicolons or tabs between the columns"
    )
