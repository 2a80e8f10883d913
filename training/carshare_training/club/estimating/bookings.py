"""The requests of a fleet that is booked ahead, counting those that were refused.

A segment's requests are Poisson, with a rate that is a product of three factors: for the slot of
the cycle in which the hire starts, for its length and for its lead. Each kind of request counts
only the time in which the diary could take it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from carshare_env.support.errors import CarShareError
from carshare_env.support.types import Flags
from carshare_training.club.estimating.demand import Demand, count_interval
from carshare_training.club.estimating.diary import Diary
from carshare_training.club.estimating.lengths import Lengths
from carshare_training.club.estimating.variation import Days, days_at_prices
from carshare_training.club.formats.options import DAY, HOUR
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.reading.account import Account

_ITERATIONS = 500
_SELDOM = 0.03
_CLASSES = 4  # of lengths, and of leads


class Requests(NamedTuple):
    """One segment's fit. The shares of its lengths add up to 1, and so do those of its leads."""

    per_slot: Floats  # by slot of the cycle
    length: Floats  # for each of `Diary.lengths`
    lead: Floats  # from 0 slots

    @property
    def table(self) -> Floats:
        """The requests of one cycle, as (slots of the cycle, lengths, leads)."""
        return np.einsum("p,k,l->pkl", *self)


def _classes(counts: Floats) -> list[Flags]:
    """Cut a row of counts into a few runs of about equal totals."""
    classes = ((np.cumsum(counts) - counts / 2) / counts.sum() * _CLASSES).astype(int)
    return [classes == each for each in np.unique(classes[counts > 0])]


