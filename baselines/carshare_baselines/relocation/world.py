"""The relocation world as a `World`: stations that cars move between."""

from types import MappingProxyType

from carshare_baselines.optimal_values import OptimalValues
from carshare_baselines.relocation import solvers, valuing
from carshare_baselines.relocation.model import model_of
from carshare_baselines.relocation.optimal_values import optimal_values_of
from carshare_baselines.relocation.settling import MovesWatch
from carshare_baselines.relocation.states import listing_of
from carshare_baselines.simulation.settling import SettlingWatch
from carshare_baselines.solution import Pricing, Solution
from carshare_baselines.world import World
from carshare_env import RelocationScenario

_MOST_ASKED_ONE_BY_ONE = 2_000_000  # times × states × routes


class RelocationWorld(World[RelocationScenario]):
    """A fleet is solved exactly if its states can be listed, and otherwise to a bound."""

    name = "relocation"
    solvers = MappingProxyType(
        {
            "single": solvers.single,
            "fluid": solvers.fluid,
            "fixed": solvers.fixed,
            "decomposed": solvers.decomposed,
            "optimal": solvers.optimal,
        }
    )

    def settling_hours(self, scenario: RelocationScenario) -> float:
        return model_of(scenario, None).settling_hours

    def settling_watch(self, scenario: RelocationScenario, fleets: int) -> SettlingWatch:
        return MovesWatch(model_of(scenario, None), fleets)

    def quick_policy(self, scenario: RelocationScenario, price_levels: int | None) -> Pricing:
        return solvers.quick_policy(model_of(scenario, price_levels))

    def optimal_values(
        self, scenario: RelocationScenario, price_levels: int | None
    ) -> OptimalValues:
        return optimal_values_of(scenario, price_levels)

    def priced_optimum(
        self, scenario: RelocationScenario, price_levels: int | None, lost_cost: float
    ) -> Solution:
        return solvers.priced_optimum(scenario, price_levels, lost_cost)

    def priced_values(
        self, scenario: RelocationScenario, price_levels: int | None, lost_cost: float
    ) -> OptimalValues:
        return optimal_values_of(scenario, price_levels, lost_cost)

    def bound(self, scenario: RelocationScenario, price_levels: int | None) -> float:
        return solvers.bound_of(scenario, price_levels)

    def value_flat(self, scenario: RelocationScenario, price: float, seed: int = 0) -> Solution:
        return solvers.value_flat(scenario, price, seed)

    def is_slow_to_ask(self, scenario: RelocationScenario) -> bool:
        model = model_of(scenario, None)
        if not model.can_list:
            return False
        return listing_of(model).rows * listing_of(model).chain.offer.size > _MOST_ASKED_ONE_BY_ONE

    def value_policy(
        self,
        scenario: RelocationScenario,
        price_levels: int | None,
        policy: Pricing,
        seed: int,
        steps: int | None,
    ) -> Solution | None:
        return valuing.value_policy(model_of(scenario, price_levels), policy)


WORLD = RelocationWorld()
