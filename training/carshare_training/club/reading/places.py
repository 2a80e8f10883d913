"""Telling the columns of cars and of stations by what they hold. Names only break ties.

A car has one hire at a time. A station is one of a few places where a car stays.
"""

import numpy as np

from carshare_env.support.errors import CarShareError
from carshare_env.support.files import shell_word
from carshare_env.support.types import Ints
from carshare_training.club.formats import names
from carshare_training.club.formats.options import ReadOptions
from carshare_training.club.formats.stamps import distinct
from carshare_training.club.reading.account import LARGE_STAKE, Account, some_names
from carshare_training.club.reading.overlaps import most_at_once
from carshare_training.club.reading.sample import Sample
from carshare_training.club.reading.stations import station_key
from carshare_training.club.reading.table import YES_OR_NO

Labels = dict[str, Ints]  # by column, a number for each hire; -1 for an empty cell

_FEWEST_ROWS_EACH = 5
_MOST_ONE_WAY = 0.05  # of the hires; a few are cars that the club moved
_CLASHES_BY_MISTAKE = 0.02  # of a car's hires, as late returns and swaps cause
_CARS_FOR_EACH_OUT = 4  # at the peak; members have one hire at a time too, but are many more


def point_out_places(sample: Sample, options: ReadOptions, account: Account) -> None:
    """Guess the columns of cars and stations, and say what pooling or one-way hires hide."""
    labels, with_places = _labels(sample, options)
    if options.station:
        _refuse_one_way(sample, sample.column(options.station), with_places, account)
    car = sample.column(options.vehicle) or _car_column(sample, labels, account)
    if car and not options.vehicle:
        account.guesses["vehicle"] = car
    if options.station:
        return
    named = _named_as_stations(sample, labels, with_places, car)
    usable = [name for name in named if name in labels]
    for name in named[:1] + (usable[:1] or list(labels)):
        if (one_way := _one_way(sample, name, with_places)) and one_way[0] > _MOST_ONE_WAY:
            account.note(
                "one-way",
                f"By the columns {name!r} and {one_way[1]!r}, {one_way[0]:.0%} of hires go one "
                "way. All cars were pooled into one fleet, which overstates how often a member "
                "finds one free, since it may stand at another station.",
                stake=one_way[0],
            )
            return
    if named and not names.is_return_place(named[0]):  # even if all hires have the same start
        labels = {n: each for n, each in labels.items() if n == car or not names.is_return_place(n)}
        usable = [name for name in usable if name in labels]
    if station := _station_column(sample, labels, usable, car, account):
        account.guesses["station"] = station
        mend = (
            f"--where {shell_word(station + '=NAME')}"
            if options.booked
            else f"--station {shell_word(station)}"
        )
        account.note(
            "stations",
            f"The column {station!r} seems to name {_count(labels[station]):,} "
            "stations. They were pooled into one fleet, which hides the times when a single "
            f"station is sold out. To fit each on its own, pass {mend}.",
            stake=LARGE_STAKE,
        )


def _labels(sample: Sample, options: ReadOptions) -> tuple[Labels, Labels]:
    """The columns that could name cars or stations, and the same with any other named place.

    A log may have one start, or name an end only if a hire went one way. Like cells have one
    number in all columns.
    """
    numbers: dict[str, int] = {"": -1}
    labels, places, told = {}, {}, {sample.column(options.station), sample.column(options.vehicle)}
    for name, text in sample.cells.items():
        if name not in told and _is_amount(sample, name):
            continue
        values, codes = distinct(text)
        is_few = 1 < len(values) <= len(text) / _FEWEST_ROWS_EACH and text.count() > len(text) / 2
        is_place = names.is_return_place(name) or names.is_station(name)
        if name in told or is_few or is_place:
            keys = list(map(station_key, values))
            label = np.array([*(numbers.setdefault(key, len(numbers)) for key in keys), -1])[codes]
            if name in told or (is_few and len(set(keys) - {""}) > 1 and set(keys) - YES_OR_NO):
                labels[name] = label
            elif is_place and len(values):
                places[name] = label
    return labels, labels | places


def _named_as_stations(
    sample: Sample, labels: Labels, with_places: Labels, car: str | None
) -> list[str]:
    """The likeliest first: a start before an end, a station before its area and its number."""

    def rank(name: str) -> tuple[int, ...]:
        count = _count(with_places[name])
        return names.is_return_place(name), name not in labels, -count, name in sample.numbers

    return sorted((n for n in with_places if names.is_station(n) and n != car), key=rank)


def _is_amount(sample: Sample, name: str) -> bool:
    is_named = names.charge_kind(name) or names.is_distance(name)
    return name in sample.numbers and bool(is_named or (sample.numbers[name] % 1).any())


def _count(label: Ints) -> int:
    return len(np.unique(label[label >= 0]))


def _shuffled(label: Ints) -> Ints:
    return np.random.default_rng(0).permutation(label)


