"""The relocation world's optimal values."""

import functools
import math

import numpy as np

from carshare_baselines.cache.store import kept
from carshare_baselines.chains.evaluation import Values
from carshare_baselines.chains.listing import Listing
from carshare_baselines.chains.policy_values import ListedOptimalValues
from carshare_baselines.price_worth import Quotes
from carshare_baselines.relocation.model import model_of
from carshare_baselines.relocation.pricing import CostPrices
from carshare_baselines.relocation.states import listing_of, optimum_of, whole_states
from carshare_baselines.solution import YEAR_HOURS, TooLargeError, count_text
from carshare_env import RelocationScenario
from carshare_env.support.types import Flags, Floats, Ints, Observations

_SHARE_OF_A_YEAR = 0.005  # which is within the noise of a year's takings


@kept
def _optimum(scenario: RelocationScenario, price_levels: int | None, lost_cost: float) -> Values:
    model = model_of(scenario, price_levels)
    return optimum_of(listing_of(model).chain.with_lost_costs(lost_cost * ~model.layout.is_move))


class RelocationOptimalValues(ListedOptimalValues):
    """The `gain` of the whole fleet's chain, and the `pricing` that earns it."""

    crowding_label = "bays without a parked car at the origin"

    def __init__(
        self, scenario: RelocationScenario, price_levels: int | None, lost_cost: float = 0.0
    ) -> None:
        self.lost_cost = lost_cost
        self.model = model = model_of(scenario, price_levels)
        model.check_not_stuck()
        if not model.can_list:
            states = "countless" if math.isinf(model.states) else count_text(model.states)
            raise TooLargeError(
                f"the optimum is not known, since the fleet has {states} states, too many to "
                "solve under this demand; use fewer cars, bays, stations or lengths of hire"
            )
        self.most_crowded = int(model.layout.bays.max())
        self.gain, values = _optimum(scenario, price_levels, lost_cost)
        self.pricing = CostPrices(model, [(whole_states(model), values)])
        a_year = abs(self.gain) * YEAR_HOURS
        self.start_outlasts_a_year = bool(np.ptp(values[0]) > _SHARE_OF_A_YEAR * a_year)

    def quotes(self, observations: Observations) -> Quotes:
        return self.pricing.quotes(self.model.layout.read(observations))

    def fleet_values(self, observations: Observations) -> Floats:
        request = self.model.layout.read(observations)
        return self.pricing.values(request.counts, request.position)

    def is_customer(self, observations: Observations) -> Flags:
        layout = self.model.layout
        return ~layout.is_move[layout.read(observations).route]

    def crowding(self, observations: Observations) -> Ints:
        layout = self.model.layout
        request = layout.read(observations)
        origin = layout.origin[request.route]
        return layout.bays[origin] - request.counts[np.arange(len(origin)), origin]

    def cars_out(self, observations: Observations) -> tuple[Ints, Floats]:
        layout = self.model.layout
        hired = slice(layout.stations, None)
        return layout.read(observations).counts[:, hired], layout.slot_hours[hired]

    def listing(self) -> Listing:
        return listing_of(self.model)


optimal_values_of = functools.lru_cache(maxsize=4)(RelocationOptimalValues)
