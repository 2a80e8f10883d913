"""What a baseline's prices earn in a network whose states cannot be listed."""

import numpy as np

from carshare_baselines.network import deciding
from carshare_baselines.network.parts import Network
from carshare_baselines.network.pricing import SegmentPrices, ValuePrices
from carshare_baselines.simulation.planning import Plan
from carshare_baselines.simulation.sample_paths import PathAverages, plan_paths, play_paths
from carshare_baselines.simulation.seeds import Purpose
from carshare_env import NetworkScenario
from carshare_env.engine.playing import player_of
from carshare_env.support.types import Floats

_play = player_of(deciding)


def settling_hours(scenario: NetworkScenario) -> float:
    """The warm-up of a simulation: ten of the longest mean hires."""
    return 10 * max(segment.mean_hire_hours for segment in scenario.segments.values())


def plan(network: Network, requests: float, seed: int, purpose: Purpose) -> Plan:
    """Plan a simulation of about `requests` requests."""
    cycle = network.cycle_hours if np.ptp(network.rates, axis=0).any() else 0.0
    rate = float(network.rates.mean(axis=0).sum())
    return plan_paths(settling_hours(network.scenario), cycle, rate, requests, seed, purpose)


def simulate(network: Network, pricing: SegmentPrices | ValuePrices, paths: Plan) -> PathAverages:
    """Each fleet's averages under `pricing`."""
    return play_paths(network.scenario, paths, _play, _policy_of(network, pricing))


def mean_prices(network: Network, pricing: ValuePrices, paths: Plan) -> Floats:
    """Each segment's mean price among its requests that are offered a car."""
    play_paths(network.scenario, paths, _play, policy := _policy_of(network, pricing))
    totals, offers = policy.offered.T
    return totals / np.maximum(offers, 1)


def _policy_of(network: Network, pricing: SegmentPrices | ValuePrices) -> deciding.Policy:
    layout = network.layout
    return deciding.Policy(
        tables=pricing.tables,
        offers=network.offers,
        first_offer=layout.first_offer,
        offer_kind=layout.offer_kind,
        hire_hours=layout.hire_hours,
        fees=layout.fee,
        offered=np.zeros((layout.segments, 2)),
        scratch=np.zeros(layout.kinds, np.int64),
    )
