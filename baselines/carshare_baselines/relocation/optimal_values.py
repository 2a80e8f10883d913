"""The relocation world's optimal values."""

import functools
import math

import numpy as np
from scipy import sparse

from carshare_baselines.cache.store import kept
from carshare_baselines.optimal_values import MDP, OptimalValues, check_mdp_size, request_mdp
from carshare_baselines.price_worth import Quotes
from carshare_baselines.relocation.chains import whole_chain
from carshare_baselines.relocation.model import model_of
from carshare_baselines.relocation.optimum import Optimum, solve_chain
from carshare_baselines.relocation.pricing import CostPrices
from carshare_baselines.solution import TooLargeError, count_text
from carshare_env import CarShareError, RelocationScenario
from carshare_env.relocation.layout import Request
from carshare_env.support.types import Floats, Ints, Observations


@kept
def _optimum(scenario: RelocationScenario, price_levels: int | None) -> Optimum:
    return solve_chain(whole_chain(model_of(scenario, price_levels))[1])


class RelocationOptimalValues(OptimalValues):
    """The `gain` of the whole fleet's chain, and the `pricing` that earns it."""

    crowding_label = "bays without a parked car at the origin"

    def __init__(self, scenario: RelocationScenario, price_levels: int | None) -> None:
        self.model = model = model_of(scenario, price_levels)
        model.check_not_stuck()
        if not model.can_list:
            states = "countless" if math.isinf(model.states) else count_text(model.states)
            raise TooLargeError(
                f"the optimum is not known, since the fleet has {states} states, too many to "
                "solve under this demand; use fewer cars, bays, stations or lengths of hire"
            )
        self.most_crowded = int(model.layout.bays.max())
        self.gain, values = _optimum(scenario, price_levels)
        self.pricing = CostPrices(model, [(whole_chain(model)[0], values)])

    def quotes(self, observations: Observations) -> Quotes:
        return self.pricing.quotes(self.model.layout.read(observations))

    def fleet_values(self, observations: Observations) -> Floats:
        request = self.model.layout.read(observations)
        return self.pricing.values(request.counts, request.position)

    def crowding(self, observations: Observations) -> Ints:
        layout = self.model.layout
        request = layout.read(observations)
        origin = layout.origin[request.route]
        return layout.bays[origin] - request.counts[np.arange(len(origin)), origin]

    def cars_out(self, observations: Observations) -> tuple[Ints, Floats]:
        layout = self.model.layout
        hired = slice(layout.stations, None)
        return layout.read(observations).counts[:, hired], layout.slot_hours[hired]

    def mdp(self, prices: Floats) -> MDP:
        layout, (states, chain) = self.model.layout, whole_chain(self.model)
        if len(chain.rates) > 1 or not chain.rates.any():
            raise CarShareError("this world has a finite model only under constant demand above 0")
        rates, count = chain.rates[0], chain.hired.size
        check_mdp_size(count, count**2 * len(prices) // 2)
        # Until the next request, cars only park. So states with fewer cars out are done first.
        waited = rates.sum() * np.eye(len(states))
        for each in states.counts[:, layout.stations :].sum(axis=1).argsort():
            waited[each] += chain.parking[each] @ waited[chain.parked[each]]
            waited[each] /= rates.sum() + chain.parking[each].sum()
        following = sparse.kron(waited, rates[None] / rates.sum(), "csr")
        state, route = np.indices(chain.hired.shape).reshape(2, -1)
        can_serve = layout.can_serve(states.counts).ravel()
        seen = layout.observe(Request(states.counts[state], route, can_serve, np.zeros(count)))
        terms = list(map(self.quotes(seen).terms, prices))
        initial = following[states.place_of(layout.start)].toarray()[0]
        hired = following[chain.hired.ravel().clip(0)]
        return request_mdp(seen, terms, following[state], hired, initial)


optimal_values_of = functools.lru_cache(maxsize=4)(RelocationOptimalValues)
