"""The optimal values with regimes: by the belief, or by the regime if that is told."""

import numpy as np

from carshare_baselines.optimal_values import MDP, Follower, OptimalValues
from carshare_baselines.price_worth import NO_OFFER, Quotes
from carshare_baselines.regimes.beliefs import BeliefValues, between, step_from
from carshare_baselines.regimes.memoryless import Values, costs_of, quotes_for
from carshare_baselines.regimes.model import DECLINED, Model, read
from carshare_env import CarShareError
from carshare_env.engine.compiling import compiled
from carshare_env.regimes.belief import after_answer, for_next_request
from carshare_env.support.types import Flags, Floats, Ints, Observations


class _ByCars(OptimalValues):
    crowding_label = "cars on hire"

    def __init__(self, model: Model) -> None:
        self.model, self.most_crowded = model, model.cars

    def crowding(self, observations: Observations) -> Ints:
        return read(observations, self.model.cars)[0]

    def cars_out(self, observations: Observations) -> tuple[Ints, Floats]:
        return self.crowding(observations)[:, None], np.array([self.model.scenario.mean_hire_hours])

    def mdp(self, prices: Floats) -> MDP:
        raise CarShareError("the regimes world has no finite model of what an agent observes")


class ToldOptimalValues(_ByCars):
    """The observation shows the regime."""

    def __init__(self, model: Model, values: Values) -> None:
        super().__init__(model)
        self._ahead, self._costs = (
            values.ahead[:, DECLINED],
            np.pad(costs_of(values), ((0, 1), (0, 0))),
        )

    def quotes(self, observations: Observations) -> Quotes:
        on_hire, regime = self.crowding(observations), (observations[:, 3] > 0.5).astype(int)
        rows = np.where(on_hire < self.model.cars, regime, NO_OFFER)
        return quotes_for(self.model, rows, self._costs[on_hire, regime])

    def fleet_values(self, observations: Observations) -> Floats:
        return self._ahead[self.crowding(observations), (observations[:, 3] > 0.5).astype(int)]


class BeliefOptimalValues(_ByCars):
    """It takes observations with the belief as their fourth entry.

    A loss is V + g less the worth of the price posted, where g is the best policy's revenue. Over
    any agent's run the V cancel, so the losses add up to its shortfall from that policy, however
    coarse the grid. One loss can be below 0 by as much as the ceiling is above that revenue.
    """

    has_quotes, state_size = False, 4

    def __init__(self, model: Model, found: BeliefValues, revenue_per_hour: float) -> None:
        super().__init__(model)
        self._found, self._after = found, model.waits @ found.values
        self._gain = revenue_per_hour / model.scenario.arrival_rate

    def follower(self) -> Follower:
        return BeliefFollower(self.model) if self.model.scenario.reveal == "nothing" else Follower()

    def best_prices(self, observations: Observations) -> Floats:
        on_hire, nodes = self.crowding(observations), self._found.nodes
        below = between(nodes, observations[:, 3].astype(float))[0]
        lower, upper = (self._found.prices[on_hire, below + side] for side in (0, 1))
        return np.where(
            self.losses(observations, lower) <= self.losses(observations, upper), lower, upper
        )

    def values(self, observations: Observations) -> Floats:
        return self._at(self._found.values, self.crowding(observations), observations[:, 3])

    def losses(self, observations: Observations, prices: Floats) -> Floats:
        model, on_hire = self.model, self.crowding(observations)
        shares = model.shares(prices) * (on_hire < model.cars)[:, None]
        hires, if_hired, if_declined = step_from(model, observations[:, 3].astype(float), shares)
        hired = model.pay(prices) + self._at(
            self._after, np.minimum(on_hire + 1, model.cars), if_hired
        )
        worth = hires * hired + (1 - hires) * self._at(self._after, on_hire, if_declined)
        return self.values(observations) + self._gain - worth

    def _at(self, table: Floats, on_hire: Ints, beliefs: Floats | Observations) -> Floats:
        below, along = between(self._found.nodes, beliefs.astype(float))
        return (1 - along) * table[on_hire, below] + along * table[on_hire, below + 1]


class BeliefFollower(Follower):
    """Works out each lane's belief from the prices posted and the answers that follow them."""

    def __init__(self, model: Model) -> None:
        self._model = model
        # By lane: the belief at its last request, or NaN, and each regime's share at that price.
        self._last = np.zeros((0, 3))

    def states(self, lanes: Ints, observations: Observations, prices: Floats) -> Observations:
        model, unknown = self._model, max(lanes.max(initial=-1) + 1 - len(self._last), 0)
        self._last = np.vstack((self._last, np.full((unknown, 3), np.nan)))
        seen, shares = np.ascontiguousarray(observations), model.shares(prices)
        beliefs = _followed(lanes, seen, shares, self._last, model.scenario.prior, *model.ends)
        return np.column_stack((observations, beliefs))

    def forget(self, lanes: Flags) -> None:
        self._last[: len(lanes)][lanes[: len(self._last)]] = np.nan


@compiled
def _followed(
    lanes: Ints,
    observations: Observations,
    shares: Floats,
    last: Floats,
    prior: float,
    first_ends: float,
    second_ends: float,
) -> Floats:
    beliefs = np.empty(len(lanes))
    for step, lane in enumerate(lanes):
        belief, first, second = last[lane]
        if observations[step, 1] > 0.5:
            belief = after_answer(belief, first, second)
        elif observations[step, 2] > 0.5:
            belief = after_answer(belief, 1 - first, 1 - second)
        belief = prior if np.isnan(belief) else for_next_request(belief, first_ends, second_ends)
        beliefs[step] = last[lane, 0] = belief
        last[lane, 1], last[lane, 2] = shares[step]
    return beliefs
