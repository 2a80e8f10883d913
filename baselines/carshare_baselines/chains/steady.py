"""The linear equations of a chain whose rates do not change."""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab, lgmres

from carshare_baselines.chains.chain import Chain, Indices
from carshare_baselines.loss_queue import hire_costs, stationary
from carshare_baselines.solution import TooLargeError
from carshare_env.engine.compiling import compiled
from carshare_env.support.types import Floats

_DENSE_STATES, _DENSE_STATES_AT_NEED = 120, 2_000
_MOST_ITERATIONS = 400


class SteadyEquations:
    """Solves with A = δ − Q + γ·1·1ᵀ/n, for the generator Q, a `discount` rate δ and any rate γ.

    A·h = r gives values h for reward rates r, up to a constant, and Aᵀ·π = γ/n the steady state π.
    With δ > 0, π is that of a fleet that starts afresh at the rate δ, in any state alike.

    Large systems go to BiCGSTAB, preconditioned by the incomplete factors of δ − Q that alter only
    its diagonal. A birth-death chain is solved directly at any size. `hires` is (states, kinds).
    """

    def __init__(self, chain: Chain, hires: Floats, discount: float = 0.0) -> None:
        self._links = (chain.down, chain.returns, chain.up, hires)
        self._discount, self._pull = discount, 1 / chain.longest_hire
        is_birth_death = not discount and _is_birth_death(chain, self._pull)
        self._births = hires[:, 0] / self._pull if is_birth_death else None

    def values(self, rewards: Floats, tolerance: float) -> Floats:
        """The discounted values of these reward rates by state, or else their relative values."""
        if self._births is not None:
            costs = hire_costs(self._births, rewards / self._pull, 0)
            return np.append(0.0, -np.cumsum(costs[:-1]))
        values = self._solve(rewards, None, tolerance, is_transposed=False)
        return values + self._pull * values.mean() / self._discount if self._discount else values

    def chances(self, guess: Floats | None = None, tolerance: float = 1e-10) -> Floats:
        """The steady state, to a residual of about `tolerance`, starting from `guess`."""
        if self._births is not None:
            return stationary(self._births, 0)
        size = len(self._links[0])
        # The residual is a rate of flow, which is to be small beside the largest chances.
        residual = tolerance * math.sqrt(size) / 10
        chances = self._solve(np.full(size, self._pull / size), guess, residual, is_transposed=True)
        return chances / chances.sum()

    def _solve(
        self, target: Floats, guess: Floats | None, tolerance: float, is_transposed: bool
    ) -> Floats:
        links, size = self._links, len(target)
        leaving, pivots = _diagonals(*links, self._discount, 1e-3 * self._pull)
        if size <= _DENSE_STATES:
            return self._solve_directly(leaving, target, is_transposed)
        apply = _apply_transposed if is_transposed else _apply
        precondition = _precondition_transposed if is_transposed else _precondition
        shape = (size, size)
        system = LinearOperator(shape, lambda x: apply(*links, leaving, self._pull, x), dtype=float)
        helper = LinearOperator(shape, lambda x: precondition(*links, pivots, x), dtype=float)
        scale = np.linalg.norm(target) or 1.0  # the solvers' tests of breakdown are absolute
        guess, unit = None if guess is None else guess / scale, target / scale
        for method in (bicgstab, lgmres):
            with np.errstate(all="ignore"):  # a method that diverges is found out below
                answer, _ = method(
                    system, unit, guess, rtol=tolerance, maxiter=_MOST_ITERATIONS, M=helper
                )
                residual = np.linalg.norm(system @ answer - unit)
            if residual <= 10 * tolerance + min(1e-14 * np.linalg.norm(leaving * answer), 1e-3):
                return answer * scale
            if size <= _DENSE_STATES_AT_NEED:
                return self._solve_directly(leaving, target, is_transposed)
            guess = answer if residual < 1 else None
        raise TooLargeError("the fleet settles too slowly for an exact answer")

    def _solve_directly(self, leaving: Floats, target: Floats, is_transposed: bool) -> Floats:
        matrix = _as_matrix(*self._links, leaving) + self._pull / len(target)
        try:
            return np.linalg.solve(matrix.T if is_transposed else matrix, target).astype(float)
        except np.linalg.LinAlgError:
            raise TooLargeError("the fleet settles too slowly for an exact answer") from None


