"""The three kinds of fit: one pooled fleet, a fleet at each station, and a fleet booked ahead.

Each first finds the time in which customers could have had a car. Once the response to price is
known, it fits the demand and builds its world's scenario.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.types import Json
from carshare_training.club.estimating import scenarios
from carshare_training.club.estimating.accounts import extras_by_station
from carshare_training.club.estimating.bookings import Bookings
from carshare_training.club.estimating.demand import Demand, fit_demand
from carshare_training.club.estimating.diary import Diary
from carshare_training.club.estimating.exposure import (
    Exposure,
    find_exposure,
    time_by_cars,
)
from carshare_training.club.estimating.lengths import Lengths, fit_lengths
from carshare_training.club.estimating.price_rule import usual_leads
from carshare_training.club.estimating.pricing import Pricing
from carshare_training.club.estimating.service import find_services
from carshare_training.club.estimating.stations import (
    Station,
    fit_each_station,
    joint_exposure,
    total_demand,
)
from carshare_training.club.estimating.variation import Days, count_days
from carshare_training.club.estimating.vehicles import Fleet, follow_vehicles
from carshare_training.club.estimating.willingness import Willingness, shares_accepting
from carshare_training.club.formats.options import CYCLES, DAY, HOUR
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.options import FitOptions
from carshare_training.club.reading.account import Account
from carshare_training.club.reading.cleaning import Cleaned
from carshare_training.club.reading.overlaps import most_at_once
from carshare_training.club.reading.station_cars import read_station_cars


@dataclass(frozen=True)
class Fitted:
    """A scenario, and the figures from which it was built."""

    scenario: BaseScenario
    demand: Demand
    lengths: Lengths
    days: Days
    sold_out: float
    stations: tuple[Station, ...] = ()
    stations_left_out: dict[str, int] = field(default_factory=dict)


class Kind(ABC):
    """What the kinds of fit share.

    Attributes:
        log: The hires as they were booked. In `cleaned`, none overlaps the next use of its car.
        used: Those of them on which the scenario rests.
        exposure: The time in which a hire could start, and the hires that count towards demand.
        period: The seconds for which a fitted rate holds.
        cycle: The seconds after which the rates repeat.
        time_by_cars: For each station, or for "" in one fleet, the seconds that it had with each
            number of cars on offer.
    """

    exposure: Exposure
    time_by_cars: dict[str, Floats]

    def __init__(self, cleaned: Cleaned, options: FitOptions, account: Account) -> None:
        self.options, self.account = options, account
        self.log = self.used = cleaned.log
        self.cleaned = cleaned
        self.fleets: dict[int, Fleet] = {}
        if options.vehicle:
            self.cleaned, self.fleets = follow_vehicles(cleaned, account)
        self.period = DAY if cleaned.log.whole_days else 60.0 * options.period_minutes
        self.cycle = CYCLES[options.cycle]

    def exposure_by(self, pricing: Pricing) -> Exposure:
        """The exposure by the moments that set the hires' prices."""
        if pricing.rule == "hire":
            return self.exposure
        return self.exposure.by_booking(self.log, pricing.times, usual_leads(self.log))

    def hours_wanted(self) -> Floats:
        """Each hire's length, on any scale, free of what a full fleet does to lengths."""
        return self.log.hours

    @abstractmethod
    def fit(self, will: Willingness, pricing: Pricing, keys: Json) -> Fitted:
        """`keys` has the scenario's prices, fee and response."""

    def _one_fleet(self) -> tuple[int, int]:
        """The most cars in service during the log, and the cars of the scenario."""
        given = self.options.pooled_cars
        if not self.fleets:
            assert given is not None
            return given, given
        most, latest, _ = self.fleets[0]
        self.account.note(
            "cars",
            f"The log names up to {most:,} cars in service at one time, and usually {latest:,} in "
            f"its last quarter. The scenario has {given or latest:,}; --cars sets that.",
            stake=abs(1 - (given or latest) / most),
        )
        return most, given or latest

    def _demand(self, will: Willingness, paid: Floats, accepted: Floats) -> tuple[Demand, Days]:
        seen = self.exposure
        demand = fit_demand(seen, accepted[seen.hires], self.cycle, self.period, self.account)
        return demand, count_days(seen, will.effect_of(paid[seen.hires]), self.cycle, self.period)


