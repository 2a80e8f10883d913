"""What given prices earn in a part, exactly."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from carshare_baselines.fixed_point import settle
from carshare_baselines.network.chains.steady import Chain, find_flows
from carshare_baselines.network.parts import Demand, Moves, Part
from carshare_env.engine.compiling import compiled
from carshare_env.engine.threads import usable_cores
from carshare_env.support.types import Floats

Result = TypeVar("Result")

_FEW_CELLS = 3_000
_THREADED_STATES = 5_000


class Outcome(NamedTuple):
    """Revenue per hour, cars on hire, and requests per hour at the mean rates that find a car.

    `chances` is the distribution at the start of a cycle, from which a like case can start.
    """

    revenue: float
    on_hire: float
    served: float
    chances: Floats


def grid_rows(part: Part) -> int:
    """The rows of a time grid fine enough for the best prices, which divides each period."""
    if part.is_steady:
        return 1
    period = part.cycle_hours / len(part.rates)
    # They move on a time scale between a hire and the gap between two events.
    needed = math.ceil(4 * period * math.sqrt(part.pace / part.kind_hours.min()))
    cheap = min(8 * needed, _FEW_CELLS // (part.states * len(part.rates)))
    return len(part.rates) * max(6, needed, cheap)


def for_each(work: Callable[[Part], Result], parts: Sequence[Part]) -> list[Result]:
    """Large parts share the cores, since their time goes in compiled code."""
    if sum(part.states >= _THREADED_STATES for part in parts) < 2:
        return list(map(work, parts))
    with ThreadPoolExecutor(usable_cores()) as pool:
        return list(pool.map(work, parts))


def evaluate(
    part: Part, prices: Floats, guess: Floats | None = None, tolerance: float = 1e-10
) -> Outcome:
    """`prices` is by row, state and segment, and may have one entry for all states.

    The rows are equal stretches of the cycle: one, or a whole number for each period.
    """
    prices = np.ascontiguousarray(prices, float)
    if part.is_steady and len(prices) == 1:
        chain = Chain(part, prices[0])
        start = spent = chain.chances(guess, tolerance)
        revenue = (spent * chain.earned).sum()
    else:
        mixing = min(1.0, part.cycle_hours / part.kind_hours.max())

        def one_pass(start: Floats) -> tuple[Floats, tuple[Floats, Floats, float] | None]:
            end, spent, revenue = _pass_cycle(
                part.moves, part.demand, part.rates, prices, part.cycle_hours, part.pace, start
            )
            settled = np.abs(end - start).sum() <= max(tolerance * mixing, 1e-13)
            return end, (end, spent, revenue) if settled else None

        start, spent, revenue = settle(
            one_pass, np.eye(1, part.states)[0] if guess is None else guess
        )
    on_hire, served = _averages(part.moves, part.rates.mean(axis=0), spent)
    return Outcome(float(revenue), on_hire, served, start)


@compiled
def _averages(moves: Moves, rates: Floats, spent: Floats) -> tuple[float, float]:
    on_hire = served = 0.0
    for state in range(len(spent)):
        for kind in range(moves.out.shape[1]):
            on_hire += spent[state] * moves.out[state, kind]
        for segment in range(len(rates)):
            served += spent[state] * rates[segment] * (moves.offer[state, segment] >= 0)
    return on_hire, served


@compiled
def _pass_cycle(
    moves: Moves,
    demand: Demand,
    rates: Floats,
    prices: Floats,
    cycle_hours: float,
    pace: float,
    start: Floats,
) -> tuple[Floats, Floats, float]:
    """The distribution after a cycle, the share of it in each state, and its revenue per hour.

    By uniformisation, in stretches of at most 30 expected jumps, to 10⁻¹⁴ of each.
    """
    up, down, returns = moves.up, moves.down, moves.returns
    size, rows = len(start), max(len(prices), len(rates))
    pieces = math.ceil(pace * cycle_hours / rows / 30)
    jumps = pace * cycle_hours / rows / pieces
    hires, earned = np.empty(up.shape), np.empty(size)
    now, old, new, spent, revenue = (
        start.copy(),
        np.empty(size),
        np.empty(size),
        np.zeros(size),
        0.0,
    )
    for row in range(rows):
        period, own = row * len(rates) // rows, row * len(prices) // rows
        find_flows(moves, demand, rates[period], prices[own], hires, earned)
        for _ in range(pieces):
            chance, count = math.exp(-jumps), 0
            beyond = 1 - chance
            for state in range(size):
                old[state], now[state] = now[state], 0.0
            while True:
                is_last = count > jumps and chance < 1e-14 * min(jumps, 1.0)
                stay, weight = beyond / (pace * cycle_hours), chance + beyond * is_last
                for state in range(size):
                    now[state] += weight * old[state]
                    spent[state] += stay * old[state]
                    revenue += stay * old[state] * earned[state]
                    new[state] = old[state]
                if is_last:
                    break
                for state in range(size):
                    share, left = old[state] / pace, 0.0
                    for kind in range(up.shape[1]):
                        new[np.uint32(up[state, kind])] += share * hires[state, kind]
                        new[np.uint32(down[state, kind])] += share * returns[state, kind]
                        left += hires[state, kind] + returns[state, kind]
                    new[state] -= share * left
                old, new, count = new, old, count + 1
                chance *= jumps / count
                beyond -= chance
    return now, spent, revenue
