"""Where an agent loses its money."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from carshare_agents.adapters.randomness import own_randomness
from carshare_agents.adapters.routes import choose_player
from carshare_agents.adapters.setting import setting_for
from carshare_agents.references import optimal_values_of
from carshare_agents.scoring.rollouts import plan_for_player, simulate
from carshare_baselines.simulation.monte_carlo import Meter, Steps
from carshare_env.runtime.task import Task
from carshare_env.support.thread_pools import one_thread
from carshare_env.support.types import Floats

_STEPS = 300_000
_MOST_TIMES, _MOST_COUNTS = 84, 101


@dataclass(frozen=True)
class LossMap:
    """Loss per hour, by equal stretch of the cycle and by band of `step` counts of `label`."""

    losses: Floats
    label: str
    step: int


@one_thread()
def loss_map(
    agent: Any, task: Task, seed: int = 0, deterministic: bool = True, vecnormalize: Any = None
) -> LossMap:
    """Simulate the agent, and sort its losses. Raises `CarShareError` where there is no oracle."""
    scenario = task.scenario
    truth = optimal_values_of(scenario, task.price_levels)
    stretch = (scenario.reprice_minutes or 60 * scenario.period_hours) / 60
    times = 1 if scenario.constant_demand else max(1, round(scenario.cycle_hours / stretch))
    times = next(times // n for n in range(1, times + 1) if times // n <= _MOST_TIMES)
    step = -(-(truth.most_crowded + 1) // _MOST_COUNTS)
    totals = np.zeros((times, truth.most_crowded // step + 1))

    def tally(steps: Steps) -> Floats:
        losses = steps.losses(truth)
        rows = (steps.hours / scenario.cycle_hours * times + 1e-9).astype(int) % times
        np.add.at(totals, (rows, truth.crowding(steps.observations) // step), losses)
        return losses

    with setting_for(agent, task, None, vecnormalize) as setting, own_randomness(seed):
        player = choose_player(setting, deterministic)
        plan = plan_for_player(player, _STEPS, seed)
        simulate(player, Meter(scenario, plan, tally, truth.follower()))
    return LossMap(totals / (plan.hours * plan.lanes * plan.rounds), truth.crowding_label, step)
