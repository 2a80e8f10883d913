"""Carrying chances forward through a cycle, and values back through it, by uniformisation.

With Λ the chain's `pace` and P = I + Q/Λ, exp(Qt) = Σ wₖ·Pᵏ, where wₖ are the Poisson(Λt) chances.
Every term is positive, and each sum stops where the chances left out are below 10⁻¹⁴.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carshare_baselines.chains.chain import Chain
from carshare_baselines.chains.flows import Flows
from carshare_env.engine.compiling import compiled
from carshare_env.support.types import Floats

_MOST_JUMPS = 400  # expected in one piece of a row, so that the chance of none fits a float


class _Jumps(NamedTuple):
    """P as a sparse matrix: state i `stays`, or takes a jump of those from `firsts[i]` on."""

    stays: Floats
    firsts: NDArray[np.uint32]
    ends: NDArray[np.uint32]
    chances: Floats


class _Weights(NamedTuple):
    """A row's `pieces`: the chance of exactly k jumps in one, and its hours after exactly k."""

    pieces: int
    chances: Floats
    hours: Floats


class Passage:
    """A policy's way through `hours`, which are a cycle unless nothing depends on the time.

    `rows` is a multiple of the rows of `flows`, and by default the same.
    """

    def __init__(
        self, chain: Chain, flows: Flows, hours: float | None = None, rows: int | None = None
    ) -> None:
        self._chain, self._flows, self._pace = chain, flows, chain.pace
        self.hours, self.rows = hours or chain.cycle_hours, rows or len(flows.earned)
        pieces = math.ceil(self._pace * self.hours / self.rows / _MOST_JUMPS)
        mean = self._pace * self.hours / self.rows / pieces
        counts = np.arange(1, mean + 9 * math.sqrt(mean) + 20)
        chances = np.cumprod(np.append(math.exp(-mean), mean / counts))
        chances = chances[: 1 + np.flatnonzero(chances >= 1e-14 * min(mean, 1.0)).max()]
        beyond = np.append(np.cumsum(chances[:0:-1])[::-1], 0.0)
        self._weights = _Weights(pieces, chances / chances.sum(), beyond / self._pace)
        links = chain.up.size + chain.down.size
        firsts, ends = np.zeros(chain.states + 1, np.uint32), np.empty(links + 1, np.uint32)
        self._jumps = _Jumps(np.empty(chain.states), firsts, ends, np.empty(links + 1))

    def forward(self, chances: Floats) -> tuple[Floats, Floats]:
        """The chances at its end, and the share of its hours spent in each row and state."""
        spent = np.zeros(self._flows.earned.shape)
        given = (self._chain, self._flows.hires, self._pace, self._weights, self._jumps)
        return _forward(*given, chances, spent), spent / self.hours

    def back(self, values: Floats, discounts: Floats) -> Floats:
        """As (rows + 1, states): what is earned from each time on, with `values` at the end.

        `discounts` has a rate per hour for each row of the flows.
        """
        table = np.empty((self.rows + 1, len(values)))
        table[-1] = values
        _back(self._chain, self._flows, self._pace, self._weights, self._jumps, discounts, table)
        return table


@compiled
def _list_jumps(chain: Chain, hires: Floats, discount: float, pace: float, jumps: _Jumps) -> None:
    stays, firsts, ends, chances = jumps
    up, down, returns, used, hours = chain.up, chain.down, chain.returns, 0, 1 / pace
    for state in range(len(stays)):
        leaving = discount
        for kind in range(up.shape[1]):
            ends[used], chances[used] = up[state, kind], hires[state, kind] * hours
            leaving, used = leaving + hires[state, kind], used + (hires[state, kind] > 0)
        for kind in range(down.shape[1]):
            ends[used], chances[used] = down[state, kind], returns[state, kind] * hours
            leaving, used = leaving + returns[state, kind], used + (returns[state, kind] > 0)
        stays[state], firsts[state + 1] = max(1 - leaving * hours, 0.0), used


@compiled
def _forward(
    chain: Chain,
    hires: Floats,
    pace: float,
    weights: _Weights,
    jumps: _Jumps,
    start: Floats,
    spent: Floats,
) -> Floats:
    stays, firsts, ends, chances = jumps
    now, old, new = start.copy(), np.empty(len(start)), np.empty(len(start))
    for row in range(len(spent)):
        _list_jumps(chain, hires[row], 0.0, pace, jumps)
        for _ in range(weights.pieces):
            for state in range(len(now)):
                old[state], now[state] = now[state], 0.0
            for count in range(len(weights.chances)):
                chance, hours = weights.chances[count], weights.hours[count]
                for state in range(len(now)):
                    now[state] += chance * old[state]
                    spent[row, state] += hours * old[state]
                    new[state] = stays[state] * old[state]
                for state in range(len(now)):
                    here = old[state]
                    for jump in range(firsts[state], firsts[state + 1]):
                        new[ends[jump]] += here * chances[jump]
                old, new = new, old
    return now


@compiled
def _back(
    chain: Chain,
    flows: Flows,
    pace: float,
    weights: _Weights,
    jumps: _Jumps,
    discounts: Floats,
    table: Floats,
) -> None:
    stays, firsts, ends, chances = jumps
    rows, size = len(table) - 1, table.shape[1]
    later, old, new = table[rows].copy(), np.zeros(size), np.empty(size)
    for row in range(rows - 1, -1, -1):
        own = row * len(discounts) // rows
        _list_jumps(chain, flows.hires[own], discounts[own], pace, jumps)
        for _ in range(weights.pieces):
            for count in range(len(weights.chances) - 1, -1, -1):  # by Horner's rule
                chance, hours = weights.chances[count], weights.hours[count]
                for state in range(size):
                    total = stays[state] * old[state]
                    for jump in range(firsts[state], firsts[state + 1]):
                        total += chances[jump] * old[ends[jump]]
                    new[state] = total + chance * later[state] + hours * flows.earned[own, state]
                old, new = new, old
            for state in range(size):
                table[row, state] = later[state] = old[state]
                old[state] = 0.0
