"""A suite fixes the tasks, the seeds and the budget, so that two papers can compare one number."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from carshare_agents.references import references
from carshare_env import CarShareError
from carshare_env.runtime.task import Task, load_task
from carshare_env.support.errors import known_name
from carshare_env.support.types import JsonView
from carshare_env.worlds import PRICE_LEVELS
from carshare_training.learning.curve import curve_point
from carshare_training.learning.learners import LEARNERS
from carshare_training.learning.recipe import Recipe
from carshare_training.learning.training import Trained


@dataclass(frozen=True)
class Suite:
    """A released suite never changes.

    Attributes:
        name: What `--suite` calls it.
        tasks: Each is the env id `CarShare/{task}-v0`, in any case of letters.
        seeds: One run for each, on each task. Those below them are for tuning.
        budget: The most steps of a run, over all its envs and lanes.
        least_regret: A smaller regret counts as this, so that no solved task rules the number.
    """

    name: str
    tasks: tuple[str, ...]
    seeds: range
    budget: int
    least_regret: float

    def task(self, name: str) -> Task:
        """The task of this name, with continuous prices."""
        return load_task(f"CarShare/{name}-v0")

    def name_of(self, task: Task, asked_as: str) -> str:
        """The name of the suite's task that this is, or that it is the Discrete id of."""
        for name in self.tasks:
            if task in (self.task(name), load_task(self.task(name), price_levels=PRICE_LEVELS)):
                return name
        if task.scenario.min_service is not None:
            raise CarShareError(f"{self.name} is fixed, so it takes no min_service")
        raise CarShareError(
            f"{self.name} has no such task as {asked_as}; it has {', '.join(self.tasks)}, "
            f"and the only key that may be set is price_levels={PRICE_LEVELS}"
        )

    def check_seeds(self, seeds: Iterable[int]) -> None:
        """Refuse a seed that is neither the suite's nor one for tuning."""
        if max(seeds) > self.seeds[-1]:
            raise CarShareError(
                f"{self.name} has the seeds {self.seeds[0]} to {self.seeds[-1]}; "
                "those below are for tuning"
            )

    def recipe(self, algo: str, task: Task, seed: int, overrides: JsonView) -> Recipe:
        """One of our learners, with as many steps as fit into the budget."""
        learner = LEARNERS[algo]
        if "start_from" in overrides or learner.start == "needed":
            raise CarShareError(f"an entry of {self.name} learns from nothing, so it has no start")
        own = getattr(learner.tuned, "in_suite", {}).get(self.name_of(task, algo), {})
        asked = {"n_timesteps": self.budget, **own, **overrides}
        settings = Recipe.build(algo, task, seed, None, asked).settings
        steps, stride = settings["n_timesteps"], math.prod(settings[key] for key in learner.stride)
        if max(steps, stride) > self.budget:
            raise CarShareError(f"{algo} would go over the budget of {self.budget:,} steps")
        return Recipe.build(algo, task, seed, max(steps - steps % stride, stride), asked)


SUITES = {
    "core-v1": Suite(
        "core-v1",
        tasks=(
            "day", "club", "small", "mixed", "hubs", "city", "vans", "strike", "shuttle", "oneway",
        ),
        seeds=range(100, 105),
        budget=1_000_000,
        least_regret=1e-4,
    ),
}  # fmt: skip


def suite_named(name: str) -> Suite:
    """The suite of a name that a user typed or a folder has stored."""
    return SUITES[known_name("suite", name, SUITES)]


def against_continuous_prices(trained: Trained, task: Task) -> Trained:
    """A run on price levels, set beside the flat fare and the optimum of any prices."""
    flat, best = references(task.scenario, None)
    share, ends = trained.score.optimum / best.revenue_per_hour, trained.score.regret_interval
    result = replace(
        trained.score,
        optimum=float(best.revenue_per_hour),
        flat_fare=float(flat.revenue_per_hour),
        bound=best.bound,
        regret_interval=ends and (1 - share * (1 - ends[0]), 1 - share * (1 - ends[1])),
    )
    curve = []
    for point in trained.curve:
        then = replace(result, revenue_per_hour=point["revenue_per_hour"], method=point["method"])
        curve.append(curve_point(point["steps"], then))
    return replace(trained, score=result, curve=curve)
