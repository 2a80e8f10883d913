"""The solvers' tariffs as agents."""

from typing import Any

from carshare_agents.table_agent import TableAgent
from carshare_baselines import solve
from carshare_env.task import TaskSource, load_task

_SOLVER_OPTIONS = ("bands", "min_availability")


def baseline_agent(name: str, env: TaskSource, **keywords: Any) -> TableAgent:
    """The agent that posts the prices of one of `carshare_baselines.BASELINES`.

    Keywords are those of `gym.make`, and the solvers' `bands` and `min_availability`.
    """
    options = {key: keywords.pop(key) for key in _SOLVER_OPTIONS if key in keywords}
    task = load_task(env, **keywords)
    solution = solve(name, task.scenario, price_levels=task.price_levels, **options)
    return TableAgent(task, solution.table, solution.times, {"baseline": name, **options})