def _is_birth_death(chain: Chain, return_rate: float) -> bool:
    """Whether state i has i cars out, all on one kind of hire."""
    if chain.up.shape[1] != 1 or chain.down.shape[1] != 1 or chain.may_split:
        return False
    return math.isclose(chain.returns[-1, 0], (chain.states - 1) * return_rate)


@compiled
def _diagonals(
    down: Indices, returns: Floats, up: Indices, hires: Floats, discount: float, shift: float
) -> tuple[Floats, Floats]:
    """The diagonal of δ − Q, and one over each pivot of the incomplete factors."""
    leaving, inverses = np.zeros(len(up)), np.zeros(len(up))
    for state in range(len(up)):
        rate, filled = discount, 0.0
        for kind in range(up.shape[1]):
            rate += hires[state, kind]
        for back in range(down.shape[1]):
            lower, rate = np.uint32(down[state, back]), rate + returns[state, back]
            undone = 0.0  # the rate of the hires that this return undoes
            for kind in range(up.shape[1]):
                undone += hires[lower, kind] * (up[lower, kind] == state)
            filled += returns[state, back] * undone * inverses[lower]
        leaving[state], inverses[state] = rate, 1 / (rate + shift - filled)
    return leaving, inverses


@compiled
def _as_matrix(
    down: Indices, returns: Floats, up: Indices, hires: Floats, leaving: Floats
) -> Floats:
    matrix = np.zeros((len(up), len(up)))
    for state in range(len(up)):
        matrix[state, state] = leaving[state]
        for kind in range(down.shape[1]):
            matrix[state, down[state, kind]] -= returns[state, kind]
        for kind in range(up.shape[1]):
            matrix[state, up[state, kind]] -= hires[state, kind]
    return matrix


@compiled
def _apply(
    down: Indices,
    returns: Floats,
    up: Indices,
    hires: Floats,
    leaving: Floats,
    pull: float,
    x: Floats,
) -> Floats:
    product, common = np.empty(len(x)), pull * x.sum() / len(x)
    for state in range(len(x)):
        lower = upper = 0.0
        for kind in range(down.shape[1]):
            lower += returns[state, kind] * x[np.uint32(down[state, kind])]
        for kind in range(up.shape[1]):
            upper += hires[state, kind] * x[np.uint32(up[state, kind])]
        product[state] = leaving[state] * x[state] + common - lower - upper
    return product


@compiled
def _apply_transposed(
    down: Indices,
    returns: Floats,
    up: Indices,
    hires: Floats,
    leaving: Floats,
    pull: float,
    x: Floats,
) -> Floats:
    product, common = np.zeros(len(x)), pull * x.sum() / len(x)
    for state in range(len(x)):
        here = x[state]
        product[state] += leaving[state] * here + common
        for kind in range(down.shape[1]):
            product[np.uint32(down[state, kind])] -= returns[state, kind] * here
        for kind in range(up.shape[1]):
            product[np.uint32(up[state, kind])] -= hires[state, kind] * here
    return product


@compiled
def _precondition(
    down: Indices, returns: Floats, up: Indices, hires: Floats, inverses: Floats, x: Floats
) -> Floats:
    y = np.zeros(len(x))
    for state in range(len(x)):
        total = x[state]
        for kind in range(down.shape[1]):
            total += returns[state, kind] * y[np.uint32(down[state, kind])]
        y[state] = total * inverses[state]
    for state in range(len(x) - 1, -1, -1):
        total = 0.0
        for kind in range(up.shape[1]):
            total += hires[state, kind] * y[np.uint32(up[state, kind])]
        y[state] += total * inverses[state]
    return y


@compiled
def _precondition_transposed(
    down: Indices, returns: Floats, up: Indices, hires: Floats, inverses: Floats, x: Floats
) -> Floats:
    """Each sweep gathers in `y` what flows into a state, before that state's turn."""
    y = np.zeros(len(x))
    for state in range(len(x)):
        y[state] += x[state]
        here = y[state] * inverses[state]
        for kind in range(up.shape[1]):
            y[np.uint32(up[state, kind])] += hires[state, kind] * here
    for state in range(len(x) - 1, -1, -1):
        y[state] = here = y[state] * inverses[state]
        for kind in range(down.shape[1]):
            y[np.uint32(down[state, kind])] += returns[state, kind] * here
    return y
