"""The chain over cars on hire at each fare, for when price changes a hire's length (§3.3).

A state x holds xₖ cars on hire at fare rₖ. With i = Σxₖ cars out, a hire of the class posted at i
starts at rate λ·sᵢ·ω(r), and one of class k ends at rate xₖ·μ/(1 − c·rₖ). Revenue accrues at
ρ(x) = Σxₖ·rₖ (Eq. 11), plus the fee times the rate at which hires start. One matrix gives both the
chances π, from π·Q = 0, and the relative values h, from Q·h = g − ρ. The slope of revenue in a
fare is then π·(ρ′ + Q′·h), the adjoint method.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab, gmres, splu

from carshare_baselines.solution import Averages, TooLargeError
from carshare_baselines.station.chains.birth_death import free_shares
from carshare_baselines.station.chains.tariff import Model, Tariff, Worth
from carshare_baselines.station.market import Market, hourly_fee, lost_share
from carshare_env import Scenario
from carshare_env.engine.compiling import compiled
from carshare_env.support.types import Floats, Ints

MAX_STATES = 210_000
# A search solves the chain some hundreds of times.
MAX_SEARCH_STATES = 20_000
_MAX_FACTORISED_STATES = 5_000
_RESIDUAL = 1e-11
# A hire this much shorter than the mean is over at once.
_INSTANT = 1e-12


def count_states(caps: Ints, limit: int) -> int:
    """How many x have x₀ + … + xₖ ≤ caps[k] for every k, or `limit` + 1 if that is fewer."""
    ways = np.ones(1)
    for cap in caps:
        ways = np.cumsum(np.pad(ways, (0, cap + 1 - len(ways))))
        if ways.sum() > limit:
            return limit + 1
    return int(ways.sum())


def class_averages(scenario: Scenario, table: Floats) -> Averages:
    """The exact worth of a table under constant demand, with one class for each distinct price."""
    top = scenario.max_on_hire
    fares, from_top, classes = np.unique(table[:top][::-1], return_index=True, return_inverse=True)
    order = np.argsort(-from_top)
    chain = FareChain(scenario, np.argsort(order)[classes[::-1]], top - from_top[order])
    chances = chain.solver(fares[order]).chances()
    rewards = chain.rewards(fares[order])
    starts = chain.hire_loads * scenario.acceptance(fares[order])[chain.hire_class]
    full = float(chances @ chain.is_full)
    return Averages(
        revenue=float(chances @ rewards),
        full=full,
        on_hire=float(chances @ chain.on_hire),
        hires=float(chances[chain.hire_from] @ starts) / scenario.mean_hire_hours,
        lost=scenario.mean_rate * full * lost_share(scenario),
    )


def class_model(market: Market, with_promise: bool) -> Model:
    """The worth of a tariff, with one class for each band."""
    scenario = market.scenario
    chains: dict[bytes, FareChain] = {}

    def worth(tariff: Tariff) -> Worth:
        edges, fares = tariff
        if edges.tobytes() not in chains:
            chains.clear()
            classes = np.repeat(np.arange(len(fares)), np.diff(edges))
            chains[edges.tobytes()] = FareChain(scenario, classes, edges[1:])
        chain = chains[edges.tobytes()]
        solver = chain.solver(fares)
        chances, rewards = solver.chances(), chain.rewards(fares)
        slopes = chain.slopes(market, fares, chances, solver.values(rewards))
        full_slopes = np.zeros(len(fares))
        if with_promise:
            full_slopes = chain.slopes(market, fares, chances, solver.values(chain.is_full))
        return Worth(
            float(chances @ rewards),
            float(chances @ chain.is_full),
            slopes + chain.reward_slopes(market, fares, chances),
            full_slopes,
            np.bincount(chain.hire_class, chances[chain.hire_from], len(fares)).astype(float),
        )

    return worth


class Solver(NamedTuple):
    """The steady state of a chain, and its relative values for any reward rates, by state."""

    chances: Callable[[], Floats]
    values: Callable[[Floats], Floats]


class FareChain:
    """The states and moves of the chain. Time is counted in mean hires at a price of 0.

    `classes[i]` is posted with i cars on hire, and class k is never posted at `caps[k]` or more.
    """

    def __init__(self, scenario: Scenario, classes: Ints, caps: Ints) -> None:
        if count_states(caps, MAX_STATES) > MAX_STATES:
            raise TooLargeError(
                f"{len(caps)} fares for {scenario.cars:,} cars make a chain of more than "
                f"{MAX_STATES:,} states; use fewer fares"
            )
        self.scenario = scenario
        self.states = _all_states(caps)
        self.on_hire = self.states.sum(axis=1)
        self.is_full = (self.on_hire == scenario.cars).astype(float)
        self.origin = (self.on_hire == 0).astype(float)
        unit = np.eye(len(caps), dtype=np.int64)
        self.hire_from = np.flatnonzero(self.on_hire < len(classes))
        self.hire_class = classes[self.on_hire[self.hire_from]]
        self.hire_to = _ranks(self.states[self.hire_from] + unit[self.hire_class], caps)
        self.end_from, self.end_class = np.nonzero(self.states)
        self.end_to = _ranks(self.states[self.end_from] - unit[self.end_class], caps)
        self.end_cars = self.states[self.end_from, self.end_class]
        loads = scenario.rates[0] * scenario.mean_hire_hours * free_shares(scenario)
        self.hire_loads = loads[self.on_hire[self.hire_from]]

    def solver(self, fares: Floats) -> Solver:
        """The linear systems of these fares, for A = 1·e₀ᵀ − Q.

        A·h = ρ gives relative values, and Aᵀ·π = e₀ the chances. Two classes make a flat grid,
        which is factorised. More are solved by iteration, to a relative residual of 10⁻¹¹, and
        factorised only if that fails and the chain is small.
        """
        shares, lengths = self._shares_and_lengths(fares)
        size = len(self.states)
        sources = np.concatenate([self.hire_from, self.end_from])
        targets = np.concatenate([self.hire_to, self.end_to])
        rates = np.concatenate(
            [self.hire_loads * shares[self.hire_class], self.end_cars / lengths[self.end_class]]
        )
        # Rows are scaled by their rate of leaving, since hires may differ vastly in length.
        leaving = np.bincount(sources, rates, size)
        scale = 1 / (leaving + 1)
        moves = sparse.csr_array((rates * scale[sources], (sources, targets)), shape=(size, size))
        every = np.arange(size)
        anchor = sparse.csr_array((scale, (every, 0 * every)), shape=(size, size))
        matrix = sparse.csr_array(sparse.diags(leaving * scale) - moves + anchor)
        factors = splu(matrix.tocsc()) if len(fares) <= 2 else None

        def solve(target: Floats, transpose: bool) -> Floats:
            nonlocal factors
            target, answer = target if transpose else target * scale, None
            if factors is None:
                system = (matrix.T, moves.T.tocsr()) if transpose else (matrix, moves)
                answer = _iterate(*system, target)
                if answer is None and size > _MAX_FACTORISED_STATES:
                    raise TooLargeError(
                        "the chain of fares settles too slowly to solve; use fewer fares"
                    )
            if answer is None:
                factors = factors or splu(matrix.tocsc())
                answer = factors.solve(target, "T" if transpose else "N")
            return answer * scale if transpose else answer

        return Solver(
            chances=lambda: solve(self.origin, transpose=True),
            values=lambda rewards: solve(rewards, transpose=False),
        )

    def rewards(self, fares: Floats) -> Floats:
        """ρ: each state's revenue per hour."""
        rewards = self.states @ fares
        hires = self.hire_loads * self.scenario.acceptance(fares)[self.hire_class]
        rewards[self.hire_from] += hourly_fee(self.scenario) * hires
        return rewards

    def reward_slopes(self, market: Market, fares: Floats, chances: Floats) -> Floats:
        """π·ρ′ for each fare."""
        asked = np.bincount(self.hire_class, chances[self.hire_from] * self.hire_loads, len(fares))
        return chances @ self.states + market.hourly_fee * market.response.slope(fares) * asked

    def slopes(self, market: Market, fares: Floats, chances: Floats, values: Floats) -> Floats:
        """π·Q′·h for each fare."""
        hires = self.hire_loads * (values[self.hire_to] - values[self.hire_from])
        ends = self.end_cars * (values[self.end_to] - values[self.end_from])
        by_hires = np.bincount(self.hire_class, chances[self.hire_from] * hires, len(fares))
        by_ends = np.bincount(self.end_class, chances[self.end_from] * ends, len(fares))
        quickening = self.scenario.hire_elasticity / self._shares_and_lengths(fares)[1] ** 2
        return market.response.slope(fares) * by_hires + quickening * by_ends

    def _shares_and_lengths(self, fares: Floats) -> tuple[Floats, Floats]:
        lengths = self.scenario.hire_hours(fares) / self.scenario.mean_hire_hours
        lasts = lengths > _INSTANT
        return self.scenario.acceptance(fares) * lasts, np.where(lasts, lengths, 1.0)


