"""Fitting a trip log of a million rows: time, memory, growth, and the refusal of a larger one."""

import csv
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from timing import Row, print_rows, race, ratio

from carshare_env.trips import fit_trips
from carshare_training.club.formats.sources import MAX_ROWS

ROWS = 1_000_000
HIRES_A_DAY = 2740
STATIONS = 500
CARS, PRICE = 500, 7.5

# On Linux a child starts with its parent's peak memory, so a small process stands between.
LAUNCHER = """
import resource, subprocess, sys
command = "import sys; from carshare_training.cli import main; sys.exit(main())"
run = subprocess.run([sys.executable, "-c", command, *sys.argv[1:]], stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(run.returncode, peak * (1 if sys.platform == "darwin" else 1024))
"""


def write_log(path: Path, rows: int) -> Path:
    """An unsorted export with ten columns, day-first dates and a price that changes daily."""
    draw = np.random.default_rng(0)
    day = draw.integers(max(rows // HIRES_A_DAY, 3), size=rows)
    start = 1_736_726_400 + 86400 * day + 3600 * (draw.normal(13, 4, rows) % 24)
    end = start + 60 + 3600 * draw.lognormal(0, 1, rows)

    def stamps(seconds: np.ndarray) -> pl.Series:
        moments = pl.Series(seconds * 1000).cast(pl.Int64).cast(pl.Datetime("ms"))
        return moments.dt.strftime("%d.%m.%Y %H:%M:%S")

    station = pl.Series(draw.integers(STATIONS, size=rows)).cast(pl.String) + " Bahnhofstraße"
    columns = {
        "booking_id": np.arange(rows),
        "member": draw.integers(50_000, size=rows),
        "vehicle": draw.integers(CARS, size=rows),
        "start_time": stamps(start),
        "end_time": stamps(end),
        "start_station": station,
        "end_station": station,
        "km": draw.gamma(2, 15, rows).round(1),
        "price_per_hour": PRICE + day % 3 - 1,
        "status": np.where(draw.random(rows) < 0.03, "cancelled", "completed"),
    }
    pl.DataFrame(columns).write_csv(path)
    return path


def run_command(log: Path, status: int) -> tuple[float, float]:
    """Seconds and peak bytes of `carshare fit` in a new process, which must end with `status`."""
    flags = f"--cars {CARS} --price {PRICE} --where status=completed --timezone Europe/Berlin"
    words = ["fit", str(log), *flags.split(), "--out", str(log.with_suffix(".toml")), "--overwrite"]
    began = time.perf_counter()
    run = subprocess.run([sys.executable, "-c", LAUNCHER, *words], capture_output=True, text=True)
    seconds = time.perf_counter() - began
    code, peak = map(int, run.stdout.split())
    if code != status or (status and "limit" not in run.stderr):
        raise RuntimeError(f"carshare fit ended with status {code}: {run.stderr}")
    return seconds, peak


def fit(log: Path) -> float:
    options = {"where": "status=completed", "timezone": "Europe/Berlin"}
    return fit_trips(log, cars=CARS, price=PRICE, **options).rows_read


def fit_stations(log: Path) -> float:
    options = {"where": "status=completed", "timezone": "Europe/Berlin"}
    fitted = fit_trips(log, station="start_station", price=PRICE, **options)
    if len(fitted.stations) != STATIONS:
        raise AssertionError(f"{len(fitted.stations)} stations were fitted, not {STATIONS}")
    return fitted.rows_read


def read_with_csv(log: Path) -> float:
    with log.open(encoding="utf-8", newline="") as file:
        return sum(1 for _ in csv.DictReader(file))


def read_with_polars(log: Path) -> float:
    stamps = pl.col("start_time", "end_time").str.to_datetime("%d.%m.%Y %H:%M:%S")
    return len(pl.read_csv(log).with_columns(stamps))


def measure(rows: int = ROWS) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        large = write_log(Path(folder, "large.csv"), rows)
        small = write_log(Path(folder, "small.csv"), rows // 10)
        seconds, peak = np.median([run_command(large, 0) for _ in range(3)], axis=0)
        what = f"`carshare fit` on {rows:,} rows ({large.stat().st_size / 1e6:.0f} MB of CSV)"
        yield f"{what}, with start-up and picture", f"{seconds:.1f} s"
        yield "Its peak memory", f"{peak / 1e9:.2f} GB"

        peers = {
            "a bare read by `csv.DictReader`": lambda: read_with_csv(large),
            "a read by Polars, told the date format": lambda: read_with_polars(large),
        }
        speeds = race({"large": lambda: fit(large), "small": lambda: fit(small), **peers}, rounds=3)
        growth = 10 * ratio(speeds, "small", "large")
        yield f"Time to fit {rows:,} rows, against {rows // 10:,}", f"{growth:.1f}x"
        for peer in peers:
            yield f"Time to fit, against {peer}", f"{ratio(speeds, peer, 'large'):.1f}x as long"

        rivals = {"stations": lambda: fit_stations(large), "pooled": lambda: fit(large)}
        yield (
            f"Time to fit {STATIONS} stations in {rows:,} rows, against pooling them",
            f"{ratio(race(rivals, rounds=3), 'pooled', 'stations'):.1f}x as long",
        )

        workbook = small.with_suffix(".xlsx")
        pl.read_csv(small).write_excel(workbook)
        speeds = race({"xlsx": lambda: fit(workbook), "csv": lambda: fit(small)}, rounds=3)
        yield (
            f"Time to fit {rows // 10:,} rows of xlsx, against CSV",
            f"{ratio(speeds, 'csv', 'xlsx'):.1f}x as long",
        )

        header, body = large.read_bytes().split(b"\n", 1)
        copies = MAX_ROWS // rows + 1
        with large.open("wb") as file:
            file.writelines([header + b"\n", *[body] * copies])
        yield f"Refusing {copies * rows:,} rows", f"{run_command(large, 2)[0]:.1f} s"


if __name__ == "__main__":
    print_rows(measure(*map(int, sys.argv[1:])))
