"""Every type of request that a booked fleet can get, and its chance."""

import copy
import functools

import numpy as np

from carshare_baselines.price_worth import NO_OFFER, Quotes
from carshare_baselines.solution import TooLargeError
from carshare_env import BookingsScenario
from carshare_env.bookings.layout import Layout, Request
from carshare_env.responses.offers import offer_row, offer_table
from carshare_env.support.types import Floats, Ints

_MAX_CHANCES = 30_000_000
SEGMENT, START, LENGTH = range(3)  # the columns of `Requests.types`


class Requests:
    """A type is a segment, a start and a length: a row of `types`.

    `chances` is that of a tick, by slot of the cycle and type.
    """

    def __init__(self, scenario: BookingsScenario, price_levels: int | None) -> None:
        self.scenario, self.price_levels = scenario, price_levels
        self.layout, self.slot_hours = Layout(scenario), scenario.slot_hours
        self.allowed = scenario.price_grid(price_levels or 2)
        self.offers = self.offers_from(scenario.min_price, scenario.max_price, price_levels)
        starts, lengths = scenario.start_rates, scenario.length_chances
        occurs = starts.max(axis=0) > 0
        types = int(occurs.sum(axis=1) @ (lengths > 0).sum(axis=1))
        if len(starts) * max(types, self.layout.window) > _MAX_CHANCES:
            raise TooLargeError(
                "slots in the cycle × the types of request, or the slots of the window, is above "
                f"the limit of {_MAX_CHANCES:,}; use longer slots"
            )
        segment, start, longer = np.nonzero(occurs[:, :, None] & (lengths > 0)[:, None])
        self.types = np.column_stack((segment, start, longer + 1))
        tick_hours = scenario.slot_hours / scenario.ticks_per_slot
        self.chances = np.ascontiguousarray(
            starts[:, segment, start] * lengths[segment, longer] * tick_hours
        )

    @functools.cached_property
    def fees(self) -> Floats:
        """The fee of a hire, by segment."""
        return self.scenario.segment_fees

    def without_demand(self) -> "Requests":
        """A copy with only what a policy reads, so that the policy gives no demand away."""
        bare = copy.copy(self)
        bare.fees = self.fees
        del bare.scenario, bare.types, bare.chances
        return bare

    def hours_of(self, lengths: Ints) -> Floats:
        """The hours of hires of these `lengths` in slots."""
        return np.multiply(lengths, self.slot_hours, dtype=float)

    def offers_from(self, least: float, most: float, levels: int | None = None) -> Floats:
        """The `offer_table` of the segments, for this range of prices."""
        segments = self.scenario.segments.values()
        return offer_table(offer_row(each.response, least, most, levels) for each in segments)

    def quotes(self, request: Request, costs: Floats) -> Quotes:
        """The `Quotes` of a batch of requests. An infinite cost marks one that cannot be booked."""
        is_open = np.isfinite(costs)
        rows = np.where(is_open, request.segment, NO_OFFER)
        hours, fees = self.hours_of(request.length), self.fees[request.segment]
        return Quotes(self.offers, rows, hours, fees, np.where(is_open, costs, 0.0))


requests_of = functools.lru_cache(maxsize=4)(Requests)
