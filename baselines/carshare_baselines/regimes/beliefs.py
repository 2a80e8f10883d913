"""The best that any agent with memory can earn, between a proven ceiling and a proven floor.

The state (cars on hire n, belief b) is Markov. With U the value just after a request,

    V(n, b) + g = max over p of  P·(pay(p) + U(n + 1, b after a hire)) + (1 − P)·U(n, b after none),

where P is the chance of a hire. The true V is convex in b, so interpolating it between the nodes of
a grid can only raise it (Lovejoy, 1991). Hence for any V on the grid, the largest g that this
equation gives in any state is a ceiling. Policy iteration makes that ceiling low.

The floor is what a `Controller` earns that rounds its belief to the nearest node at every step.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit, logit

from carshare_baselines.regimes.controllers import Controller
from carshare_baselines.regimes.model import Model, solved
from carshare_env.regimes.belief import after_answer, for_next_request
from carshare_env.support.types import Floats, Ints

NODES = 601
_ROUGH_PRICES, _FINE_PRICES = 91, 721
_MAX_ROUNDS = 30
_CELLS_AT_ONCE = 1_000_000


class BeliefValues(NamedTuple):
    """`values` is V and `prices` the best for it, each by cars on hire and node."""

    nodes: Floats
    values: Floats
    prices: Floats
    ceiling: float  # on revenue per hour


class _Step(NamedTuple):
    """The chance of a hire, and the belief at the next request after one and after none."""

    hires: Floats
    if_hired: Floats
    if_declined: Floats


def step_from(model: Model, beliefs: Floats, shares: Floats) -> _Step:
    """`shares` has a last axis for the regimes, and is otherwise shaped as `beliefs`."""
    first, second = shares[..., 0], shares[..., 1]
    return _Step(
        hires=first + beliefs * (second - first),
        if_hired=for_next_request(after_answer(beliefs, first, second), *model.ends),
        if_declined=for_next_request(after_answer(beliefs, 1 - first, 1 - second), *model.ends),
    )


def between(nodes: Floats, beliefs: Floats) -> tuple[Ints, Floats]:
    """The node below each belief, and how far it is toward the next."""
    below = (np.searchsorted(nodes, beliefs) - 1).clip(0, len(nodes) - 2)
    return below, (beliefs - nodes[below]) / (nodes[below + 1] - nodes[below])


def solve_beliefs(model: Model, count: int = NODES) -> BeliefValues:
    """Policy iteration over a few prices, and then one round over many."""
    nodes = _nodes_for(model, count)
    values, prices = np.zeros((2, model.cars + 1, len(nodes)))
    for _ in range(_MAX_ROUNDS):
        before, (prices, best, _) = prices, _best_prices(model, nodes, values, _ROUGH_PRICES)
        if (
            np.array_equal(before, prices)
            or np.ptp(best - values) < 1e-6 * abs(best - values).max()
        ):
            break
        values = _values_of(model, nodes, prices, values)
    if not model.price_levels:
        values = _values_of(
            model, nodes, _best_prices(model, nodes, values, _FINE_PRICES)[0], values
        )
    prices, _, most = _best_prices(model, nodes, values, _FINE_PRICES)
    ceiling = model.scenario.arrival_rate * float((most - values).max())
    return BeliefValues(nodes, values, prices, ceiling)


def controller_of(model: Model, found: BeliefValues) -> Controller:
    """It moves by at least one node wherever its belief does, so that rounding cannot trap it."""
    nodes, own = found.nodes, np.arange(len(found.nodes))

    def nearest(beliefs: Floats) -> Ints:
        below, along = between(nodes, beliefs)
        return below + (along > 0.5)

    step = step_from(model, nodes, model.shares(found.prices))
    if_full = np.broadcast_to(for_next_request(nodes, *model.ends), step.hires.shape)
    moves = []
    for beliefs in (if_full, step.if_hired, step.if_declined):
        at_least = (own + np.sign(beliefs - nodes)).clip(0, own[-1]).astype(np.intp)
        moves.append(np.where(nearest(beliefs) == own, at_least, nearest(beliefs)))
    start = int(nearest(np.array(model.scenario.prior)))
    return Controller(found.prices, np.stack(moves, axis=-1), start)


def _nodes_for(model: Model, count: int) -> Floats:
    """Evenly spaced in log odds, over all beliefs that a request can meet."""
    reached = np.array([model.ends[0], 1 - model.ends[1]])
    low, high = logit(np.sort(reached).clip(1e-12, 1 - 1e-12))
    return np.clip(expit(np.linspace(low - 0.01, high + 0.01, count)), 0, 1)


def _spread(
    nodes: Floats, beliefs: Floats, chances: Floats, firsts: Ints | int, width: int
) -> sparse.csr_matrix:
    """A row for each belief, with its chance shared by its two nodes, from column `firsts`."""
    below, along = between(nodes, beliefs)
    columns = np.stack((firsts + below, firsts + below + 1), axis=-1).ravel()
    weights = np.stack((chances * (1 - along), chances * along), axis=-1).ravel()
    return sparse.csr_matrix(
        (weights, columns, np.arange(0, len(columns) + 1, 2)), (below.size, width)
    )


def _values_of(model: Model, nodes: Floats, prices: Floats, guess: Floats) -> Floats:
    """The relative values of these prices, on the grid."""
    shares, on_hire = model.shares(prices), np.arange(model.cars + 1)[:, None]
    shares[-1] = 0  # a request that finds no car says nothing
    hires, if_hired, if_declined = step_from(model, nodes, shares)
    one_more = np.minimum(on_hire + 1, model.cars)
    decisions = _spread(nodes, if_hired, hires, one_more * len(nodes), prices.size)
    decisions += _spread(nodes, if_declined, 1 - hires, on_hire * len(nodes), prices.size)

    def with_gain(values: Floats) -> Floats:  # the first state's value stands for the gain
        following = (decisions @ (model.waits @ values).ravel()).reshape(values.shape)
        return values - following + values[0, 0]

    return solved(with_gain, hires * model.pay(prices), guess)


def _best_prices(
    model: Model, nodes: Floats, values: Floats, count: int
) -> tuple[Floats, Floats, Floats]:
    """By state: the best of about `count` prices, its worth, and a ceiling on that of any price."""
    tried, after = model.tried_prices(count), model.waits @ values
    slack, shares, pay = _slack(model, tried, nodes, after), model.shares(tried), model.pay(tried)
    prices, best, most = np.full((3, *values.shape), model.allowed[-1])
    best[-1] = most[-1] = np.interp(for_next_request(nodes, *model.ends), nodes, after[-1])
    for part in np.array_split(
        np.arange(len(nodes)), 1 + values.size * len(tried) // _CELLS_AT_ONCE
    ):
        hires, if_hired, if_declined = step_from(model, nodes[part, None], shares)
        worths = _spread(nodes, if_hired, hires, 0, len(nodes)) @ after[1:].T
        worths += _spread(nodes, if_declined, 1 - hires, 0, len(nodes)) @ after[:-1].T
        worths = worths.reshape(*hires.shape, -1) + (hires * pay)[..., None]  # node, price, cars
        prices[:-1, part], best[:-1, part] = tried[worths.argmax(axis=1)].T, worths.max(axis=1).T
        most[:-1, part] = (worths + slack).max(axis=1).T
    return prices, best, most


def _slack(model: Model, tried: Floats, nodes: Floats, after: Floats) -> Floats:
    """By price and cars on hire, how much more a price beside a tried one could be worth.

    Worth is convex in the two regimes' shares and takings, so along their chord between two prices
    it is greatest at an end. The true curve leaves that chord by at most twice its gap at the
    middle, and a share moves worth by at most the widest gap between two tangents of U.
    """
    if model.price_levels or len(tried) < 2:
        return np.zeros((len(tried), 1))
    prices = np.stack((tried[:-1], (tried[:-1] + tried[1:]) / 2, tried[1:]))
    shares = model.shares(prices)
    share_gap, takings_gap = (
        np.abs(each[0] - 2 * each[1] + each[2]).max(axis=1)
        for each in (shares, shares * model.pay(prices)[..., None])
    )
    slopes = np.diff(after) / np.diff(nodes)
    tangents = after[:, :-1, None] + slopes[..., None] * (model.switches[:, 1] - nodes[:-1, None])
    highest, lowest = tangents.max(axis=1), tangents.min(axis=1)
    widest = np.maximum(highest[1:] - lowest[:-1], highest[:-1] - lowest[1:]).max(axis=1)
    slack = np.pad(takings_gap[:, None] + share_gap[:, None] * widest, ((1, 1), (0, 0)))
    return np.maximum(slack[:-1], slack[1:])
