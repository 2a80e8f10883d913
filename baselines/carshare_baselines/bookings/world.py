"""Bookings as a `World`: one fleet, whose slots of time are sold ahead."""

from types import MappingProxyType

from carshare_baselines.bookings import simulation, solvers
from carshare_baselines.bookings.fluid import without_luck
from carshare_baselines.bookings.optimal_values import optimal_values_of
from carshare_baselines.bookings.requests import Requests, requests_of
from carshare_baselines.optimal_values import OptimalValues
from carshare_baselines.simulation.monte_carlo import Measure
from carshare_baselines.solution import Pricing, Solution
from carshare_baselines.world import World
from carshare_env import BookingsScenario


class BookingsWorld(World[BookingsScenario]):
    """Its policies cannot be asked in every state, and it has no price lists or sizing."""

    name = "bookings"
    solvers = MappingProxyType(
        {
            "single": solvers.single,
            "fluid": solvers.fluid,
            "decomposed": solvers.decomposed,
            "optimal": solvers.optimal,
        }
    )

    def settling_hours(self, scenario: BookingsScenario) -> float:
        return simulation.settling_hours(scenario)

    def quick_policy(self, scenario: BookingsScenario, price_levels: int | None) -> Pricing:
        policy = solvers.quick_policy(Requests(scenario, price_levels))
        policy.requests = policy.requests.without_demand()
        return policy

    def optimal_values(self, scenario: BookingsScenario, price_levels: int | None) -> OptimalValues:
        return optimal_values_of(scenario, price_levels)

    def bound(self, scenario: BookingsScenario, price_levels: int | None) -> float:
        return solvers.bound_of(scenario, price_levels)

    def value_flat(self, scenario: BookingsScenario, price: float, seed: int = 0) -> Solution:
        return solvers.value_flat(scenario, price, seed)

    def revenue_measure(
        self, scenario: BookingsScenario, price_levels: int | None
    ) -> tuple[Measure, float]:
        return without_luck(requests_of(scenario, price_levels))


WORLD = BookingsWorld()
