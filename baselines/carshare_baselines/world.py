"""`World`: all that the rest of the project asks of a world's mathematics.

A new world subclasses `World`, gives its `name`, `solvers` and `settling_hours`, and is handed to
`register_world`. It can then be solved, and agents can be scored on it. Every other method has a
default, and overriding one makes scores sharper or adds a feature.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Generic, NamedTuple, TypeVar

from carshare_baselines.optimal_values import OptimalValues
from carshare_baselines.simulation.monte_carlo import Measure, rewards, simulate_flat_price
from carshare_baselines.simulation.settling import SettlingWatch
from carshare_baselines.sizing import Sizing, SizingRequest
from carshare_baselines.solution import Pricing, Solution, UnknownOptimumError
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.errors import CarShareError
from carshare_env.support.types import Floats

ScenarioType = TypeVar("ScenarioType", bound=BaseScenario)
# Called as solver(scenario, price_levels=..., seed=...), with any options of its own as keywords.
Solver = Callable[..., Solution]
# The revenue per hour of a price for each period of the cycle.
Revenue = Callable[[Floats], float]


class PriceListModel(NamedTuple):
    """What the search for a price list needs. `prices` has one price for each period.

    Attributes:
        flat_price: The best single price, before rounding.
        hourly_fee: The most that a fee adds to what an hour of hire pays.
        outcome: What `prices` earn per hour, and the customers that they lose per hour.
        worth: Given `prices`, some other prices and the cost of a lost request, what each other
            price would be worth in each period at the opportunity costs of `prices`, as (periods,
            other prices).
        trials: How many lists can be valued in about a second.
        simulated_revenue: The true revenue, where `outcome` is that of a simpler scenario.
        value: The `Solution` that posts `prices`.
    """

    flat_price: float
    hourly_fee: float
    outcome: Callable[[Floats], tuple[float, float]]
    worth: Callable[[Floats, Floats, float], Floats]
    trials: float
    simulated_revenue: Revenue | None
    value: Callable[[Floats], Solution]


class World(ABC, Generic[ScenarioType]):
    """The mathematics of one kind of scenario. `price_levels` is None for continuous prices.

    Attributes:
        name: The `world` of its scenarios.
        solvers: Its baselines by name. Scores need "single", the best flat price, and "optimal".
    """

    name: str
    solvers: Mapping[str, Solver]

    @abstractmethod
    def settling_hours(self, scenario: ScenarioType) -> float:
        """The hours after which a fleet has forgotten its empty start: a simulation's warm-up."""

    def settling_watch(self, scenario: ScenarioType, fleets: int) -> SettlingWatch:
        """What tells from a run of this many fleets whether its policy needed a longer warm-up."""
        return SettlingWatch()

    def quick_policy(self, scenario: ScenarioType, price_levels: int | None) -> Pricing:
        """The best policy that is found in a few seconds, for a learner that solves many times.

        It must not hold the scenario's demand, since the offline task hands such policies out.
        """
        return self.solvers["optimal"](scenario, price_levels=price_levels).policy

    def optimal_values(self, scenario: ScenarioType, price_levels: int | None) -> OptimalValues:
        """The optimal value of any observation, on which the oracle rests.

        Raises:
            UnknownOptimumError: If no method here finds them.
            TooLargeError: If one does, but would take too long.
        """
        raise UnknownOptimumError(f"the {self.name} world has no optimal values")

    def priced_optimum(
        self, scenario: ScenarioType, price_levels: int | None, lost_cost: float
    ) -> Solution:
        """The policy that is best if each customer who finds no car costs `lost_cost`.

        Its revenue is what it takes, without that cost. It raises as `optimal_values` does.
        """
        raise UnknownOptimumError(
            f"no method here puts a price on service in the {self.name} world"
        )

    def priced_values(
        self, scenario: ScenarioType, price_levels: int | None, lost_cost: float
    ) -> OptimalValues:
        """The `optimal_values` of that policy, with that cost. It needs `priced_optimum`."""
        raise NotImplementedError

    def bound(self, scenario: ScenarioType, price_levels: int | None) -> float | None:
        """A proven ceiling on any policy's revenue per hour, for where the optimum is not known."""
        return None

    def value_flat(self, scenario: ScenarioType, price: float, seed: int = 0) -> Solution:
        """What one price for all requests earns. By default it is simulated in the env."""
        return simulate_flat_price(scenario, price, self.settling_hours(scenario), seed)

    def value_policy(
        self,
        scenario: ScenarioType,
        price_levels: int | None,
        policy: Pricing,
        seed: int,
        steps: int | None,
    ) -> Solution | None:
        """What a policy without memory earns, found by asking it for its price in every state.

        Any simulation of those prices takes about `steps` steps. The result is None if the states
        cannot be listed, and the caller must then play the policy in the env.
        """
        return None

    def is_slow_to_ask(self, scenario: ScenarioType) -> bool:
        """Whether an agent that takes one observation at a time is better simulated than asked."""
        return False

    def revenue_measure(
        self, scenario: ScenarioType, price_levels: int | None
    ) -> tuple[Measure, float]:
        """What a simulation should add up, and the known revenue per hour to add to its mean.

        By default that is the rewards and 0. A control variate has less noise.
        """
        return rewards, 0.0

    def price_list_model(self, scenario: ScenarioType, seed: int) -> PriceListModel:
        """What `price_list` searches over."""
        raise CarShareError(
            f"a price list is for a station or a network, not the {self.name} world"
        )

    def size_fleet(self, scenario: ScenarioType, request: SizingRequest) -> Sizing:
        """The answer of `size_fleet`."""
        raise CarShareError(f"sizing is for a station or a network, not the {self.name} world")
