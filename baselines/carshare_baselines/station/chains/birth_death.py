"""The number of cars on hire as a birth-death chain, under constant demand (§3.2, §3.3).

With i cars on hire, a hire starts at rate bᵢ = λ·sᵢ·ω(rᵢ) and one ends at rate dᵢ = i·μ, where sᵢ
is the share of members not driving, and 0 on a full fleet. Time here is counted in mean hires,
so μ = 1 and a hire at price r earns r + f, where f is the fee over the mean length of a hire.
"""

import numpy as np

from carshare_baselines.loss_queue import hire_costs, stationary
from carshare_baselines.solution import Averages, TooLargeError
from carshare_baselines.station.market import Market, lost_share
from carshare_env import Scenario
from carshare_env.engine.compiling import compiled
from carshare_env.responses.offers import accepted, best_price, offer_in
from carshare_env.support.types import Floats

_MAX_IMPROVEMENTS = 500
_PRICE_TOLERANCE = 1e-11


def free_shares(scenario: Scenario) -> Floats:
    """The share of requests that can become hires, for each occupancy that can occur."""
    states = scenario.max_on_hire + 1
    shares = 1 - np.arange(states) / scenario.members if scenario.members else np.ones(states)
    shares[-1] = 0.0
    return shares


def full_table(scenario: Scenario, prices: Floats) -> Floats:
    """`prices` with its last column repeated up to a full fleet."""
    table = np.empty((*prices.shape[:-1], scenario.cars + 1))
    table[..., : prices.shape[-1]] = prices
    table[..., prices.shape[-1] :] = prices[..., -1:]
    return table


def steady_averages(scenario: Scenario, table: Floats) -> Averages:
    """Eqs. 14 to 17, for a table whose hires all have the same mean length."""
    shares = free_shares(scenario)
    prices = table[: len(shares)]
    load = scenario.rates[0] * scenario.hire_hours(prices[0])
    accepting = scenario.acceptance(prices)
    births = load * shares * accepting
    chances = stationary(births, 0)
    full = chances[-1] if len(shares) > scenario.cars else 0.0
    # Hires are counted apart from their hours, since a high price can leave them no length.
    hires = scenario.rates[0] * (chances @ (shares * accepting))
    return Averages(
        revenue=chances @ (births * prices) + scenario.fee_per_hire * hires,
        full=full,
        on_hire=chances @ births,
        hires=hires,
        lost=scenario.rates[0] * full * lost_share(scenario),
    )


def best_steady_prices(market: Market) -> Floats:
    """The optimum under constant demand, by cars on hire, with the market's `full_cost`."""
    scenario = market.scenario
    loads = scenario.mean_rate * scenario.mean_hire_hours * free_shares(scenario)
    return best_prices(market, loads, market.full_cost * scenario.mean_rate)


def best_prices(market: Market, loads: Floats, full_penalty: float) -> Floats:
    """Maximise revenue − full_penalty·P(top state) by average-reward policy iteration.

    `loads` holds λ·sᵢ/μ. Each round finds the costs Δ of the present prices and moves every rᵢ to
    the maximum of ω(r)·(r + f − Δᵢ). This is Newton's method on the optimality equations, and it
    stops once no price moves by 10⁻¹¹ of itself. The optimum exceeds the result by at most the
    largest rise in any loadᵢ·ω(r)·(r + f − Δᵢ) in that round, which is then rounding error.

    Raises:
        TooLargeError: If the prices keep moving and that rise is above 10⁻⁹ of the largest reward.
    """
    prices, is_settled = _improve_prices(
        market.offers, market.hourly_fee, loads, full_penalty, _MAX_IMPROVEMENTS
    )
    if not is_settled:
        raise TooLargeError("the best fares do not settle; use the single fare")
    return prices


@compiled
def _improve_prices(
    offers: Floats, hourly_fee: float, loads: Floats, full_penalty: float, rounds: int
) -> tuple[Floats, bool]:
    top, offer = len(loads) - 1, offer_in(offers, 0)
    prices, births, rewards = np.full(top, np.inf), np.zeros(top + 1), np.zeros(top + 1)
    costs = np.zeros(top + 1)
    rewards[top] = -full_penalty
    rise = largest = 0.0
    for _ in range(rounds):
        settled, rise, largest = True, 0.0, full_penalty
        for i in range(top):
            price, before = (
                best_price(offer, costs[i] - hourly_fee),
                rewards[i] - births[i] * costs[i],
            )
            settled &= abs(price - prices[i]) <= _PRICE_TOLERANCE * (price + abs(hourly_fee))
            prices[i] = price
            births[i] = loads[i] * accepted(offer, price)
            rewards[i] = births[i] * (price + hourly_fee)
            rise = max(rise, rewards[i] - births[i] * costs[i] - before)
            largest = max(largest, abs(rewards[i]))
        if settled:
            return prices, True
        costs = hire_costs(births, rewards, 0)
    # Rounding can swap two prices that are equally good for ever.
    return prices, rise <= 1e-9 * largest
