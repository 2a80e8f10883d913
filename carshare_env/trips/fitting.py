"""From trip logs to a scenario."""

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from carshare_env.errors import CarShareError, known_name, require_extra, whole_number
from carshare_env.response import LinearResponse, Response
from carshare_env.schema import MAX_CARS
from carshare_env.station.scenario import Scenario
from carshare_env.trips.reading.options import DAY, HOUR, ReadOptions, positive
from carshare_env.trips.reading.tally import Tally
from carshare_env.trips.result import TripFit

PathLike = str | os.PathLike[str]

_LOGS_EXTRA = ("polars", "python_calamine", "charset_normalizer")


def fit_trips(
    files: PathLike | Iterable[PathLike],
    *,
    cars: int,
    price: float,
    elasticity: float | None = None,
    response: str | Mapping[str, Any] | Response | None = None,
    members: int | None = None,
    cycle: str = "day",
    period_minutes: int = 60,
    min_price: float | None = None,
    max_price: float | None = None,
    reprice_minutes: float | None = 60,
    start: str | None = None,
    end: str | None = None,
    duration: str | None = None,
    duration_unit: str | None = None,
    price_column: str | None = None,
    where: Sequence[str] | str = (),
    since: datetime.date | str | None = None,
    until: datetime.date | str | None = None,
    max_hire_hours: float | None = None,
    max_gap_days: float | None = None,
    duplicates: str | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    utc: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: Sequence[str] | str = (),
) -> TripFit:
    """Fit a scenario to the bookings of a fleet of `cars` whose hourly price today is `price`.

    Each keyword is the `carshare fit` flag of the same name, described in docs/trip-logs.md.
    Raises `CarShareError`, naming the flag that settles it, where a file could be misread.
    """
    for module in _LOGS_EXTRA:
        require_extra(module, "logs")
    from carshare_env.trips.estimating import willingness
    from carshare_env.trips.estimating.demand import CYCLES, fit_demand
    from carshare_env.trips.estimating.exposure import find_exposure
    from carshare_env.trips.estimating.lengths import fit_lengths
    from carshare_env.trips.reading.cleaning import clean
    from carshare_env.trips.reading.log import read_log

    cars, price = whole_number("--cars", cars, 1, MAX_CARS), positive("--price", price)
    cycle = known_name("--cycle", cycle, CYCLES)
    period = 60.0 * whole_number("--period-minutes", period_minutes, 15, 1440)
    if period % 900 or DAY % period:
        raise CarShareError(
            "--period-minutes must be a multiple of 15 that divides a day, as 30 is"
        )
    if elasticity is not None and response is not None:
        raise CarShareError("--elasticity and --response both state the response; pass only one")
    stated = None if response is None else willingness.read_response(response, price)
    if elasticity is not None:
        stated = willingness.linear_response(price, _elasticity(elasticity))
    if max_hire_hours is not None:
        max_hire_hours = positive("--max-hire-hours", max_hire_hours, infinite=True)
    if max_gap_days is not None and positive("--max-gap-days", max_gap_days, infinite=True) < 1:
        raise CarShareError(f"--max-gap-days must be 1 or more, not {max_gap_days!r}")
    given = Scenario(  # checks these keys before any file is read
        cars=cars,
        arrival_rate=0,
        members=members,
        min_price=price / 2 if min_price is None else min_price,
        max_price=price * 2 if max_price is None else max_price,
        reprice_minutes=reprice_minutes,
        current_price=price,
    )
    options = ReadOptions(
        start, end, duration, duration_unit, price_column, where, date_order, timezone, utc,
        decimal, encoding, sheet, duplicates,
    )  # fmt: skip

    tally = Tally()
    log = read_log(_paths(files), options, tally)
    cleaned = clean(log, tally, max_hire_hours, max_gap_days, since, until)
    log = cleaned.log
    exposure = find_exposure(cleaned, cars, given.members, CYCLES[cycle], tally)
    paid = willingness.prices_paid(log, price, price_column is not None, tally)[exposure.hires]
    will = willingness.settle_willingness(exposure, paid, price, stated, tally)
    demand = fit_demand(exposure, will.response.acceptance(paid), CYCLES[cycle], period, tally)
    lengths = fit_lengths((log.end - log.start) / HOUR, tally)
    tally.note_missing_ends(len(log.start))

    fitted: dict[str, Any] = {
        "arrival_rate": [_rounded(rate) for rate in demand.requests],
        "period_hours": demand.period_hours,
        "mean_hire_hours": _rounded(lengths.mean_hours),
        "hire_shape": _rounded(lengths.shape),
        "response": will.response,
    }
    if max_price is None and isinstance(will.response, LinearResponse):
        fitted["max_price"] = max(min(given.max_price, will.response.high), given.min_price)
    return TripFit(
        scenario=Scenario(**{**dict(given), **fitted}),
        files=log.files,
        rows_read=tally.rows_read,
        rows_used=len(log.start),
        left_out=tally.left_out,
        begins=log.clock.text(cleaned.stretches[0][0]),
        ends=log.clock.text(cleaned.stretches[-1][1]),
        days=sum(last - first for first, last in cleaned.stretches) / DAY,
        most_on_hire=exposure.peak,
        sold_out=float(np.clip(1 - exposure.free.sum() / exposure.seconds.sum(), 0, 1)),
        demand=demand,
        lengths=lengths,
        willingness=will,
        notes=list(tally.notes.values()),
    )


def _paths(files: PathLike | Iterable[PathLike]) -> list[Path]:
    listed = list(files) if isinstance(files, Iterable) and not isinstance(files, str) else [files]
    if not listed or not all(isinstance(file, str | os.PathLike) for file in listed):
        raise CarShareError("give the path of a trip log, or a list of such paths")
    return [Path(os.path.expanduser(file)) for file in listed]


def _elasticity(value: float) -> float:
    # Economists write it with a minus sign, and operators without.
    size = abs(value) if isinstance(value, int | float | np.number) else np.nan
    if not 0.01 <= size <= 100:
        raise CarShareError(f"--elasticity must be from 0.01 to 100, not {value!r}")
    return float(size)


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
