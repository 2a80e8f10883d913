"""Scoring a large fleet without asking the agent at every step of the warm-up.

Such a fleet needs thousands of steps to forget its empty start, and each is a call of the model.
So for most of the warm-up a stand-in posts prices that the agent has lately posted in like
situations. The agent itself then runs the fleets for the rest, which wears away what the stand-in
got wrong. If its losses still drift in that time, the result is thrown away.
"""

import numpy as np

from carshare_agents.scoring.second_routes import is_beyond_chance
from carshare_baselines.optimal_values import OptimalValues
from carshare_baselines.simulation.monte_carlo import Act, Meter, lanes_for, played
from carshare_baselines.simulation.planning import Plan
from carshare_baselines.simulation.seeds import Purpose, first_fleet_seed
from carshare_baselines.simulation.settling import SettlingWatch
from carshare_baselines.worlds import world_of
from carshare_env.engine.batch import Batch
from carshare_env.runtime.lanes import Lanes
from carshare_env.runtime.task import Task
from carshare_env.support.progress import working

# Of a warm-up. Beyond the most, the usual plan decides whether a score is too long to try.
_FEWEST_STEPS, _MOST_STEPS = 2000, 100_000
_FEWEST_FLEETS, _MOST_FLEETS = 64, 320
_COUNTED_SHARE = 0.8  # of the steps asked for, as in a run from empty
_OWN_SHARE = 0.2  # of the warm-up, which is ten of the longest hires
_NEEDLESS_RESTART_CHANCE = 0.004  # which costs only time, so it may be higher than a false alarm's
_ASKED_EVERY, _PRICES_KEPT, _BANDS = 16, 16, 24


def settles_slowly(task: Task) -> bool:
    """Whether a head start would pay. Drift can be told only under constant demand.

    Where the warm-up depends on the agent's own hires, no stand-in can serve it.
    """
    scenario = task.scenario
    if type(world_of(scenario).settling_watch(scenario, 1)) is not SettlingWatch:
        return False
    steps = world_of(scenario).settling_hours(scenario) * scenario.mean_rate
    is_steady = scenario.constant_demand and scenario.reprice_minutes is None
    return is_steady and _FEWEST_STEPS < steps < _MOST_STEPS


def losses_after_head_start(
    task: Task, truth: OptimalValues, act: Act, steps: float, seed: int
) -> Meter | None:
    """The losses of an agent without memory, over about `steps` steps. None if they drift."""
    warmup = world_of(task.scenario).settling_hours(task.scenario)
    handover, own_hours = (1 - _OWN_SHARE) * warmup, _OWN_SHARE * warmup
    all_hours = _COUNTED_SHARE * steps / task.scenario.mean_rate
    fleets = int(np.clip(all_hours / own_hours, _FEWEST_FLEETS, _MOST_FLEETS))
    hours = max(all_hours / fleets, own_hours)
    plan = Plan(warmup, hours, fleets, 1, first_fleet_seed(seed, Purpose.SCORING))
    early, counted = (
        Meter(task.scenario, window, lambda taken: taken.losses(truth))
        for window in (plan._replace(warmup=handover, hours=own_hours / 2), plan)
    )
    lanes = lanes_for(task, plan)
    lanes.seed(plan.seeds())
    with working("Simulating") as report:
        settled = _stand_in(lanes, truth, act, handover, np.random.default_rng(seed))
        for taken in played(lanes, settled, act):
            early.add(taken)
            counted.add(taken)
            report(max(taken.hours[0] - handover, 0) / (own_hours + hours))
    has_drifted = is_beyond_chance(early.per_hour - counted.per_hour, _NEEDLESS_RESTART_CHANCE)
    return None if has_drifted else counted


def _stand_in(
    lanes: Lanes, truth: OptimalValues, act: Act, hours: float, random: np.random.Generator
) -> Batch:
    """Run the fleets from empty until one has reached `hours`.

    A situation is an offer and a band of the optimal price, which sums up how full the fleet is.
    """
    task, batch = lanes.task, lanes.restart()
    low, high = task.scenario.min_price, task.scenario.max_price
    offers = len(truth.quotes(batch.observations).offers)
    lately, step = np.full(((offers + 1) * _BANDS, _PRICES_KEPT), np.nan), 0
    while batch.hours.max() < hours:
        quotes = truth.quotes(batch.observations)
        best = quotes.best_prices()
        bands = ((best - low) * ((_BANDS - 1) / (high - low or 1.0))).astype(int)
        situations = (quotes.rows + 1) * _BANDS + bands.clip(0, _BANDS - 1)
        places = random.integers(_PRICES_KEPT, size=lanes.count)
        if step % _ASKED_EVERY == 0:
            posted = task.prices_of(act(batch.observations, True), lanes.count)
            is_new = np.isnan(lately[situations, places])
            lately[situations[is_new]] = posted[is_new, None]
            lately[situations, places] = posted
        prices = lately[situations, places]
        batch = lanes.step(task.actions_for(np.where(np.isnan(prices), best, prices)))
        step += 1
    return batch
