"""The network's optimal values, and the list of its states."""

import functools

import numpy as np

from carshare_baselines.cache.store import kept
from carshare_baselines.chains.evaluation import Values
from carshare_baselines.chains.listing import Listing
from carshare_baselines.chains.policy_values import ListedOptimalValues
from carshare_baselines.network.evaluation import for_each, grid_rows, solve_part
from carshare_baselines.network.limits import can_list
from carshare_baselines.network.parts import Network
from carshare_baselines.network.pricing import ValuePrices
from carshare_baselines.price_worth import Quotes
from carshare_baselines.solution import TooLargeError, count_text
from carshare_env import NetworkScenario
from carshare_env.network.layout import Request
from carshare_env.support.types import Floats, Ints, Observations

network_of = functools.lru_cache(maxsize=4)(Network)


@kept
def _optima(scenario: NetworkScenario, price_levels: int | None, lost_cost: float) -> list[Values]:
    parts = network_of(scenario, price_levels).parts
    return for_each(functools.partial(solve_part, lost_cost=lost_cost), parts)


class NetworkOptimalValues(ListedOptimalValues):
    """The `optima` of the parts, whose values add up to the network's, and their `pricing`."""

    crowding_label = "cars on hire in the pool offered"

    def __init__(
        self, scenario: NetworkScenario, price_levels: int | None, lost_cost: float = 0.0
    ) -> None:
        self.lost_cost = lost_cost
        self.network = network = network_of(scenario, price_levels)
        if not can_list(network.parts):
            largest = count_text(max(part.states for part in network.parts))
            raise TooLargeError(
                f"the optimum is not known, since a linked part has {largest} states, too many to "
                "solve under this demand; use fewer cars, linked pools or lengths of hire"
            )
        self.most_crowded = int(network.layout.pool_cars.max())
        self.optima = _optima(scenario, price_levels, lost_cost)
        self.pricing = ValuePrices(network, network.parts, [each.values for each in self.optima])

    @property
    def gain(self) -> float:
        """Per hour, after any cost for lost requests."""
        return sum(each.gain for each in self.optima)

    def quotes(self, observations: Observations) -> Quotes:
        return self.pricing.quotes(observations)

    def fleet_values(self, observations: Observations) -> Floats:
        return self.pricing.values(self.network.layout.read(observations))

    def crowding(self, observations: Observations) -> Ints:
        layout = self.network.layout
        request = layout.read(observations)
        return (request.on_hire * (layout.kind_pool == request.pool[:, None])).sum(axis=1)

    def cars_out(self, observations: Observations) -> tuple[Ints, Floats]:
        layout = self.network.layout
        return layout.read(observations).on_hire, layout.kind_hours

    def listing(self) -> Listing:
        return listing_of(self.network)


def listing_of(network: Network) -> Listing:
    """The whole network as one chain.

    Raises:
        TooLargeError: If its states are too many to list.
    """
    layout, whole = network.layout, network.whole
    if not can_list([whole]):
        raise TooLargeError(f"the whole network has {count_text(whole.states)} states, too many")

    def observe(states: Ints, segments: Ints, positions: Floats) -> Observations:
        offers = whole.moves.offer[states, segments]
        pools = np.where(offers >= 0, layout.offer_pool[offers], -1)
        on_hire = whole.moves.out[states].astype(np.int64)
        return layout.observe(Request(on_hire, segments, pools, positions))

    def read(observations: Observations) -> tuple[Ints, Ints, Floats]:
        request = layout.read(observations)
        return request.on_hire, request.segment, request.position

    return Listing(whole.chain, whole.moves.out, 0, grid_rows(whole), observe, read)


optimal_values_of = functools.lru_cache(maxsize=4)(NetworkOptimalValues)
