"""What the learners need to know of a world."""

from typing import Protocol, TypeVar

from numpy.random import Generator

from carshare_agents.features.form import ArrayModule, Features
from carshare_agents.kinds.priced_agent import PricedAgent
from carshare_agents.learning.responses import Responses
from carshare_baselines.simulation.monte_carlo import Steps
from carshare_env.engine.batch import Batch
from carshare_env.runtime.task import Task
from carshare_env.scenarios.base import BLANK, BaseScenario
from carshare_env.support.errors import WrongWorldError
from carshare_env.support.types import Floats, Ints, Json

BLANK_RESPONSE = {"kind": "linear", "low": 0.0, "high": BLANK}
ScenarioType = TypeVar("ScenarioType", bound=BaseScenario, contravariant=True)


class CostLearner(Protocol):
    """Learns the opportunity cost of each request, from the steps of a batch of fleets.

    An offer is a group of requests that share one response to price.

    Attributes:
        fixed_prices: For each offer, what it pays whatever is posted, or NaN.
    """

    fixed_prices: Floats

    def use_responses(self, responses: Responses) -> None:
        """Price from now on by what `responses` has learnt of the customers."""

    def best_prices(self, now: Batch, learning_rate: float) -> tuple[Ints, Floats]:
        """The offer in each lane, negative if there is no car, and its best price."""

    def learn_from(self, outcome: Batch) -> None:
        """Learn from the step that followed the last call of `best_prices`."""

    def end_round(self, learning_rate: float) -> PricedAgent:
        """The greedy policy so far."""


class Statistics(Protocol):
    """The sufficient statistics of what an operator sees, so memory does not grow with time."""

    def add(self, steps: Steps) -> None:
        """Count these steps, which follow the last that were counted."""

    def scenario(self, is_drawn: bool, curves: bool = True) -> BaseScenario:
        """The scenario that fits best, or with `is_drawn` one whose responses are drawn.

        Demand and hires are seen at any price, so drawing those would explore nothing. Without
        `curves`, each response is a line or a logit.
        """


class World(Protocol[ScenarioType]):
    """Subclass this, and pass an instance to `carshare_agents.learning.worlds.register_world`.

    Only the learners need one. Agents can be scored on a world without it.

    Attributes:
        name: The `world` of its scenarios.
        learners: The names of the torch-free learners that apply to it.
    """

    name: str
    learners: tuple[str, ...] = ()

    def known_keys(self, scenario: ScenarioType) -> Json:
        """The keys of a scenario that holds only what an operator knows beforehand.

        It has the same observations and actions, and blanks for demand, response and hires.
        """

    def features(self, scenario: ScenarioType, xp: ArrayModule) -> Features:
        """What a neural network is shown. By default that is the observation, centred on 0."""
        return lambda seen: (2 * seen - 1, seen[:, :0])

    def cost_learner(self, rules: Task, lanes: int) -> CostLearner:
        """The part of the `opportunity` learner that is this world's own."""
        raise WrongWorldError(f"opportunity does not apply to the {self.name} world; try ppo")

    def statistics(self, rules: ScenarioType, prices: Floats, random: Generator) -> Statistics:
        """What `estimate` and `thompson` keep, of steps that post only these even `prices`."""
        raise WrongWorldError(f"no learner fits a model of the {self.name} world; try ppo")


def blank_rates(scenario: BaseScenario) -> list[float]:
    """Rates that keep only the number of periods, which is 1 under constant demand."""
    periods = 1 if scenario.constant_demand else len(scenario.rates)
    return [BLANK * (1 + period) for period in range(periods)]
