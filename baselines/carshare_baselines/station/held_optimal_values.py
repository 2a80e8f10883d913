"""The station's action values when prices are held: the optimal ones, and any policy's own."""

import functools

import numpy as np
from scipy import sparse
from scipy.linalg import expm

from carshare_baselines.fixed_point import settle
from carshare_baselines.optimal_values import MDP, OptimalValues, PolicyValues, check_mdp_size
from carshare_baselines.solution import Choices, PriceTable, TooLargeError
from carshare_baselines.station.chains.holding import (
    chebyshev_nodes,
    interpolate,
    node_count,
    node_weights,
    pull_held,
)
from carshare_baselines.station.market import Market
from carshare_baselines.station.schedules.induction import induce
from carshare_baselines.station.timeline import MAX_CELLS
from carshare_env.engine.compiling import compiled
from carshare_env.support.types import Flags, Floats, Ints, Observations


class HeldOptimalValues(OptimalValues):
    """Holding a price r that a share ω accept is worth r·paid(ω) + ahead(ω).

    `paid` is the hours of hire sold, and `ahead` their fees plus the value of the state at the end
    of the interval. Each is kept as (decisions, cars on hire, Chebyshev nodes in ω).
    """

    crowding_label = "cars on hire"

    def __init__(self, market: Market) -> None:
        self.scenario = scenario = market.scenario
        self.most_crowded = scenario.max_on_hire
        table, times, self.passage, values = induce(market)
        passage, line = self.passage, self.passage.timeline
        self.times = np.zeros(1) if times is None else times
        self.table = np.atleast_2d(table)[:, : passage.size]
        least, most = scenario.acceptance([scenario.max_price, scenario.min_price])
        requests = np.add.reduceat(line.rates * line.hours, line.firsts[:-1]).max()
        if self.table.size * node_count(requests, least, most) > 2 * MAX_CELLS:
            raise TooLargeError(
                f"the worth of every price for {scenario.cars:,} cars over this timeline would "
                "take too much memory; use fewer cars or a shorter cycle"
            )
        self.nodes = chebyshev_nodes(requests, least, most)
        self.paid, self.ahead = np.zeros((2, *self.table.shape, len(self.nodes)))
        self.best, self.level = np.zeros(self.table.shape), np.zeros(len(self.table))
        states, length = np.arange(passage.size), np.full(len(self.nodes), passage.hire_hours)
        fees = np.full(len(self.nodes), scenario.fee_per_hire)
        level, to_come, order = 0.0, 0.0, []
        for part in reversed(line.decisions()):
            row, course = line.rows[part.start], passage.course(part)
            level += values[0]  # carried apart, so that it does not cost digits
            self.paid[row] = pull_held(0 * values, length, self.nodes, course, 0.0).T
            ahead = pull_held(values - values[0], fees, self.nodes, course, market.full_cost)
            self.ahead[row] = ahead.T
            values = self.best[row] = self._worth(0 * states + row, states, self.table[row])
            to_come += line.hours[part].sum()
            self.level[row] = level
            order.append((row, to_come))
        if scenario.repeats:
            rows, hours = map(np.array, zip(*order, strict=True))
            self.level[rows] -= (level + values[0]) * hours / to_come

    def crowding(self, observations: Observations) -> Ints:
        on_hire = np.rint(observations[:, 0].astype(float) * self.scenario.cars).astype(np.int64)
        return np.minimum(on_hire, self.passage.size - 1)

    def read(self, observations: Observations) -> tuple[Ints, Ints, Flags]:
        """The row, the cars on hire, and whether the day is still open."""
        rows = PriceTable(self.table, self.times, self.scenario.cycle_hours).rows(observations)
        return rows, self.crowding(observations), self.scenario.repeats | (observations[:, 1] < 1)

    def _worth(self, rows: Ints, on_hire: Ints, prices: Floats) -> Floats:
        shares = self.scenario.acceptance(prices)
        return _worth(rows, on_hire, np.array(prices), shares, self.nodes, self.paid, self.ahead)

    def best_prices(self, observations: Observations) -> Floats:
        return self.table[self.read(observations)[:2]]

    def losses(self, observations: Observations, prices: Floats) -> Floats:
        rows, on_hire, is_open = self.read(observations)
        return (self.best[rows, on_hire] - self._worth(rows, on_hire, prices)) * is_open

    def values(self, observations: Observations) -> Floats:
        rows, on_hire, is_open = self.read(observations)
        return (self.best[rows, on_hire] + self.level[rows]) * is_open

    def step_losses(self, observations: Observations, prices: Floats, requests: Ints) -> Floats:
        return self.losses(observations, prices)

    def policy_values(
        self, choices: Choices, gamma: float | None, is_sampled: bool
    ) -> PolicyValues:
        return HeldPolicyValues(self, choices, gamma)

    def mdp(self, prices: Floats) -> MDP:
        scenario, line, size = self.scenario, self.passage.timeline, self.passage.size
        parts = line.decisions()
        rows = [line.rows[part.start] for part in parts]
        positions = np.append(self.times / scenario.cycle_hours, [] if scenario.repeats else [1.0])
        following = [*rows[1:], rows[0] if scenario.repeats else len(rows)]
        count = size * len(positions)
        check_mdp_size(count, count * size * len(prices))
        grid = np.meshgrid(np.arange(size) * (1 / scenario.cars), positions)
        observations = np.stack(grid, axis=-1).reshape(-1, 2).astype(np.float32)
        rewards, transitions = np.zeros((len(positions), size, len(prices))), []
        for action, price in enumerate(prices):
            blocks = np.tile(np.eye(size), (len(positions), 1, 1))
            targets, known = np.arange(len(positions)), {}
            for part, row, target in zip(parts, rows, following, strict=True):
                kind = line.hours[part].round(12).tobytes() + line.rates[part].tobytes()
                if kind not in known:
                    known[kind] = self._interval(price, line.hours[part], line.rates[part])
                (blocks[row], rewards[row, :, action]), targets[row] = known[kind], target
            layout = (blocks, targets, np.arange(len(positions) + 1))
            transitions.append(sparse.bsr_matrix(layout, (count, count)).tocsr())
            transitions[-1].eliminate_zeros()
        initial, terminal = np.eye(1, count)[0], np.arange(count) >= size * len(rows)
        return MDP(observations, transitions, rewards.reshape(count, -1), initial, terminal)

    def _interval(self, price: float, hours: Floats, rates: Floats) -> tuple[Floats, Floats]:
        """The chances of each end state, and the revenue, which an extra column gathers."""
        passage = self.passage
        whole = np.eye(passage.size + 1)
        for span, rate in zip(hours, rates, strict=True):
            births = rate * passage.free * self.scenario.acceptance(price)
            moves = np.diag(births[:-1], 1) + np.diag(passage.deaths[1:], -1)
            generator = np.pad(moves - np.diag(moves.sum(axis=1)), (0, 1))
            generator[:-1, -1] = births
            whole = whole @ expm(span * generator)
        chances = np.where(whole[:-1, :-1] > 1e-17, whole[:-1, :-1], 0.0)
        return chances / chances.sum(axis=1)[:, None], whole[:-1, -1] * passage.pay(np.array(price))