class PooledFleet(Kind):
    """Any car serves any customer."""

    def __init__(self, cleaned: Cleaned, options: FitOptions, account: Account) -> None:
        super().__init__(cleaned, options, account)
        most, self.cars = self._one_fleet()
        self.time_by_cars = {"": time_by_cars(self.cleaned, most)}
        self.exposure = find_exposure(self.cleaned, most, options.members, self.cycle, account)

    def fit(self, will: Willingness, pricing: Pricing, keys: Json) -> Fitted:
        accepted = shares_accepting(will, pricing.paid, self.account)
        lengths = fit_lengths(self.used.hours, self.account)
        demand, days = self._demand(will, pricing.paid, accepted)
        keys = keys | {"cars": self.cars, "period_hours": demand.period_hours}
        free = self.exposure.free.sum() / self.exposure.seconds.sum()
        scenario = scenarios.pooled_fleet(demand, lengths, keys)
        return Fitted(scenario, demand, lengths, days, sold_out=float(np.clip(1 - free, 0, 1)))


class StationFleets(Kind):
    """Each station has its own cars and customers."""

    def __init__(self, cleaned: Cleaned, options: FitOptions, account: Account) -> None:
        cars = read_station_cars(options.cars, options)
        super().__init__(cleaned, options, account)
        self.services, self.too_few = find_services(
            self.cleaned, cars, self.fleets, self.cycle, options.max_gap_days, account
        )
        self.time_by_cars = {each.name: each.time_by_cars for each in self.services}
        self.exposure = joint_exposure(self.cleaned, self.services)
        self.used = self.used.only(np.sort(np.concatenate([each.rows for each in self.services])))

    def fit(self, will: Willingness, pricing: Pricing, keys: Json) -> Fitted:
        accepted = shares_accepting(will, pricing.paid, self.account)
        lengths = fit_lengths(self.used.hours, self.account, is_network=True)
        whole, days = self._demand(will, pricing.paid, accepted)
        today = float(will.response.acceptance(will.price))
        stations = fit_each_station(self.log, self.services, accepted, today, whole)
        sold_out = np.average([s.sold_out for s in stations], weights=[s.days for s in stations])
        extras = extras_by_station(self.log, pricing, self.options)
        return Fitted(
            scenario=scenarios.network(
                stations, extras, keys | {"period_hours": whole.period_hours}
            ),
            demand=total_demand(stations, whole),
            lengths=lengths,
            days=days,
            sold_out=float(sold_out),
            stations=tuple(stations),
            stations_left_out=self.too_few,
        )


class BookedFleet(Kind):
    """One fleet, whose diary fills as bookings come in."""

    def __init__(self, cleaned: Cleaned, options: FitOptions, account: Account) -> None:
        super().__init__(cleaned, options, account)
        most, self.cars = self._one_fleet()
        self.time_by_cars = {"": time_by_cars(self.cleaned, most)}
        slot_hours = options.slot_hours or (24 if cleaned.log.whole_days else 1)
        self.period = HOUR * slot_hours
        if self.period == DAY:  # a day of one slot has no shape
            self.cycle = CYCLES["week"]
        self.diary = Diary(self.cleaned, most, self.period, account)
        self._at_any_price = Bookings(self.diary, self.cycle, np.ones(len(self.diary.hires)))
        self._due = self._at_any_price.due()
        self._peak = most_at_once(cleaned.log.start, self.cleaned.log.end)
        self.exposure = self.diary.exposure(self._due, self._peak, by_booking=False)

    def exposure_by(self, pricing: Pricing) -> Exposure:
        return self.diary.exposure(self._due, self._peak, by_booking=pricing.rule == "booking")

    def hours_wanted(self) -> Floats:
        """A full diary refuses long bookings first, which would pass for an effect of price."""
        diary, relative = self.diary, np.ones(len(self.cleaned.log.start))
        own = diary.start, diary.lead
        slots_due = self._at_any_price.due(worth=diary.lengths)[own]
        usual = np.divide(
            slots_due, self._due[own], out=np.zeros(len(slots_due)), where=slots_due > 0
        )
        lengths = diary.lengths[diary.length]
        relative[diary.hires] = lengths / np.where(usual > 0, usual, lengths)
        return relative

    def fit(self, will: Willingness, pricing: Pricing, keys: Json) -> Fitted:
        counted = self.diary.hires
        accepted = shares_accepting(will, pricing.paid, self.account)
        bookings = Bookings(self.diary, self.cycle, accepted[counted])
        demand, lengths = bookings.findings(fit_lengths(self.used.hours, Account()), self.account)
        keys = keys | {"cars": self.cars, "period_hours": demand.period_hours}
        return Fitted(
            scenario=scenarios.booked_fleet(bookings, keys),
            demand=demand,
            lengths=lengths,
            days=bookings.days(will.effect_of(pricing.paid[counted])),
            sold_out=float(self.diary.sold_out.mean()),
        )


def kind_of_fit(cleaned: Cleaned, options: FitOptions, account: Account) -> Kind:
    """The kind that the options ask for."""
    if options.station is not None:
        return StationFleets(cleaned, options, account)
    return (BookedFleet if options.booked else PooledFleet)(cleaned, options, account)
