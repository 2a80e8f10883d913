"""Encodings, separators, layouts and workbooks give the clean file's result, or a message."""

import csv
import datetime
import gzip
import random
import zipfile

import pytest
import xlsxwriter

from carshare_training.club.formats import delimited, sources
from carshare_training.club.formats.header import Header


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize(
    "dialect",
    [{"lineterminator": "\n"}, {"lineterminator": "\r"}, {"quoting": csv.QUOTE_ALL}],
    ids=["LF", "CR", "CRLF and quotes"],
)
def test_separators_and_line_ends(fit, same_as_clean, trips, write, separator, dialect):
    rows = [(*trip, 'a, b; "c"') for trip in trips]
    same_as_clean(fit(write("start,end,note", rows, delimiter=separator, **dialect)))


@pytest.mark.parametrize(
    ("encoding", "start", "end", "station"),
    [
        *((name, "Départ", "Arrivée", "Zürich") for name in ("utf-8", "utf-8-sig", "cp1252")),
        *((name, "Départ", "Arrivée", "Zürich") for name in ("utf-16", "utf-16-le", "utf-16-be")),
        ("cp1250", "Początek", "Koniec", "Łódź"),
        ("cp1251", "Начало", "Конец", "Москва"),
        ("cp932", "開始", "終了", "東京"),
    ],
)
def test_encodings_and_languages(fit, same_as_clean, trips, write, encoding, start, end, station):
    rows = [(*trip, station) for trip in trips] + [(*trips[0], "elsewhere")]
    path = write(f"{start},{end},s", rows, encoding=encoding)
    result = fit(path, start=start, end=end, where=f"s={station}")
    same_as_clean(result, {"excluded by --where": 1})


def test_arguments_under_an_ascii_locale(fit, same_as_clean, trips, write):
    path = write("Départ,end,s", [(*trip, "Zürich") for trip in trips])
    same_as_clean(fit(path, start="D\udcc3\udca9part", where="s=Z\udcc3\udcbcrich"))


LAYOUTS = {
    "title": lambda head, rows: [
        "Bookings, all stations",
        "Made 28.01.2025 09:00",
        "",
        head,
        *rows,
    ],
    "separator line": lambda head, rows: ["sep=,", head, *rows],
    "blank rows": lambda head, rows: ["", head, "", *rows[:9], ",", "  ", *rows[9:], "", ""],
    "newest first": lambda head, rows: [head, *rows[::-1]],
    "shuffled": lambda head, rows: [head, *random.Random(0).sample(rows, len(rows))],
    "trailing separators": lambda head, rows: [head, *(f"{row},," for row in rows)],
    "row of units": lambda head, rows: [head, "local,local", *rows],
    "header repeated": lambda head, rows: [head, *rows[:99], head, *rows[99:]],
    "code fence": lambda head, rows: ["```csv", head, *rows, "```"],
    "zero bytes": lambda head, rows: [head, *rows, "\0\0\0"],
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("batch", [25, 5000])
def test_layouts(fit, monkeypatch, same_as_clean, tmp_path, trips, layout, batch):
    monkeypatch.setattr("carshare_training.club.formats.delimited.BATCH_ROWS", batch)
    lines = LAYOUTS[layout]("start,end", [f"{start},{end}" for start, end in trips])
    (tmp_path / "log.txt").write_text("\n".join(lines))
    same_as_clean(fit(tmp_path / "log.txt"))


@pytest.mark.parametrize("separator", ",;\t|")
def test_batches_hold_what_the_csv_module_reads(monkeypatch, tmp_path, separator):
    monkeypatch.setattr(delimited, "BATCH_ROWS", 2)
    cells = [
        "",
        "a",
        "é ",
        " a",
        '""',
        '"a""b"',
        f'"a{separator}b"',
        '"a\nb"',
        'a"b',
        "#",
        "NA",
        "\\",
    ]
    draw = random.Random(0)
    lines = [
        separator.join(draw.choices(cells, k=draw.choice([3] * 9 + [1, 4]))) for _ in range(900)
    ]
    (path := tmp_path / "log.csv").write_bytes("\n".join(["a title", "x", *lines]).encode())
    header = Header(1, ("x", "y", "z"), True, ())
    batches = list(delimited.text_batches(path, "utf-8", separator, header, False))
    assert 50 < sum(isinstance(batch, list) for batch in batches) < len(batches) - 50
    rows = [list(row) for b in batches for row in (b if isinstance(b, list) else b.rows())]
    assert rows == list(csv.reader(lines, delimiter=separator, skipinitialspace=True))


@pytest.fixture
def workbook(tmp_path):
    def workbook(sheets, **settings):
        path = tmp_path / "trips.xlsx"
        with xlsxwriter.Workbook(path, {"default_date_format": "m/d/yy h:mm", **settings}) as book:
            for name, rows in sheets.items():
                sheet = book.add_worksheet(name)
                for number, row in enumerate(rows):
                    sheet.write_row(number, 0, row)
        return path

    return workbook


@pytest.mark.parametrize("date_1904", [False, True])
def test_a_workbook_with_a_cover_and_a_title(fit, same_as_clean, trips, workbook, date_1904):
    rows = [["Bookings"], [], ["Start", "End"], *trips]
    same_as_clean(fit(workbook({"Cover": [["Our club"]], "Trips": rows}, date_1904=date_1904)))


def test_a_workbook_with_numbers_for_durations(fit, same_as_clean, trips, workbook):
    rows = [(start, (end - start).seconds / 3600) for start, end in trips]
    same_as_clean(fit(workbook({"Trips": [["Start", "Hours"], *rows]})))


def test_two_sheets_of_trips_are_asked_about(fit, refused, same_as_clean, trips, workbook):
    path = workbook({"A": [["Start", "End"], *trips[:99]], "B": [["Start", "End"], *trips[99:]]})
    refused(path, "'A', 'B'", "--sheet")
    refused(path, "unknown sheet", sheet="C")
    same_as_clean(fit(path, sheet=["A", "B"]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b'"started_at","ended_at"\n', "a header but no rows"),
        (b"2025-01-06 08:00,2025-01-06 09:00\n" * 9, "no row of column names"),
        (gzip.compress(b"start,end\n", mtime=0), "unpack it"),
        (b"PK\x03\x04 cut short", "not a workbook"),
        (b'start,end\n2025-01-06 08:00,"2025-01-06 09:00\na,b\n', "line 2 has a stray quote"),
        (b"start,hours\n" + b"2025-01-06 08:00,1,5\n" * 9, "decimal commas"),
        (b"start,end\n2025-01-06 08:00,2025-01-06 09:00\n", "too few hires"),
        (b"start,hours\n2025-01-06 08:01,1\n2025-01-06 17:01,1\n", "covers only 9.0 h"),
    ],
)
def test_files_that_cannot_be_fitted(refused, tmp_path, content, cause):
    (tmp_path / "log.csv").write_bytes(content)
    refused(tmp_path / "log.csv", cause)