def _all_states(caps: Ints) -> Ints:
    """Every state, in lexicographic order."""
    states = np.zeros((1, 0), np.int64)
    for cap in caps:
        choices = cap + 1 - states.sum(axis=1)
        counts = np.arange(choices.sum()) - np.repeat(np.cumsum(choices) - choices, choices)
        states = np.column_stack([np.repeat(states, choices, axis=0), counts])
    return states


def _ranks(states: Ints, caps: Ints) -> Ints:
    """Each state's place in that order."""
    sums = np.cumsum(states, axis=1)
    ranks, ways = np.zeros(len(states), np.int64), np.ones(caps[-1] + 1, np.int64)
    for k in reversed(range(len(caps))):
        # The ways to fill classes k and above, by the number of cars in those below.
        ways = np.cumsum(ways[: caps[k] + 1][::-1])[::-1]
        ranks += ways[sums[:, k] - states[:, k]] - ways[sums[:, k]]
    return ranks


def _iterate(matrix: sparse.sparray, moves: sparse.csr_array, target: Floats) -> Floats | None:
    def relax(residual: Floats) -> Floats:
        return _gauss_seidel(moves.indptr, moves.indices, moves.data, residual)

    answer = np.full(len(target), 1 / len(target))
    options = {"rtol": _RESIDUAL, "M": LinearOperator(matrix.shape, relax, dtype=float)}
    # BiCGSTAB is the quicker, but can break down.
    for method, limits in ((bicgstab, {"maxiter": 500}), (gmres, {"restart": 100, "maxiter": 10})):
        found = method(matrix, target, x0=answer, **options, **limits)[0]
        if np.linalg.norm(matrix @ found - target) <= 10 * _RESIDUAL * np.linalg.norm(target):
            return found
        answer = found if np.isfinite(found).all() else answer
    return None


@compiled
def _gauss_seidel(starts: Ints, columns: Ints, chances: Floats, target: Floats) -> Floats:
    """One sweep up and one down on y = target + moves·y, from y = 0."""
    size = len(target)
    answer = np.zeros(size)
    for step in range(2 * size):
        row = min(step, 2 * size - 1 - step)
        total = target[row]
        for entry in range(starts[row], starts[row + 1]):
            total += chances[entry] * answer[columns[entry]]
        answer[row] = total
    return answer
