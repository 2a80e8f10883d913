"""Wrappers that count an episode's steps, which a long run goes far beyond.

They are given the same few probes and one action again and again, for half an episode. A count then
moves what they show or what they post by equal amounts, where a running mean slows down.
"""

import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.adapters.batches import Nested, arrays_in, copied, joined, map_arrays, one_row
from carshare_agents.adapters.driving import blaming_wrappers, plug_in, reset_env, step_env
from carshare_agents.adapters.policy import Policy
from carshare_agents.adapters.randomness import own_randomness
from carshare_agents.adapters.traces import Script
from carshare_agents.adapters.wrappers.copies import borrowed
from carshare_agents.adapters.wrappers.layers import (
    Env,
    changing_layers,
    names_of,
    spaces_of,
    width_of,
)
from carshare_env import CarShareError
from carshare_env.runtime.task import Task
from carshare_env.support.errors import warn_user
from carshare_env.support.types import Floats

# A cycle of probes is repeated while the clock runs for over a week.
_CYCLE, _FEWEST_CYCLES, _MOST_CYCLES, _CYCLING_HOURS = 8, 4, 64, 200.0
_UNSETTLED_MOVE = 0.01
# The agent is also shown counts that are higher by this many times the length of that run.
_LATER_RUNS = (1, 4, 100)


class _Cycles(NamedTuple):
    """What the wrappers showed at each step, and the prices that they posted as cycles ended."""

    shown: list[Nested]
    prices: list[Floats]
    holds_count: bool


def check_step_counts(env: Env, policy: Policy) -> None:
    """Refuse wrappers whose count moves the price. Warn of any other use of a count."""
    run, names = _run_cycles(env, policy.task), names_of(changing_layers(env))
    ends = run.shown[_CYCLE - 1 :: _CYCLE]
    rises = map_arrays(lambda *values: _steady_rise(values), *ends)
    shows_count = any(part.any() for part in arrays_in(rises))
    if _steady_rise(run.prices).any() or (shows_count and _goes_by(policy, run.shown, rises)):
        raise CarShareError(
            f"{names} goes by the steps of an episode, and a long-run "
            "score has episodes of its own; score it on a day that closes, or step a Trial with "
            "a count that suits its episode_hours"
        )
    series = [run.prices, *zip(*map(arrays_in, ends), strict=True)]
    largest_move = max(np.abs(np.diff(np.array(each, float), axis=0)).max() for each in series)
    if shows_count or (run.holds_count and largest_move > _UNSETTLED_MOVE):
        warn_user(
            f"{names} counts the steps of an episode; if the agent goes by that, a long-run score "
            "is not what it earns in the env's own episodes"
        )


def _run_cycles(env: Env, task: Task) -> _Cycles:
    width, space = width_of(env), copy.deepcopy(spaces_of(env)[1])
    space.seed(0)
    still = map_arrays(np.zeros_like, action := space.sample())  # in case actions add up
    actions = joined([one_row(still if space.contains(still) else action)] * width)
    cycles = int(np.clip(task.mean_episode_steps / 2 / _CYCLE, _FEWEST_CYCLES, _MOST_CYCLES))
    script = Script(task, width, _CYCLE - 1, _CYCLING_HOURS / cycles / _CYCLE)
    shown: list[Nested] = []
    prices: list[Floats] = []
    with borrowed(env) as lent, own_randomness(0), blaming_wrappers(lent):
        plug_in(lent, script.make_lanes)
        reset_env(lent, 0)
        for _ in range(cycles):
            shown += [map_arrays(np.array, step_env(lent, copied(actions))) for _ in range(_CYCLE)]
            prices.append(script.prices[-1] if script.prices else np.zeros(width))
        held = [value for layer in changing_layers(lent) for value in vars(layer).values()]
    counts = (value for value in held if isinstance(value, int | float | np.ndarray))
    return _Cycles(shown, prices, any(np.size(n) and np.all(n == len(shown)) for n in counts))


def _steady_rise(by_cycle: ArrayLike) -> Floats:
    """What each entry gains over all cycles if it gains the same in each, and otherwise 0."""
    moves = np.diff(np.array(by_cycle, float), axis=0)
    return moves.sum(axis=0) * (np.ptp(moves, axis=0) < 0.01 * np.abs(moves[0]))


def _goes_by(policy: Policy, shown: list[Nested], rises: Nested) -> bool:
    """Whether the agent answers otherwise if the counts in `shown` are later by some `rises`."""
    if policy.uses_masks:
        return True  # it cannot be asked without its env

    def answers(runs: int) -> Floats:
        def later(part: Floats, rise: Floats) -> Floats:
            return (part + runs * rise).astype(part.dtype)

        with own_randomness(0):
            actions = [
                policy.act(map_arrays(later, seen, rises), step == 0)
                for step, seen in enumerate(shown)
            ]
        return np.concatenate([np.ravel(part) for part in arrays_in(joined(actions))])

    now = answers(0)
    return not all(np.array_equal(now, answers(runs)) for runs in _LATER_RUNS)
