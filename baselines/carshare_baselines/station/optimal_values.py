"""The station's optimal values when each request has its own price."""

import numpy as np

from carshare_baselines.chains.listing import Listing
from carshare_baselines.chains.policy_values import ListedOptimalValues
from carshare_baselines.loss_queue import hire_costs
from carshare_baselines.price_worth import Quotes, best_sale
from carshare_baselines.station.chains.birth_death import best_steady_prices, free_shares
from carshare_baselines.station.listing import listing_of
from carshare_baselines.station.market import Market
from carshare_baselines.station.schedules.induction import induce, sweep_requests
from carshare_env.engine.compiling import compiled
from carshare_env.engine.payments import hire_pay
from carshare_env.responses.offers import accepted, offer_in
from carshare_env.support.types import Floats, Ints, Observations

# The columns of `RequestOptimalValues.terms`, which has a row for each number of cars on hire: the
# share of members not driving, and under constant demand a hire's cost and its best price's worth.
_FREE, _COST, _BEST_WORTH = range(3)


class RequestOptimalValues(ListedOptimalValues):
    """Under changing demand, values are interpolated between the times of a fine grid."""

    crowding_label = "cars on hire"
    full_cost = 0.0  # for older pickles

    def __init__(self, market: Market) -> None:
        self.scenario = scenario = market.scenario
        self.free, hours = free_shares(scenario), scenario.mean_hire_hours
        self.most_crowded, fee = scenario.max_on_hire, scenario.fee_per_hire
        self.offers, self.full_cost = market.offers, market.full_cost
        timing = (scenario.constant_demand, scenario.repeats)
        self._constants = (market.offers, hours, fee, scenario.cars, *timing)
        self.terms = np.column_stack((self.free, 0 * self.free, 0 * self.free))
        if scenario.constant_demand:
            loads = scenario.mean_rate * hours * self.free
            prices = np.append(best_steady_prices(market), 0.0)
            births = loads * scenario.acceptance(prices)
            rewards = births * (prices + market.hourly_fee)
            rewards[-1] = -self.full_cost * scenario.mean_rate
            costs = hours * hire_costs(births, rewards, 0)
            self.table = np.tile(np.append(0.0, -np.cumsum(costs[:-1])), (2, 1))
            self.terms[:, _COST] = costs
            self.terms[:, _BEST_WORTH] = scenario.acceptance(prices) * (
                hire_pay(prices, hours, fee) - costs
            )
            return
        *_, passage, values = induce(market)
        line, prices = passage.timeline, np.zeros((1, passage.size))
        self.table = np.tile(values, (len(line.hours) + 1, 1))
        for row in reversed(range(len(line.hours))):
            course = passage.course(slice(row, row + 1))._replace(rows=np.zeros(1, np.int64))
            hires, later = (market.offers, hours, fee, self.full_cost), self.table[row + 1]
            self.table[row] = sweep_requests(*hires, course, later, prices)
        if scenario.repeats:
            self.table -= np.linspace(self.table[0, 0], self.table[-1, 0], len(self.table))[:, None]

    def crowding(self, observations: Observations) -> Ints:
        on_hire = np.rint(observations[:, 0].astype(float) * self.scenario.cars).astype(np.int64)
        return np.minimum(on_hire, len(self.free) - 1)

    def cars_out(self, observations: Observations) -> tuple[Ints, Floats]:
        return self.crowding(observations)[:, None], np.array([self.scenario.mean_hire_hours])

    def _values_at(self, observations: Observations, on_hire: Ints) -> Floats:
        if self.scenario.constant_demand:
            return self.table[0, on_hire]
        place = observations[:, 1].astype(float) * (len(self.table) - 1)
        row = np.minimum(place.astype(np.int64), len(self.table) - 2)
        before = self.table[row, on_hire]
        return before + (place - row) * (self.table[row + 1, on_hire] - before)

    def fleet_values(self, observations: Observations) -> Floats:
        return self._values_at(observations, self.crowding(observations))

    def quotes(self, observations: Observations) -> Quotes:
        on_hire, top = self.crowding(observations), len(self.free) - 1
        costs = self._values_at(observations, on_hire)
        costs = costs - self._values_at(observations, np.minimum(on_hire + 1, top))
        is_open = on_hire < top
        if not self.scenario.repeats:
            is_open &= observations[:, 1] < 1
        hours = np.full(len(costs), self.scenario.mean_hire_hours)
        fees = np.full(len(costs), self.scenario.fee_per_hire)
        return Quotes(self.offers, is_open - 1, hours, fees, costs)

    def losses(self, observations: Observations, prices: Floats) -> Floats:
        return self.step_losses(observations, prices, np.ones(len(prices), np.int64))

    def step_losses(self, observations: Observations, prices: Floats, requests: Ints) -> Floats:
        # One compiled call, since the env's own step takes only microseconds.
        return _losses(observations, prices, requests, self.table, self.terms, *self._constants)

    def values(self, observations: Observations) -> Floats:
        fleet, on_hire = self.fleet_values(observations), self.crowding(observations)
        is_open = self.scenario.repeats | (observations[:, 1] < 1)
        lost = self.full_cost * (on_hire == self.most_crowded) * is_open
        return fleet + (super().values(observations) - fleet) * self.free[on_hire] - lost

    def listing(self) -> Listing:
        return listing_of(self.scenario)


@compiled
def _losses(
    observations: Observations,
    prices: Floats,
    requests: Ints,
    table: Floats,
    terms: Floats,
    offers: Floats,
    hours: float,
    fee: float,
    cars: int,
    is_steady: bool,
    repeats: bool,
) -> Floats:
    losses, top, rows = np.empty(len(prices)), len(terms) - 1, len(table) - 1
    offer = offer_in(offers, 0)
    for i in range(len(prices)):
        on_hire = np.uint64(min(int(np.float64(observations[i, 0]) * cars + 0.5), top))
        weight = terms[on_hire, _FREE] * (requests[i] > 0)
        cost, best = terms[on_hire, _COST], terms[on_hire, _BEST_WORTH]
        if not is_steady and weight:
            place = np.float64(observations[i, 1]) * rows
            row, more = min(int(place), rows - 1), on_hire + np.uint64(1)
            cost = table[row, on_hire] - table[row, more]
            cost += (place - row) * (table[row + 1, on_hire] - table[row + 1, more] - cost)
            best = best_sale(offer, hours, fee, cost)[1]
            weight *= repeats or place < rows
        worth = accepted(offer, prices[i]) * (hire_pay(prices[i], hours, fee) - cost)
        losses[i] = weight * (best - worth)
    return losses
