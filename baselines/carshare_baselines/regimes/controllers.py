"""Policies with a finite memory, and exactly what they earn.

A policy's memory is in one of some nodes. Its price follows from the cars on hire and the node,
and the answer then moves it to another node. With the true regime, that is a finite Markov chain.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from carshare_baselines.regimes.model import ANSWERS, DECLINED, HIRED, NO_CAR, Model, read, solved
from carshare_baselines.solution import Pricing, Solution
from carshare_env.support.types import Flags, Floats, Ints, Observations


class AnswerPrices:
    """A policy without memory. `prices` is by cars on hire, last answer and any regime shown."""

    def __init__(self, prices: Floats) -> None:
        self.prices = prices

    def __call__(self, observations: Observations) -> Floats:
        is_told = self.prices.shape[2] > 1
        regime = (observations[:, 3] > 0.5).astype(np.intp) if is_told else 0
        on_hire, answer = read(observations, len(self.prices) - 1)
        return self.prices[on_hire, answer, regime]


class Controller:
    """A policy with memory. `prices` is by cars on hire and node, and `moves` also by answer."""

    def __init__(self, prices: Floats, moves: Ints, start: int) -> None:
        self.prices, self.moves, self.start = prices, moves, start

    def __call__(self, observations: Observations) -> Floats:
        """The prices as an episode starts."""
        return self.recall(observations, None, np.ones(len(observations), bool))[0]

    def recall(
        self, observations: Observations, memory: Ints | None, starts: Flags
    ) -> tuple[Floats, Ints]:
        """The prices, and the memory to pass next: each lane's cars on hire and its node."""
        on_hire, answer = read(observations, len(self.prices) - 1)
        nodes = np.full(len(on_hire), self.start)
        if memory is not None:
            nodes = np.where(starts, nodes, self.moves[memory[0], memory[1], answer])
        return self.prices[on_hire, nodes], np.stack((on_hire, nodes))


class Chain(NamedTuple):
    """By cars on hire, node and regime, as a request finds them.

    `decisions` takes a state to the one just after the request, before any car comes back.
    """

    decisions: sparse.csr_matrix
    rewards: Floats


def chain_of(model: Model, prices: Floats, moves: Ints | None = None) -> Chain:
    """`prices` is by cars on hire, node, and one regime or both. By default a node is an answer."""
    shape = (*prices.shape[:2], 2)
    on_hire, node, regime = np.indices(shape)
    moves = np.broadcast_to(ANSWERS, (*shape[:2], 3)) if moves is None else moves
    prices, is_full = np.broadcast_to(prices, shape), on_hire == model.cars
    hires = model.shares(prices)[on_hire, node, regime, regime] * ~is_full
    outcomes = (
        (hires, np.minimum(on_hire + 1, model.cars), moves[on_hire, node, HIRED]),
        (1 - hires, on_hire, moves[on_hire, node, np.where(is_full, NO_CAR, DECLINED)]),
    )
    chances, targets = [], []
    for chance, cars, moved in outcomes:
        for following in (0, 1):
            chances.append((chance * model.switches[regime, following]).ravel())
            targets.append(np.ravel_multi_index((cars, moved, 0 * cars + following), shape).ravel())
    places = (np.tile(np.arange(hires.size), len(targets)), np.concatenate(targets))
    decisions = sparse.csr_matrix((np.concatenate(chances), places), (hires.size, hires.size))
    return Chain(decisions, hires * model.pay(prices))


def long_run_chances(model: Model, chain: Chain, start: int = NO_CAR) -> Floats:
    """The stationary distribution, of the states that can follow an empty fleet at node `start`."""
    shape, forward = chain.rewards.shape, chain.decisions.T.tocsr()
    first = np.zeros(shape)
    first[0, start] = 1 - model.scenario.prior, model.scenario.prior

    def balance(chances: Floats) -> Floats:
        decided = (forward @ chances.ravel()).reshape(len(chances), -1)
        return chances - (model.waits.T @ decided).reshape(shape) + chances.sum() * first

    return solved(balance, first, first)


def solution_of(model: Model, chain: Chain, policy: Pricing, start: int = NO_CAR) -> Solution:
    """A policy with its exact figures. Its `table` has the price as an episode starts."""
    chances = long_run_chances(model, chain, start)
    by_cars = chances.sum(axis=(1, 2))  # Poisson requests see time averages
    return Solution(
        policy(np.zeros((1, model.scenario.observation_size), np.float32)),
        None,
        revenue_per_hour=model.scenario.arrival_rate * float((chances * chain.rewards).sum()),
        availability=float(np.clip(1 - by_cars[-1], 0, 1)),
        cars_available=float(by_cars @ np.arange(model.cars, -1, -1)),
        pricing=policy,
        service=float(np.clip(1 - by_cars[-1], 0, 1)),
        hires_per_hour=float(by_cars @ np.arange(model.cars + 1)) / model.scenario.mean_hire_hours,
    )
