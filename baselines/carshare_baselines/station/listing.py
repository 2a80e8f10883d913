"""A station that prices each request, as the pricing chain that other worlds share.

Its own solvers are quicker. This serves its matrices, any policy's values, and a score's checks.
"""

import numpy as np

from carshare_baselines.chains.chain import MUST_SERVE, Chain
from carshare_baselines.chains.flows import flows_from
from carshare_baselines.chains.listing import Listing
from carshare_baselines.chains.long_run import long_run
from carshare_baselines.price_worth import NO_OFFER
from carshare_baselines.solution import YEAR_HOURS, TooLargeError, Unsettled
from carshare_baselines.station.chains.birth_death import free_shares
from carshare_baselines.station.timeline import decision_times
from carshare_env import Scenario
from carshare_env.responses.offers import offer_row, offer_table
from carshare_env.support.types import Floats, Ints, Observations


def listing_of(scenario: Scenario) -> Listing:
    """A state is the number of cars on hire. Hires are taken to be exponential."""
    top, times = scenario.max_on_hire, decision_times(scenario)
    on_hire = np.arange(top + 1, dtype=np.int32)[:, None]
    offer = offer_row(scenario.response, scenario.min_price, scenario.max_price, None)
    chain = Chain(
        up=np.minimum(on_hire + 1, top),
        down=np.maximum(on_hire - 1, 0),
        returns=on_hire / scenario.mean_hire_hours,
        offer=np.where(on_hire < top, 0, NO_OFFER).astype(np.int32),
        income=np.zeros((1, top + 1)),
        rates=scenario.rates[: 1 if scenario.constant_demand else None, None].copy(),
        offers=offer_table([offer]),
        offer_kind=np.zeros(1, np.int64),
        hours=np.array([scenario.mean_hire_hours]),
        fees=np.array([scenario.fee_per_hire]),
        weights=np.ones(1),
        tolls=np.array([MUST_SERVE]),
        cycle_hours=scenario.cycle_hours,
        repeats=scenario.repeats,
    )

    def observe(states: Ints, _: Ints, positions: Floats) -> Observations:
        return np.column_stack((states * (1 / scenario.cars), positions)).astype(np.float32)

    def read(observations: Observations) -> tuple[Ints, Ints, Floats]:
        shares, positions = observations.T.astype(float)
        cars = np.minimum(np.rint(shares * scenario.cars).astype(np.int64), top)
        return cars[:, None], np.zeros(len(cars), np.int64), positions

    rows = 1 if times is None else len(times)
    return Listing(chain, on_hire.astype(np.int64), 0, rows, observe, read, free_shares(scenario))


def unsettled_under(scenario: Scenario, prices: Floats) -> Unsettled | None:
    """For constant demand, and `prices` by cars on hire.

    Prices that are high while the fleet is idle can keep it from ever filling to its usual level.
    The mean time to climb there is a sum, so the years are followed only where that is long.
    """
    rates = scenario.mean_rate * free_shares(scenario)
    rates *= scenario.acceptance(prices[: len(rates)])
    with np.errstate(divide="ignore"):  # in logarithms, since a large fleet's chances underflow
        log_rates = np.log(rates)
    ratios = log_rates[:-1] - np.log(np.arange(1, len(rates)) / scenario.mean_hire_hours)
    log_chances = np.append(0.0, ratios.cumsum())
    below = slice(log_chances.argmax())
    # From k cars out, one more takes P(at most k)/(P(k)·rate) hours.
    climbs = np.logaddexp.accumulate(log_chances[below]) - log_chances[below] - log_rates[below]
    if np.logaddexp.reduce(climbs) < np.log(YEAR_HOURS):
        return None
    listing, states = listing_of(scenario), np.arange(len(rates))
    terms = np.reshape(listing.terms(states, 0 * states, prices[states]), (2, 1, -1, 1))
    try:
        return long_run(listing.chain, flows_from(listing.chain, *terms), 0).unsettled
    except TooLargeError:
        return Unsettled()
