"""The solvers' policies as agents."""

from typing import Any

from carshare_agents.kinds.priced_agent import PricedAgent
from carshare_agents.kinds.table_agent import TableAgent
from carshare_baselines import Solution, solve
from carshare_baselines.solution import PriceTable, Pricing
from carshare_env.runtime.task import Task, TaskSource, load_task
from carshare_env.support.types import Json

_SOLVER_OPTIONS = ("bands", "min_availability")


class SolvedAgent(PricedAgent):
    """Posts the prices of a `solution` that no table by occupancy and time can hold."""

    def __init__(self, task: Task, solution: Solution, about: Json | None = None) -> None:
        super().__init__(task, about)
        self.solution = solution

    @property
    def pricing(self) -> Pricing:
        return self.solution.policy

    def stored(self) -> Json:
        """Only its name, since it is solved again when it is loaded."""
        return {"kind": "baseline"} if "baseline" in self.about else super().stored()


def agent_of(task: Task, solution: Solution, about: Json | None = None) -> PricedAgent:
    """The agent that posts the prices of a solution."""
    if isinstance(solution.policy, PriceTable):
        return TableAgent(task, solution.table, solution.times, about)
    return SolvedAgent(task, solution, about)


def baseline_agent(name: str, env: TaskSource, **keywords: Any) -> PricedAgent:
    """The agent that posts the prices of one of `carshare_baselines.baselines_for(scenario)`.

    Keywords are those of `gym.make`, and the solvers' `bands` and `min_availability`.
    """
    options = {key: keywords.pop(key) for key in _SOLVER_OPTIONS if key in keywords}
    task = load_task(env, **keywords)
    solution = solve(name, task.scenario, price_levels=task.price_levels, **options)
    return agent_of(task, solution, {"baseline": name, **options})


def solved_again(task: Task, about: Json) -> PricedAgent:
    """The baseline agent that says this `about` itself."""
    options = {key: about[key] for key in _SOLVER_OPTIONS if key in about}
    return baseline_agent(about["baseline"], task, **options)
