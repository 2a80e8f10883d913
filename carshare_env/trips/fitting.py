"""From trip logs to a scenario."""

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from carshare_env.bookings.scenario import BookingsScenario
from carshare_env.network.scenario import NetworkScenario
from carshare_env.responses import Response
from carshare_env.scenarios.base import MAX_CARS
from carshare_env.station.scenario import Scenario
from carshare_env.support.errors import CarShareError, known_name, require_extra, whole_number
from carshare_env.support.files import shell_word
from carshare_env.support.types import JsonView
from carshare_env.trips.formats.options import DAY, HOUR, ReadOptions, positive
from carshare_env.trips.reading.account import Account
from carshare_env.trips.result import TripFit

if TYPE_CHECKING:  # these need the `logs` extra
    from carshare_env.trips.estimating.stations import Station

PathLike = str | os.PathLike[str]

_LOGS_EXTRA = ("polars", "python_calamine", "charset_normalizer")


def fit_trips(
    files: PathLike | Iterable[PathLike],
    *,
    cars: int | Mapping[str, int] | PathLike | Sequence[PathLike] | None = None,
    price: float,
    station: str | None = None,
    elasticity: float | None = None,
    response: str | JsonView | Response | None = None,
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
    vehicle: str | None = None,
    blocked: Sequence[str] | str = (),
    booked: str | None = None,
    slot_hours: float | None = None,
    nights: bool = False,
    prices: PathLike | None = None,
    fee_per_hire: float = 0.0,
) -> TripFit:
    """Fit a scenario to the bookings of a fleet of `cars` whose hourly price today is `price`.

    With `station`, the name of a column, the scenario is a network. `cars` is then each station's
    number by name, or a file of them; by default it is the most hires seen there at once.
    With `booked`, the name of a column, it is a bookings scenario.
    Each keyword is the `carshare fit` flag of the same name, described in docs/trip-logs.md.
    Raises `CarShareError`, naming the flag that settles it, where a file could be misread.
    """
    for module in _LOGS_EXTRA:
        require_extra(module, "logs")
    from carshare_env.trips.estimating import scenarios, variation, willingness
    from carshare_env.trips.estimating.bookings import Bookings
    from carshare_env.trips.estimating.demand import CYCLES, fit_demand
    from carshare_env.trips.estimating.diary import Diary
    from carshare_env.trips.estimating.exposure import find_exposure, most_at_once
    from carshare_env.trips.estimating.lengths import fit_lengths
    from carshare_env.trips.estimating.service import Service, find_services
    from carshare_env.trips.estimating.stations import (
        fit_each_station,
        joint_exposure,
        total_demand,
    )
    from carshare_env.trips.estimating.vehicles import follow_vehicles
    from carshare_env.trips.reading.cleaning import clean
    from carshare_env.trips.reading.log import read_log
    from carshare_env.trips.reading.station_cars import read_station_cars
    from carshare_env.trips.reading.tariffs import read_tariffs

    _check_together(cars, station, vehicle, booked, slot_hours, members)
    fleet = whole_number("--cars", cars, 1, MAX_CARS) if station is None and cars is not None else 1
    price = positive("--price", price)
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
        cars=fleet,
        arrival_rate=0,
        members=members,
        min_price=price / 2 if min_price is None else min_price,
        max_price=price * 2 if max_price is None else max_price,
        reprice_minutes=reprice_minutes,
        current_price=price,
        fee_per_hire=fee_per_hire,
    )
    options = ReadOptions(
        start, end, duration, duration_unit, price_column, where, date_order, timezone, utc,
        decimal, encoding, sheet, duplicates, station, vehicle, booked, blocked, nights, since,
        until,
    )  # fmt: skip
    cars_at = {} if station is None else read_station_cars(cars, options)

    account = Account()
    log = read_log(_paths(files), options, account)
    tariffs = None if prices is None else read_tariffs(_paths(prices)[0], price, log.clock, options)
    cleaned = clean(log, account, max_hire_hours, max_gap_days, options)
    log = used = cleaned.log
    cleaned, fleets = follow_vehicles(cleaned, account) if vehicle else (cleaned, {})
    keys = dict(given)
    if fleets and station is None:
        fleet, keys["cars"] = fleets[0].most, fleet if cars else fleets[0].latest
        account.note("cars", _cars_note(fleet, fleets[0].latest, keys["cars"]))
    period, repeat = DAY if log.whole_days else period, CYCLES[cycle]
    services: list[Service] = []
    too_few: dict[str, int] = {}
    if booked:
        period = HOUR * slot_hours if slot_hours else DAY if log.whole_days else HOUR
        repeat = CYCLES["week"] if period == DAY else repeat  # a day of one slot has no shape
        diary = Diary(cleaned, fleet, period, account)
        due = Bookings(diary, repeat, np.ones(len(diary.hires))).due()
        exposure = diary.exposure(due, most_at_once(log.start, cleaned.log.end))
    elif station is None:
        exposure = find_exposure(cleaned, fleet, given.members, repeat, account)
    else:
        services, too_few = find_services(cleaned, cars_at, fleets, repeat, max_gap_days, account)
        exposure = joint_exposure(cleaned, services)
        used = log.only(np.sort(np.concatenate([service.rows for service in services])))

    paid = willingness.prices_paid(log, price, price_column is not None, account)
    if tariffs:
        times = np.fmin(log.booked, log.start)
        times[exposure.hires] = exposure.hire_times
        paid = willingness.prices_offered(log, times, paid, tariffs, account)
    counted = paid[exposure.hires]
    will = willingness.settle_willingness(exposure, counted, price, stated, tariffs, account)
    accepted = willingness.shares_accepting(will, paid, account)
    hours = (used.end - used.start) / HOUR
    lengths = fit_lengths(hours, Account() if booked else account, is_network=bool(services))
    if booked:
        bookings = Bookings(diary, repeat, accepted[exposure.hires])
        (demand, lengths), days = (
            bookings.findings(lengths, account),
            bookings.days(will.effect_of(counted)),
        )
    else:
        demand = fit_demand(exposure, accepted[exposure.hires], repeat, period, account)
        days = variation.count_days(exposure, will.effect_of(counted), repeat, period)
    variation.compare_days(days, repeat, account)
    variation.point_out_seasons(days, used, account)
    account.note_missing_ends(len(hours))

    keys |= {"period_hours": demand.period_hours, "response": will.response}
    keys |= scenarios.price_range(given, will, bool(tariffs), min_price, max_price)
    scenario: Scenario | NetworkScenario | BookingsScenario
    stations: list[Station] = []
    if booked:
        scenario, sold_out = scenarios.booked_fleet(bookings, keys), diary.sold_out.mean()
    elif services:
        today = float(will.response.acceptance(price))
        stations = fit_each_station(log, services, accepted, today, demand)
        scenario, demand = scenarios.network(stations, keys), total_demand(stations, demand)
        sold_out = np.average([s.sold_out for s in stations], weights=[s.days for s in stations])
    else:
        scenario = scenarios.pooled_fleet(demand, lengths, keys)
        sold_out = np.clip(1 - exposure.free.sum() / exposure.seconds.sum(), 0, 1)
    return TripFit(
        scenario=scenario,
        files=log.files,
        rows_read=account.rows_read,
        rows_used=len(hours),
        left_out=account.left_out,
        begins=log.clock.text(cleaned.stretches[0][0]),
        ends=log.clock.text(cleaned.stretches[-1][1]),
        days=sum(last - first for first, last in cleaned.stretches) / DAY,
        most_on_hire=exposure.peak,
        sold_out=float(sold_out),
        demand=demand,
        lengths=lengths,
        willingness=will,
        notes=list(account.notes.values()),
        stations=tuple(stations),
        stations_left_out=too_few,
    )


