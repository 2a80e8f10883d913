"""A part's chain under constant demand and given prices."""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab, lgmres

from carshare_baselines.loss_queue import hire_costs, stationary
from carshare_baselines.network.parts import Demand, Indices, Moves, Part
from carshare_baselines.price_worth import terms_at
from carshare_baselines.solution import TooLargeError
from carshare_env.engine.compiling import compiled
from carshare_env.engine.payments import hire_pay
from carshare_env.support.types import Floats

_DENSE_STATES = 120


class Chain:
    """Solves with A = −Q + γ·1·1ᵀ/n, for the generator Q and any rate γ.

    A·h = r gives relative values h for reward rates r, and Aᵀ·π = γ/n the steady state π. Large
    systems go to BiCGSTAB, preconditioned by the incomplete factors of −Q that alter only its
    diagonal. One kind of hire makes a birth-death chain, which is solved directly at any size.
    `prices` is by state and segment, or has one row for all states.
    """

    def __init__(self, part: Part, prices: Floats) -> None:
        self.moves, self.pull = part.moves, 1 / part.kind_hours.max()
        self.hires: Floats = np.empty(part.moves.up.shape)
        self.earned = np.empty(part.states)
        find_flows(part.moves, part.demand, part.rates[0], prices, self.hires, self.earned)

    def values(self, rewards: Floats, tolerance: float) -> Floats:
        """The relative values of the reward rates `rewards`, both by state."""
        if self.hires.shape[1] == 1:
            costs = hire_costs(self.hires[:, 0] / self.pull, rewards / self.pull, 0)
            return costs - np.cumsum(costs)
        return self._solve(self.moves.returns, self.hires, rewards, None, tolerance)

    def chances(self, guess: Floats | None = None, tolerance: float = 1e-10) -> Floats:
        """The steady state, to a residual of about `tolerance`, starting from `guess`."""
        if self.hires.shape[1] == 1:
            return stationary(self.hires[:, 0] / self.pull, 0)
        below, above = _transposed(self.moves, self.hires)
        target = np.full(len(below), self.pull / len(below))
        # The residual is a rate of flow, which is to be small beside the largest chances.
        chances = self._solve(below, above, target, guess, tolerance * math.sqrt(len(below)) / 10)
        return chances / chances.sum()

    def _solve(
        self, below: Floats, above: Floats, target: Floats, guess: Floats | None, tolerance: float
    ) -> Floats:
        up, down, size = self.moves.up, self.moves.down, len(target)
        leaving, pivots = _diagonals(self.moves, self.hires, 1e-3 * self.pull)
        if size <= _DENSE_STATES:
            matrix = np.diag(leaving) + self.pull / size
            rows = np.arange(size)[:, None]
            matrix[rows, up] -= above
            matrix[rows, down] -= below
            return np.linalg.solve(matrix, target)
        links, shape = (down, below, up, above), (size, size)
        system = LinearOperator(shape, lambda x: _apply(*links, leaving, self.pull, x), dtype=float)
        helper = LinearOperator(shape, lambda x: _precondition(*links, pivots, x), dtype=float)
        scale = np.linalg.norm(target) or 1.0  # the solvers' tests of breakdown are absolute
        guess, target = None if guess is None else guess / scale, target / scale
        for method in (bicgstab, lgmres):
            answer, _ = method(system, target, guess, rtol=tolerance, maxiter=400, M=helper)
            residual = np.linalg.norm(system @ answer - target)
            if residual <= 10 * tolerance + 1e-14 * np.linalg.norm(leaving * answer):
                return answer * scale
            guess = answer if residual < 1 else None
        raise TooLargeError("the network settles too slowly for an exact answer")


@compiled
def find_flows(
    moves: Moves, demand: Demand, rates: Floats, prices: Floats, hires: Floats, earned: Floats
) -> None:
    """Fill in each state's rate of hires by kind, and of revenue. A NaN price turns away."""
    offers, offer_kind, offer_made = demand.offers, demand.offer_kind, moves.offer
    hours, fees = demand.hours, demand.fees
    for state in range(len(earned)):
        row, revenue = min(state, len(prices) - 1), 0.0
        for kind in range(hires.shape[1]):
            hires[state, kind] = 0.0
        for segment in range(len(rates)):
            offer, posted = offer_made[state, segment], prices[row, segment]
            if offer >= 0 and not math.isnan(posted):
                paid, share = terms_at(offers, offer, posted)
                hires[state, offer_kind[offer]] += rates[segment] * share
                revenue += rates[segment] * share * hire_pay(paid, hours[segment], fees[segment])
        earned[state] = revenue


@compiled
def _transposed(moves: Moves, hires: Floats) -> tuple[Floats, Floats]:
    """The rates into each state, from the states below and above it."""
    up, down, returns = moves.up, moves.down, moves.returns
    below, above = np.zeros(hires.shape), np.zeros(hires.shape)
    for state in range(len(hires)):
        for kind in range(hires.shape[1]):
            if down[state, kind] != state:
                below[state, kind] = hires[down[state, kind], kind]
            if up[state, kind] != state:
                above[state, kind] = returns[up[state, kind], kind]
    return below, above


@compiled
def _diagonals(moves: Moves, hires: Floats, shift: float) -> tuple[Floats, Floats]:
    """The rate of leaving each state, and one over each pivot of the incomplete factors."""
    down, returns = moves.down, moves.returns
    leaving, inverses = np.zeros(len(hires)), np.zeros(len(hires))
    for state in range(len(hires)):
        rate = filled = 0.0
        for kind in range(hires.shape[1]):
            lower = down[state, kind]
            rate += hires[state, kind] + returns[state, kind]
            filled += returns[state, kind] * hires[lower, kind] * inverses[lower]
        leaving[state], inverses[state] = rate, 1 / (rate + shift - filled)
    return leaving, inverses


@compiled
def _apply(
    down: Indices,
    below: Floats,
    up: Indices,
    above: Floats,
    leaving: Floats,
    pull: float,
    x: Floats,
) -> Floats:
    product, common = np.empty(len(x)), 0.0
    for state in range(len(x)):
        common += x[state]
    common *= pull / len(x)
    for state in range(len(x)):
        lower = upper = 0.0
        for kind in range(up.shape[1]):
            lower += below[state, kind] * x[np.uint32(down[state, kind])]
            upper += above[state, kind] * x[np.uint32(up[state, kind])]
        product[state] = leaving[state] * x[state] + common - lower - upper
    return product


@compiled
def _precondition(
    down: Indices, below: Floats, up: Indices, above: Floats, inverses: Floats, x: Floats
) -> Floats:
    y = np.zeros(len(x))
    for state in range(len(x)):
        total = x[state]
        for kind in range(up.shape[1]):
            total += below[state, kind] * y[np.uint32(down[state, kind])]
        y[state] = total * inverses[state]
    for state in range(len(x) - 1, -1, -1):
        total = 0.0
        for kind in range(up.shape[1]):
            total += above[state, kind] * y[np.uint32(up[state, kind])]
        y[state] += total * inverses[state]
    return y
