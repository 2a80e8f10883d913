"""`OptimalValues`, on which the oracle of any world rests, and the `MDP` that it can write out."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from carshare_baselines.price_worth import Quotes
from carshare_baselines.solution import Choices, TooLargeError, UnknownOptimumError, count_text
from carshare_env.support.types import Flags, Floats, Ints, Observations

MAX_MDP_ENTRIES = 50_000_000


@dataclass(frozen=True, eq=False)
class MDP:
    """A discrete env as matrices, for one env step.

    Attributes:
        observations: What the agent sees in each state, as (states, observation size).
        transitions: A sparse (states, states) matrix for each action.
        rewards: The mean reward of a step, as (states, actions).
        initial: The chance that an episode starts in each state.
        terminal: The states at closing time. They lead to themselves, and earn nothing.
    """

    observations: Observations
    transitions: list[sparse.csr_matrix]
    rewards: Floats
    initial: Floats
    terminal: Flags


def check_mdp_size(states: int, entries: float) -> None:
    """Raise `TooLargeError` if an `MDP`'s matrices could hold too many `entries`."""
    if entries > MAX_MDP_ENTRIES:
        raise TooLargeError(
            f"this model has {count_text(states)} states, and its matrices could hold "
            f"{count_text(entries)} entries, above the limit of {MAX_MDP_ENTRIES:,}; use fewer "
            "cars or price levels"
        )


class Follower:
    """Follows fleets step by step, to give the states that `OptimalValues` takes.

    This one does nothing, since in most worlds an observation is the state.
    """

    def states(self, lanes: Ints, observations: Observations, prices: Floats) -> Observations:
        """The state of each step, which posted `prices`. A lane's steps must all come, in order."""
        return observations

    def forget(self, lanes: Flags) -> None:
        """These lanes start a new episode."""


class PolicyValues:
    """The values of one policy, in prices."""

    def worths(self, observations: Observations, prices: Floats | None = None) -> Floats:
        """The value of posting `prices` now and the policy's later, by default its own now too."""
        raise NotImplementedError


class OptimalValues:
    """The optimal policy and its values. Methods take a batch of observations, and give (count,).

    It works in prices, and the oracle turns those into actions. A world whose step is one request
    gives `quotes` and `fleet_values`, and the prices, losses and values follow from them.
    """

    # What `crowding` counts, and the most that it can be, for the axis of a picture.
    crowding_label: str
    most_crowded: int
    has_quotes: bool = True
    state_size: int | None = None  # if that is more than an observation
    # Whether where the cars stand can be worth so much that a year's losses miss what it earns.
    start_outlasts_a_year: bool = False
    lost_cost: float = 0.0  # of a customer who finds no car, in `values`

    def follower(self) -> Follower:
        """A new one, for fleets that are about to start."""
        return Follower()

    def quotes(self, observations: Observations) -> Quotes:
        """The request of each observation, with its optimal opportunity cost."""
        raise NotImplementedError

    def fleet_values(self, observations: Observations) -> Floats:
        """The optimal relative value if the request were not there."""
        raise NotImplementedError

    def crowding(self, observations: Observations) -> Ints:
        """How full the part of the fleet is that each request wants, from 0 to `most_crowded`."""
        raise NotImplementedError

    def cars_out(self, observations: Observations) -> tuple[Ints, Floats] | None:
        """The cars on each kind of hire, as (count, kinds), and each kind's mean hours.

        These values take it that nothing more is known of when they return. None if more is, or
        if a step holds several requests.
        """
        return None

    def is_customer(self, observations: Observations) -> Flags | bool:
        """Whether each request is no driver's offer to move a car."""
        return True

    def mdp(self, prices: Floats) -> MDP:
        """The model in which action a posts `prices[a]`."""
        raise NotImplementedError

    def policy_values(
        self, choices: Choices, gamma: float | None, is_sampled: bool
    ) -> PolicyValues:
        """Another policy's own values: discounted at each step, or else as `values` has them.

        `is_sampled` says that its choices are a random sample, and not all that it may draw.
        """
        raise UnknownOptimumError(
            "an agent's own values are known only for a station, a network or relocation"
        )

    def best_prices(self, observations: Observations) -> Floats:
        """The optimal price."""
        return self.quotes(observations).best_prices()

    def losses(self, observations: Observations, prices: Floats) -> Floats:
        """What posting `prices` loses against the optimal ones, if all later prices are optimal."""
        return self.quotes(observations).losses(prices)

    def values(self, observations: Observations) -> Floats:
        """The optimal relative value, with the worth of the request at hand."""
        quotes = self.quotes(observations)
        is_lost = (quotes.rows < 0) & self.is_customer(observations)
        return self.fleet_values(observations) + quotes.best_worth() - self.lost_cost * is_lost

    def step_losses(self, observations: Observations, prices: Floats, requests: Ints) -> Floats:
        """The `losses` of steps that were taken, with 0 for a step that had no `requests`."""
        return self.losses(observations, prices) * (requests > 0)


def request_mdp(
    observations: Observations,
    terms: list[tuple[Floats, Floats]],
    kept: sparse.csr_matrix,
    hired: sparse.csr_matrix,
    initial: Floats,
) -> MDP:
    """The `MDP` of a world whose step is one request.

    `terms` holds each action's chance of a hire and mean reward, by state. The next state's chances
    are in a row of `kept` if no hire starts, and of `hired` if one does. Both are (states, states).
    """
    kept, hired = sparse.csr_matrix(kept), sparse.csr_matrix(hired)
    transitions = [
        sparse.csr_matrix(sparse.diags(1 - shares) @ kept + sparse.diags(shares) @ hired)
        for shares, _ in terms
    ]
    rewards = np.column_stack([mean_rewards for _, mean_rewards in terms])
    return MDP(observations, transitions, rewards, initial, np.zeros(len(initial), bool))
