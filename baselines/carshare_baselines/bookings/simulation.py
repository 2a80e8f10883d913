"""What a baseline's prices earn in a booked fleet whose calendars cannot be listed."""

import numpy as np

from carshare_baselines.bookings import deciding
from carshare_baselines.bookings.fluid import solve_fluid, without_luck
from carshare_baselines.bookings.pricing import SlotPrices
from carshare_baselines.bookings.requests import LENGTH, Requests
from carshare_baselines.simulation.planning import Plan
from carshare_baselines.simulation.sample_paths import (
    PathAverages,
    plan_paths,
    play_paths,
)
from carshare_baselines.simulation.seeds import Purpose
from carshare_env import BookingsScenario
from carshare_env.engine.playing import player_of

# Each of these takes about as long as the rest of a request.
_SLOTS_OF_HIRE, _SLOTS_TURNED = 100, 2000
_play = player_of(deciding)


def settling_hours(scenario: BookingsScenario) -> float:
    """An empty start touches the slots of one window, and later ones only through their hires."""
    longest = scenario.length_chances.shape[1]
    return min(4 * scenario.window, scenario.window + 10 * longest) * scenario.slot_hours


def plan(requests: Requests, count: float, seed: int, purpose: Purpose) -> Plan:
    """Plan about `count` requests, or fewer if long hires or quiet slots make each one slow."""
    scenario, per_hour = requests.scenario, requests.layout.ticks / requests.slot_hours
    chances = requests.chances.sum(axis=1)
    hire_slots = requests.chances.mean(axis=0) @ requests.types[:, LENGTH]
    turned = (requests.layout.window + 100) / requests.layout.ticks  # as the calendar moves on
    work = max(chances.mean(), hire_slots / _SLOTS_OF_HIRE, turned / _SLOTS_TURNED)
    warmup = settling_hours(scenario)
    return plan_paths(warmup, scenario.cycle_hours, work * per_hour, count, seed, purpose)


def simulate(requests: Requests, pricing: SlotPrices, paths: Plan) -> PathAverages:
    """Each fleet's averages under `pricing`. Revenue is measured as by `without_luck`."""
    rents = np.resize(solve_fluid(requests).rents, requests.layout.slots + requests.layout.window)
    policy = deciding.Policy(
        offers=pricing.offers,
        costs=pricing.costs,
        fees=requests.fees,
        all_prices=requests.offers,
        summed_rents=np.append(0.0, np.cumsum(rents)),
    )
    found = play_paths(requests.scenario, paths, _play, policy)
    return found._replace(revenue=found.revenue + without_luck(requests)[1])
