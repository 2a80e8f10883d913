"""What a plain agent earns, with none of the references and checks that a score needs."""

from typing import Any

from carshare_baselines import Solution
from carshare_baselines.simulation.monte_carlo import Meter, plan_for, run_bare
from carshare_baselines.simulation.seeds import Purpose
from carshare_baselines.worlds import world_of
from carshare_env.runtime.task import Task
from carshare_env.support.types import Floats, Observations


def exact_value(agent: Any, task: Task) -> Solution | None:
    """For an agent with `predict` and no memory. None if the states cannot be listed."""

    def prices(observations: Observations) -> Floats:
        return task.prices_of(agent.predict(observations)[0], len(observations))

    return world_of(task.scenario).value_policy(task.scenario, task.price_levels, prices, 0, None)


def revenue_of(agent: Any, task: Task, steps: int) -> float:
    """Its revenue per hour: exactly, or else over `steps` that are the same for every agent."""
    if exact := exact_value(agent, task):
        return exact.revenue_per_hour
    scenario, world = task.scenario, world_of(task.scenario)
    measure, offset = world.revenue_measure(scenario, task.price_levels)
    plan = plan_for(scenario, world.settling_hours(scenario), steps, 0, Purpose.SCORING)
    meter = run_bare(task, Meter(scenario, plan, measure), lambda seen, _: agent.predict(seen)[0])
    return float(meter.per_hour.mean() + offset)