class HeldPolicyValues(PolicyValues):
    """As the optimal ones, with the policy's own values at the end of each interval in `ahead`.

    What the policy posts in a state becomes a weight on each node, so a draw costs no more.
    """

    def __init__(self, optimal: HeldOptimalValues, choices: Choices, gamma: float | None) -> None:
        self._optimal, scenario, nodes = optimal, optimal.scenario, optimal.nodes
        cars = np.arange(optimal.passage.size) * (1 / scenario.cars)
        grid = np.stack(np.meshgrid(cars, optimal.times / scenario.cycle_hours), axis=-1)
        self._weights, self._paid = np.zeros(optimal.paid.shape), np.zeros(optimal.table.shape)
        for prices, chances in choices(grid.reshape(-1, 2).astype(np.float32)):
            weights = chances * node_weights(nodes, scenario.acceptance(prices))
            weights = weights.T.reshape(optimal.paid.shape)
            self._weights += weights
            self._paid += prices.reshape(self._paid.shape) * (weights * optimal.paid).sum(axis=2)
        self._ahead, self._values = np.zeros(optimal.ahead.shape), np.zeros(optimal.table.shape)
        settle(functools.partial(self._work_back, gamma), np.zeros(optimal.passage.size))

    def _work_back(self, gamma: float | None, at_end: Floats) -> tuple[Floats, bool | None]:
        """Fill in the tables by one pass. It gives the next `at_end`, and True if they stand."""
        passage, nodes = self._optimal.passage, self._optimal.nodes
        line, scenario, values = passage.timeline, passage.scenario, at_end
        fees, factor = np.full(len(nodes), scenario.fee_per_hire), 1.0 if gamma is None else gamma
        parts, to_come = line.decisions(), np.zeros(len(self._values))
        for count, part in enumerate(reversed(parts), 1):
            row = line.rows[part.start]
            self._ahead[row] = pull_held(factor * values, fees, nodes, passage.course(part), 0.0).T
            ahead = (self._weights[row] * self._ahead[row]).sum(axis=1)
            values = self._values[row] = self._paid[row] + ahead
            to_come[row] = count / len(parts)
        if not scenario.repeats:
            return values, True
        gains, rounding = values - at_end, 1e-12 * np.abs(values).max()
        if gamma is not None:
            error = 1e-9 * (1 - gamma ** len(parts)) * np.abs(values).max()
            return values, bool(np.abs(gains).max() <= error + rounding) or None
        self._values -= gains.mean() * to_come[:, None]
        self._ahead -= gains.mean() * to_come[:, None, None]
        return values - values[0], bool(np.ptp(gains) <= 1e-9 * abs(gains[0]) + rounding) or None

    def worths(self, observations: Observations, prices: Floats | None = None) -> Floats:
        optimal = self._optimal
        rows, on_hire, is_open = optimal.read(observations)
        if prices is None:
            return self._values[rows, on_hire] * is_open
        shares, tables = optimal.scenario.acceptance(prices), (optimal.paid, self._ahead)
        return _worth(rows, on_hire, np.array(prices), shares, optimal.nodes, *tables) * is_open


@compiled
def _worth(
    rows: Ints,
    on_hire: Ints,
    prices: Floats,
    shares: Floats,
    nodes: Floats,
    paid: Floats,
    ahead: Floats,
) -> Floats:
    worth = np.empty(len(rows))
    for i in range(len(rows)):
        row, cars = rows[i], on_hire[i]
        worth[i] = interpolate(shares[i], prices[i], nodes, paid[row, cars], ahead[row, cars])
    return worth
