"""The optimal values of a booked fleet whose calendars can be listed."""

import functools

import numpy as np
from scipy import sparse

from carshare_baselines.bookings.calendars import Calendars, can_list
from carshare_baselines.bookings.pricing import CalendarPrices
from carshare_baselines.bookings.requests import requests_of
from carshare_baselines.cache.store import kept
from carshare_baselines.optimal_values import MDP, OptimalValues, check_mdp_size, request_mdp
from carshare_baselines.price_worth import Quotes
from carshare_baselines.solution import TooLargeError
from carshare_env import BookingsScenario, CarShareError
from carshare_env.bookings.layout import Request
from carshare_env.support.types import Floats, Ints, Observations


@kept
def _optimum(scenario: BookingsScenario, price_levels: int | None) -> tuple[float, CalendarPrices]:
    return Calendars(requests_of(scenario, price_levels)).optimum()


class BookingsOptimalValues(OptimalValues):
    """The optimal `gain` per hour and its `pricing`, from the value of every calendar."""

    crowding_label = "cars booked in the fullest slot asked for"

    def __init__(self, scenario: BookingsScenario, price_levels: int | None) -> None:
        self.requests = requests_of(scenario, price_levels)
        if not can_list(self.requests):
            raise TooLargeError(
                f"the optimum is not known, since there are {scenario.cars + 1}^{scenario.window} "
                "calendars, too many to solve over this cycle; use fewer cars, or longer slots"
            )
        self.calendars, self.most_crowded = Calendars(self.requests), scenario.cars
        self.gain, self.pricing = _optimum(scenario, price_levels)

    def quotes(self, observations: Observations) -> Quotes:
        return self.pricing.look_up(observations)[0]

    def fleet_values(self, observations: Observations) -> Floats:
        return self.pricing.look_up(observations)[1]

    def crowding(self, observations: Observations) -> Ints:
        window = self.requests.layout.window
        fullest = (observations[:, :window] * observations[:, window : 2 * window]).max(axis=1)
        return np.rint(fullest * self.requests.layout.cars).astype(np.int64)

    def mdp(self, prices: Floats) -> MDP:
        requests, layout, booked = self.requests, self.requests.layout, self.calendars.booked
        chances, size = requests.chances.repeat(layout.ticks, axis=0), booked.shape[1]
        moments, kinds = np.nonzero(chances)
        count, fleets = len(moments) * size, len(chances) * size
        if not count:
            raise CarShareError("a fleet that gets no request has no model of its steps")
        # The next request may come at any later tick, with the calendar turned by any slots.
        check_mdp_size(
            count, max(2.0 * count * len(moments) * (layout.window + 1) * len(prices), fleets**2)
        )
        calendar = np.tile(np.arange(size), len(moments))
        moment, kind = moments.repeat(size), kinds.repeat(size)
        segment, start, length = requests.types[kind].T.copy()
        slot, tick = np.divmod(moment, layout.ticks)
        request = Request(booked.T[calendar], start, length, segment, tick, slot)

        # A fleet is a tick and a calendar. `turn` moves it on by a tick.
        now, held = np.divmod(np.arange(fleets), size)
        held = np.where((now + 1) % layout.ticks, held, held // (layout.cars + 1))
        turn = sparse.eye(fleets, format="csr")[(now + 1) % len(chances) * size + held]
        here = moment * size + calendar
        asks = sparse.csc_matrix((chances[moment, kind], (here, np.arange(count))), (fleets, count))
        waits = sparse.eye(fleets) - sparse.diags(1 - chances.sum(axis=1)[now]) @ turn
        first = sparse.csr_matrix(sparse.linalg.inv(waits.tocsc()) @ asks)
        following = turn @ first
        observations = layout.observe(request)
        quotes = self.quotes(observations)
        hired = here + self.calendars.added[kind] * (quotes.rows >= 0)
        terms, initial = list(map(quotes.terms, prices)), first[0].toarray()[0]
        terms = [(shares, shares * pays) for shares, pays in terms]
        return request_mdp(observations, terms, following[here], following[hired], initial)


optimal_values_of = functools.lru_cache(maxsize=2)(BookingsOptimalValues)