def _check_together(
    cars: object,
    station: str | None,
    vehicle: str | None,
    booked: str | None,
    slot_hours: float | None,
    members: int | None,
) -> None:
    """Refuse the flags for the fleet that do not go together."""
    if station is None and cars is None and vehicle is None:
        raise CarShareError(
            "pass --cars with the size of the fleet, or --station or --vehicle with a column"
        )
    if station is None and isinstance(cars, str | os.PathLike | Mapping | Sequence):
        raise CarShareError(
            f"--cars must be a whole number, not {cars!r:.60}; names or a file need --station"
        )
    if members is not None and (station or vehicle or booked):
        raise CarShareError(
            "--members is for one pooled fleet; leave it out with --station, --vehicle or --booked"
        )
    if booked and station:
        raise CarShareError(
            "a bookings scenario has one fleet, so --booked takes no --station; choose a station "
            f"with --where {shell_word(station + '=NAME')}"
        )
    if slot_hours is not None and not booked:
        raise CarShareError("--slot-hours is for bookings; name their column with --booked")
    if slot_hours is not None and (4 * positive("--slot-hours", slot_hours) % 1 or 24 % slot_hours):
        raise CarShareError("--slot-hours must be a multiple of 0.25 that divides a day, as 6 is")


def _cars_note(most: int, latest: int, cars: int) -> str:
    return (
        f"The log names up to {most:,} cars in service at one time, and usually {latest:,} in its "
        f"last quarter. The scenario has {cars:,}; --cars sets that."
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
