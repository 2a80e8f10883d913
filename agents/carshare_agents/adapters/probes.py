"""States that do occur, with which to question an agent or an env."""

import functools

import numpy as np

from carshare_baselines.worlds import world_of
from carshare_env.engine.batch import Batch
from carshare_env.engine.rules import MAX_EPISODE_HOURS
from carshare_env.runtime.lanes import Lanes
from carshare_env.runtime.task import Task

PROBES = 512
_LANES, _MOST_STEPS = 16, 1000


@functools.lru_cache(maxsize=8)
def probe_steps(task: Task) -> Batch:
    """The results of `PROBES` steps in order of time, from empty fleets to busy ones.

    The first is an episode's start, and none is its end. Callers must not edit them.
    """
    scenario = task.scenario
    hours = max(world_of(scenario).settling_hours(scenario) / 3, scenario.cycle_hours)
    lanes = Lanes(Task(scenario, None, min(hours, MAX_EPISODE_HOURS / 10), "expected"), _LANES)
    lanes.seed(range(_LANES))
    batches, actions = [lanes.restart()], np.linspace(-1, 0.5, _LANES)
    most = min(_MOST_STEPS, 1e6 / lanes.fleets.requests_per_step, 1e6 / task.observation_size)
    while len(batches) < most and not batches[-1].ended:
        batches.append(lanes.step(actions))
    every = Batch.joined(batches)
    rows = np.flatnonzero(~every.done)
    rows = rows[np.argsort(every.hours[rows], kind="stable")]
    return every.of_lanes(rows[np.linspace(0, len(rows) - 1, PROBES).astype(int)])