class Bookings:
    """The segments that explain a diary's bookings. Each stands for 1 / `accepted` requests."""

    def __init__(self, diary: Diary, cycle: float, accepted: Floats) -> None:
        self.diary, size = diary, round(cycle / diary.seconds)
        diary.check_size(size * len(diary.lengths) * diary.leads)
        self.phases = diary.slots % size
        if len(np.unique(self.phases)) < size:
            raise CarShareError("the log does not cover every slot of the cycle; export more")
        self.open = np.stack(
            [diary.open_shares(c[:, None], self.phases) for c in diary.closes.T], 1
        )
        cells = (self.phases[diary.start], diary.length, diary.lead)
        self.hires, requests = np.zeros((2, *self.open.shape))
        np.add.at(self.hires, cells, 1.0)
        np.add.at(requests, cells, 1 / accepted)
        self.open = np.maximum(self.open, 1e-3 * self.hires)  # made in the instant that it filled
        self.weight = float((accepted**-2.0).sum() / (1 / accepted).sum())
        # Who books early or for long may want other days, and then needs a segment of their own.
        lengths, leads = (
            _classes(self.hires.sum(axis=(0, 2))),
            _classes(self.hires.sum(axis=(0, 1))),
        )
        whole = np.ones(self.open.shape[1:], bool)
        by_length = [whole & own[:, None] for own in lengths]
        choices = [[whole], by_length, [own & lead for own in by_length for lead in leads]]
        fits = (self._fit_segments(requests, choice) for choice in choices)
        self.segments = max(fits, key=lambda fit: fit[0])[1]

    def _fit_segments(self, requests: Floats, kinds: list[Flags]) -> tuple[float, list[Requests]]:
        """A segment for each set of (lengths, leads), and their score by Akaike's criterion."""
        occurs = np.outer(requests.any(axis=(0, 2)), requests.any(axis=(0, 1)))
        factors = sum(len(requests) + (own & occurs).any(axis=0).sum() for own in kinds)
        if len(kinds) > 1 and factors > self.hires.sum() / 2:
            return -np.inf, []
        segments = [self._fit(requests * own) for own in kinds if requests[:, own].any()]
        rates = sum(segment.table[requests > 0] for segment in segments)
        return float(requests[requests > 0] @ np.log(rates) / self.weight - factors), segments

    def _fit(self, requests: Floats) -> Requests:
        """Maximum likelihood, by iterative proportional fitting."""
        totals = [requests.sum(axis=others) for others in ((1, 2), (0, 2), (0, 1))]
        length, lead = totals[1], totals[2]
        for _ in range(_ITERATIONS):
            by_lead, before = self.open @ lead, length
            per_slot = totals[0] / np.maximum(by_lead @ length, 1e-300)
            length = totals[1] / np.maximum(per_slot @ by_lead, 1e-300)
            lead = totals[2] / np.maximum(per_slot @ (length @ self.open), 1e-300)
            if np.allclose(length, before, rtol=1e-6, atol=0):
                break
        return Requests(
            per_slot * length.sum() * lead.sum(), length / length.sum(), lead / lead.sum()
        )

    def due(self, worth: ArrayLike = 1.0) -> Floats:
        """The bookings that the fit leads to, as (the diary's slots, leads).

        Each counts for the `worth` of its length.
        """
        diary, each = self.diary, np.arange(len(self.phases))
        due = np.zeros((len(each), diary.leads))
        for segment in self.segments:
            shares = diary.open_shares(diary.closes, each, np.multiply(segment.length, worth))
            due += shares * np.outer(segment.per_slot[self.phases], segment.lead)
        return due

    def days(self, effects: Floats) -> Days:
        """The bookings by the day on which they start. `effects` is that of each one's price."""
        dates = (self.diary.slots * self.diary.seconds // DAY).astype(np.intp)
        dates, days = np.unique(dates, return_inverse=True)
        due = np.bincount(days, self.due().sum(axis=1)).astype(float)
        return days_at_prices(dates, days[self.diary.start], effects, due)

    def findings(self, seen: Lengths, account: Account) -> tuple[Demand, Lengths]:
        """The demand by slot of the cycle, and the lengths of all requests, with intervals."""
        slot_hours = self.diary.seconds / HOUR
        hours, rates = self.diary.lengths * slot_hours, sum(each.table for each in self.segments)
        requests, shares = np.sum(rates, axis=(1, 2)), np.sum(rates, axis=(0, 2)) / np.sum(rates)
        mean, variances = float(shares @ hours), np.zeros(len(requests) + 1)
        for segment in self.segments:
            variances += self.weight * self._variances(segment, (hours - mean) / np.sum(rates))
        always = self.diary.open_shares(
            np.full((len(self.phases), 1), self.diary.last), self.phases
        )
        watched = (always @ np.sum(rates, axis=(0, 1)) / np.sum(rates)).clip(1e-9)
        alike = np.outer(shares, np.sum(rates, axis=(0, 1))) / np.sum(rates) / len(requests)
        if (unseen := (alike * (self.open < _SELDOM * always[:, None])).sum()) > _SELDOM:
            account.note(
                "unseen requests",
                f"About {unseen:.0%} of requests are of kinds that could hardly ever be booked, "
                "such as long hires at short notice. The log says little of those, so demand and "
                "hire length may be further off than their intervals say.",
                stake=unseen,
            )
        booked = (rates * self.open).sum(axis=(1, 2)) / watched
        weight = np.where(
            requests > 0, variances[:-1] / requests.clip(1e-300), self.weight / watched
        )
        low, high = count_interval(requests, weight)
        hires = self.hires.sum(axis=(1, 2)) / watched
        refused = np.where(requests > 0, 1 - booked / requests.clip(1e-300), 0.0).clip(0, 1)
        requests, low, high, hires = (each / slot_hours for each in (requests, low, high, hires))
        margin, spread = 1.96 * variances[-1] ** 0.5, (shares @ (hours - mean) ** 2) ** 0.5 / mean
        interval = (max(mean - margin, 0.0), mean + margin)
        lengths = replace(
            seen,
            mean_hours=mean,
            interval=interval,
            variation=spread,
            shape=1 / max(spread, 0.01) ** 2,
        )
        return Demand(slot_hours, requests, low, high, hires, refused), lengths

    def _variances(self, segment: Requests, effects: Floats) -> Floats:
        """By the delta method, those of each slot's requests and of requests times `effects`."""
        due = segment.table * self.open
        by_length, by_lead, both = due.sum(axis=2), due.sum(axis=1), due.sum(axis=0)
        information = np.block(
            [
                [np.diag(by_length.sum(axis=1)), by_length, by_lead],
                [by_length.T, np.diag(both.sum(axis=1)), both],
                [by_lead.T, both.T, np.diag(both.sum(axis=0))],
            ]
        )
        per_slot, length, lead = segment
        total, effect = per_slot.sum(), length @ effects
        of_slots = np.hstack(
            [np.diag(per_slot), np.outer(per_slot, length), np.outer(per_slot, lead)]
        )
        of_mean = np.concatenate(
            [per_slot * effect, total * length * effects, total * effect * lead]
        )
        slopes = np.vstack([of_slots, of_mean])
        information += 1e-6 * np.eye(len(information))  # the factors' scales are arbitrary
        return (slopes * np.linalg.solve(information, slopes.T).T).sum(axis=1)