def _changes(label: Ints, within: Ints) -> float:
    """How often a hire has another label than the one before it with the same `within`."""
    order = np.argsort(within, kind="stable")
    label, within = label[order], within[order]
    follows = (np.diff(within) == 0) & (within[1:] >= 0)
    return float((follows & (np.diff(label) != 0)).sum() / max(follows.sum(), 1))


def _clashes(sample: Sample, label: Ints) -> float:
    """The share of hires that start before the last one with their label is half over."""
    order = np.argsort(label, kind="stable")
    label, start, end = label[order], sample.start[order], sample.end[order]
    is_early = start[1:] < (start + end)[:-1] / 2
    return float((is_early & (np.diff(label) == 0) & (label[1:] >= 0)).sum() / len(label))


def _car_column(sample: Sample, labels: Labels, account: Account) -> str | None:
    peak, ranks = most_at_once(sample.start, sample.end), {}
    for name, label in labels.items():
        clashes, count = _clashes(sample, label), _count(label)
        by_chance = _clashes(sample, _shuffled(label))
        if is_named := names.is_vehicle(name):
            fits = clashes < max(_CLASHES_BY_MISTAKE, by_chance / 4)
        else:
            fits = clashes < by_chance / 4 and by_chance > _CLASHES_BY_MISTAKE
            fits &= count <= _CARS_FOR_EACH_OUT * peak and not names.is_station(name)
        if fits:  # where each station has one car, the car is the one with a number
            has_digits = sample.cells[name].str.contains(r"\d").all()
            ranks[name] = (is_named, -round(clashes, 3), count, has_digits)
    car = max(ranks, key=lambda name: ranks[name], default=None)
    if car and not names.is_vehicle(car):
        account.unclear["vehicle"] = f"whether {car!r} names cars, or stations of one car"
    return car


def _station_column(
    sample: Sample, labels: Labels, named: list[str], car: str | None, account: Account
) -> str | None:
    unnamed = [name for name in labels if name not in (car, *named) and not names.is_no_place(name)]
    if car is None:
        if unnamed and not named:
            account.unclear["station"] = f"whether any of {some_names(unnamed)} names stations"
        rivals = [name for name in named if not names.is_return_place(name)]
        if any(_changes(labels[name], labels[named[0]]) > _MOST_ONE_WAY for name in rivals):
            account.unclear["station"] = f"which of {some_names(rivals)} names the cars' stations"
        return next(iter(named), None)

    def has_cars_that_stay(name: str) -> bool:
        # A month of billing also seldom changes for a car, but then it does for all at once.
        mixed = _shuffled(labels[name]) if name in named else labels[name]
        return _changes(labels[name], labels[car]) < _changes(mixed, np.zeros_like(mixed)) / 4

    if station := next(filter(has_cars_that_stay, named), None):
        return station
    staying = list(filter(has_cars_that_stay, unnamed))
    if station := max(staying, key=lambda name: _count(labels[name]), default=None):
        account.unclear["station"] = f"whether {station!r} names stations, or kinds of car"
    elif named:
        account.note(
            "one-way",
            f"The cars do not keep to the places in {named[0]!r}, so they were pooled into one "
            "fleet. If hires go one way, that overstates how often a member finds a car free.",
            stake=LARGE_STAKE,
        )
    return station


def _one_way(sample: Sample, station: str, labels: Labels) -> tuple[float, str] | None:
    """The share of hires that end at another station, and the column that says where."""
    found, left = [], labels[station]
    for name, reached in labels.items():
        both = (left >= 0) & (reached >= 0)
        if name == station or not both.any() or not _may_be_other_end(sample, name, station):
            continue
        # A column of other things, such as stations' numbers, shares few values with this one.
        shared = np.isin(reached[both], left).mean()
        if _is_named_alike(name, station):  # the sample of a sorted log has few of the starts
            shared = max(shared, np.isin(left[both], reached).mean())
        if shared > 0.5:
            found.append((float((both & (left != reached)).mean()), name))
    return min(found, default=None)


def _may_be_other_end(sample: Sample, name: str, station: str) -> bool:
    is_text = name not in sample.numbers  # columns of small numbers share their values by chance
    if names.is_return_place(name) or names.is_return_place(station):
        return is_text or _is_named_alike(name, station) or names.is_bare_end(name)
    # Where names mean something, a second station may be the member's own, and no trip's end.
    return is_text and not (names.is_station(name) or names.is_station(station))


def _is_named_alike(name: str, station: str) -> bool:
    return names.is_station(name) or names.qualifier(name) == names.qualifier(station)


def _refuse_one_way(sample: Sample, station: str | None, labels: Labels, account: Account) -> None:
    """Refuse a log whose cars do not come back to the station that they left."""
    share, column = (station and _one_way(sample, station, labels)) or (0.0, "")
    if share > _MOST_ONE_WAY:
        raise CarShareError(
            f"{share:.0%} of hires end at another station, by the column {column!r}, but --station "
            "needs every car to return to its own; for one-way trips leave the flag out, and pass "
            "--cars with the whole fleet"
        )
    if share:
        account.note(
            "one-way",
            f"By the column {column!r}, {share:.1%} of hires ended at another station. They were "
            "fitted as if the car had returned to its own.",
            stake=share,
        )