def test_paths_that_are_no_files(refused, tmp_path):
    refused(tmp_path / "none.csv", "no such file")
    refused(tmp_path, "is not a file")
    refused([], "give the path")


def test_too_many_rows_are_refused_before_any_is_parsed(refused, tmp_path):
    # The stray quote would be the complaint if the rows were read.
    (tmp_path / "log.csv").write_bytes(b'start,end\n"1"1,2\n' + b"1,2\n" * sources.MAX_ROWS)
    refused(tmp_path / "log.csv", "limit of 5,000,000 rows", "shorter period")


def test_too_many_bytes_or_cells_are_refused(monkeypatch, refused, trips, workbook, write):
    path = workbook({"Trips": [["Start", "End"], *trips]})
    monkeypatch.setattr(sources, "MAX_WORKBOOK_CELLS", 100)
    refused(path, "limit of 100 cells", "save it as CSV")
    monkeypatch.setattr(sources, "MAX_WORKBOOK_BYTES", 1000)
    refused(path, "limit of 1,000 bytes", "save it as CSV")
    monkeypatch.setattr(sources, "MAX_BYTES", 1000)
    refused(write("start,end", trips), "limit of 1,000", "shorter period")


@pytest.mark.parametrize("microsecond", [0, 997_000, 999_000])
def test_a_databases_end_of_time_is_no_end(fit, same_as_clean, trips, workbook, microsecond):
    still_open = (trips[5][0], datetime.datetime(9999, 12, 31, 23, 59, 59, microsecond))
    fitted = fit(workbook({"Trips": [["Start", "End"], *trips, still_open]}))
    same_as_clean(fitted, {"no end": 1})


def test_a_cell_that_cannot_be_converted_is_refused(refused, trips, workbook):
    rows = [(start, end - start) for start, end in trips]
    rows[100] = (rows[100][0], datetime.timedelta.max)
    path = workbook({"Trips": [["Start", "Duration"], *rows]}, default_date_format="[h]:mm")
    refused(path, "too large for its date or time format")


def test_a_workbook_damaged_anywhere_is_refused(refused, trips, workbook):
    path = workbook({"Trips": [["Start", "End"], *trips]})
    whole = path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        sheet = archive.getinfo("xl/worksheets/sheet1.xml")
    start = sheet.header_offset + 30 + len(sheet.filename)
    for place in range(start, start + sheet.compress_size - 8, 101):
        path.write_bytes(whole[:place] + b"\xff\0\xff\0" + whole[place + 4 :])
        refused(path, "not a workbook that can be read")


def test_a_panic_in_the_reader_is_refused(monkeypatch, refused, trips, workbook):
    def panic(cell):
        raise type("PanicException", (BaseException,), {})("index out\nof bounds")

    monkeypatch.setattr(sources, "_cell_text", panic)
    refused(workbook({"Trips": [["Start", "End"], *trips]}), "index out of bounds")


def test_options_are_read_in_any_case(fit, same_as_clean, trips, workbook):
    path = workbook({"Trips": [["Start", "End"], *trips]})
    names = {"sheet": "TRIPS", "cycle": "Day", "date_order": " YMD", "price_column": "None"}
    same_as_clean(fit(path, **names, decimal="Point", duplicates="KEEP"))
    assert fit(path, response=" Logit:8,2").scenario.response.mean == 8
    curve = fit(path, response="curve:2:1, 8:0.5,20:0").scenario.response
    assert (curve.prices, curve.shares) == ((2, 8, 20), (1, 0.5, 0))
