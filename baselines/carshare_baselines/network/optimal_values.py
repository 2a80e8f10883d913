"""The network's optimal values, and the exact worth of any memoryless policy."""

import functools

import numpy as np
from scipy import sparse

from carshare_baselines.cache.store import kept
from carshare_baselines.network.chains.evaluation import for_each
from carshare_baselines.network.chains.limits import can_list
from carshare_baselines.network.chains.optimum import Optimum, solve_part
from carshare_baselines.network.parts import Network
from carshare_baselines.network.pricing import ValuePrices, requests_in
from carshare_baselines.optimal_values import MDP, OptimalValues, check_mdp_size, request_mdp
from carshare_baselines.price_worth import Quotes
from carshare_baselines.solution import TooLargeError, count_text
from carshare_env import CarShareError, NetworkScenario
from carshare_env.support.types import Floats, Ints, Observations

network_of = functools.lru_cache(maxsize=4)(Network)


@kept
def _optima(scenario: NetworkScenario, price_levels: int | None) -> list[Optimum]:
    return for_each(solve_part, network_of(scenario, price_levels).parts)


class NetworkOptimalValues(OptimalValues):
    """The `optima` of the parts, whose values add up to the network's, and their `pricing`."""

    crowding_label = "cars on hire in the pool offered"

    def __init__(self, scenario: NetworkScenario, price_levels: int | None) -> None:
        self.network = network = network_of(scenario, price_levels)
        if not can_list(network.parts):
            largest = count_text(max(part.states for part in network.parts))
            raise TooLargeError(
                f"the optimum is not known, since a linked part has {largest} states, too many to "
                "solve under this demand; use fewer cars, linked pools or lengths of hire"
            )
        self.most_crowded = int(network.layout.pool_cars.max())
        self.optima = _optima(scenario, price_levels)
        self.pricing = ValuePrices(network, network.parts, [each.values for each in self.optima])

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

    def mdp(self, prices: Floats) -> MDP:
        network = self.network
        whole = network.part(np.arange(len(network.offers)))
        if not (whole.is_steady and whole.rates.any()):
            raise CarShareError("a network has a finite model only under constant demand above 0")
        rates, count = whole.rates[0], whole.states * len(whole.segments)
        check_mdp_size(count, count**2 * len(prices) // 2)
        moves = whole.moves
        request = requests_in(network.layout, whole, 1, np.arange(count))
        # Until the next request, cars only come back.
        waited = rates.sum() * np.eye(whole.states)
        for state, returns in enumerate(moves.returns):
            waited[state] += returns @ waited[moves.down[state]]
            waited[state] /= rates.sum() + returns.sum()
        following = sparse.kron(waited, rates[None] / rates.sum(), "csr")
        states = np.arange(whole.states).repeat(len(rates))
        hired = moves.up[states, whole.demand.offer_kind[moves.offer.ravel()]]
        observations = network.layout.observe(request)
        terms = list(map(self.quotes(observations).terms, prices))
        initial = following[0].toarray()[0]
        return request_mdp(observations, terms, following[states], following[hired], initial)


optimal_values_of = functools.lru_cache(maxsize=4)(NetworkOptimalValues)
