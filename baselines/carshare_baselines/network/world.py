"""The network as a `World`: pools of cars, and segments that overflow from one to the next."""

from types import MappingProxyType

from carshare_baselines.network import simulation, solvers
from carshare_baselines.network.optimal_values import network_of, optimal_values_of
from carshare_baselines.network.parts import Network
from carshare_baselines.network.price_list_model import price_list_model
from carshare_baselines.network.sizing import size_network
from carshare_baselines.optimal_values import OptimalValues
from carshare_baselines.sizing import Sizing, SizingRequest
from carshare_baselines.solution import Pricing, Solution
from carshare_baselines.world import PriceListModel, World
from carshare_env import NetworkScenario


class NetworkWorld(World[NetworkScenario]):
    """Parts that share no segment are solved apart, and exactly if their states can be listed."""

    name = "network"
    solvers = MappingProxyType(
        {
            "single": solvers.single,
            "static": solvers.static,
            "alone": solvers.alone,
            "decomposed": solvers.decomposed,
            "optimal": solvers.optimal,
        }
    )

    def settling_hours(self, scenario: NetworkScenario) -> float:
        return simulation.settling_hours(scenario)

    def quick_policy(self, scenario: NetworkScenario, price_levels: int | None) -> Pricing:
        return solvers.quick_policy(Network(scenario, price_levels))

    def optimal_values(self, scenario: NetworkScenario, price_levels: int | None) -> OptimalValues:
        return optimal_values_of(scenario, price_levels)

    def priced_optimum(
        self, scenario: NetworkScenario, price_levels: int | None, lost_cost: float
    ) -> Solution:
        return solvers.priced_optimum(scenario, price_levels, lost_cost)

    def priced_values(
        self, scenario: NetworkScenario, price_levels: int | None, lost_cost: float
    ) -> OptimalValues:
        return optimal_values_of(scenario, price_levels, lost_cost)

    def bound(self, scenario: NetworkScenario, price_levels: int | None) -> float:
        return solvers.bound_of(scenario, price_levels)

    def value_flat(self, scenario: NetworkScenario, price: float, seed: int = 0) -> Solution:
        return solvers.value_flat(scenario, price, seed)

    def value_policy(
        self,
        scenario: NetworkScenario,
        price_levels: int | None,
        policy: Pricing,
        seed: int,
        steps: int | None,
    ) -> Solution | None:
        return solvers.value_policy(network_of(scenario, price_levels), policy)

    def price_list_model(self, scenario: NetworkScenario, seed: int) -> PriceListModel:
        return price_list_model(scenario, seed)

    def size_fleet(self, scenario: NetworkScenario, request: SizingRequest) -> Sizing:
        return size_network(scenario, request)


WORLD = NetworkWorld()
