"""The runs that make up a benchmark, and doing one of them."""

import contextlib
import functools
import sys
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from carshare_agents import baseline_agent, score
from carshare_agents.priced_agent import PricedAgent
from carshare_agents.references import FOUND_ELSEWHERE, references
from carshare_agents.scoring.live import steps_in_year
from carshare_baselines import Solution
from carshare_baselines.cache.store import without_cache
from carshare_baselines.registry import check_baseline
from carshare_baselines.worlds import ALL_BASELINES
from carshare_env import CarShareError
from carshare_env.runtime.task import Task
from carshare_env.support.errors import WrongWorldError, unknown_name
from carshare_env.support.types import Floats, Json, JsonView, Observations
from carshare_training.benchmark.factories import load_factory, run_factory
from carshare_training.benchmark.live import live_recipe, live_year
from carshare_training.learning.recipe import ALGORITHMS, Recipe
from carshare_training.learning.runs import package_versions
from carshare_training.learning.training import Trained, check_recipe, train

MAX_RUNS = 100_000


@dataclass(frozen=True)
class Job:
    """One run. `name` is what the user called `task`, and only a learner has a `recipe`."""

    agent: str
    name: str
    task: Task
    seed: int
    recipe: Recipe | None
    is_live: bool = False
    references: tuple[Solution, Solution] | None = None

    def describe(self) -> Json:
        return {
            "agent": self.agent,
            "scenario": self.name,
            "seed": self.seed,
            "env": self.task.keywords(),
            "settings": self.recipe.settings if self.recipe else None,
        }


@dataclass(frozen=True)
class Outcome:
    """What a worker sends back, since it may share no disk with the benchmark's folder."""

    result: Json | None = None
    policy: PricedAgent | None = None
    error: str | None = None


def plan_jobs(
    agents: Sequence[str],
    tasks: Mapping[str, Task],
    seeds: range,
    steps: int | None,
    overrides: JsonView,
    is_live: bool = False,
    skipped: Callable[[str], None] | None = None,
) -> list[Job]:
    """Every run, seed by seed. A mistake in any of them is refused before the first starts.

    An agent is left out of a world that it does not apply to, and `skipped` is told. It must apply
    somewhere, unless `skipped` is None.
    """
    if is_live and steps is not None:
        raise CarShareError("the live track lasts a year, so it takes no --steps")
    for name, task in tasks.items() if is_live else ():
        try:
            steps_in_year(task)
        except CarShareError as error:
            raise CarShareError(f"{name}: {error}") from None
    if len(agents) * len(tasks) * len(seeds) > MAX_RUNS:
        raise CarShareError(f"a benchmark may hold {MAX_RUNS:,} runs; ask for fewer seeds")
    first_jobs: list[Job] = []
    notes = []
    for agent in dict.fromkeys(agent if ":" in agent else agent.lower() for agent in agents):
        if ":" in agent:
            load_factory(agent)
        elif agent not in (*ALGORITHMS, *ALL_BASELINES):
            raise unknown_name("agent", agent, [*ALGORITHMS, *ALL_BASELINES, "module:factory"])
        refusals = []
        for name, task in tasks.items():
            try:
                recipe = _recipe_for(agent, task, seeds[-1], steps, overrides, is_live)
                first_jobs.append(Job(agent, name, task, seeds[0], recipe, is_live))
            except WrongWorldError as error:
                refusals.append(error)
                notes.append(f"Left out {agent} on {name}, to whose world it does not apply.")
        if skipped and len(refusals) == len(tasks):
            raise refusals[0]
    for note in notes if skipped else ():
        skipped(note)  # type: ignore[misc]
    if overrides and not any(job.recipe for job in first_jobs):
        raise CarShareError(f"--param is for {', '.join(ALGORITHMS)}; name one, or leave it out")
    return [
        replace(job, seed=seed, recipe=job.recipe and replace(job.recipe, seed=seed))
        for seed in seeds
        for job in first_jobs
    ]


def _recipe_for(
    agent: str,
    task: Task,
    seed: int,
    steps: int | None,
    overrides: JsonView,
    is_live: bool,
) -> Recipe | None:
    if agent in ALL_BASELINES:
        check_baseline(agent, task.scenario)
    if agent not in ALGORITHMS:
        return None
    recipe = (
        live_recipe(agent, task, seed, overrides)
        if is_live
        else Recipe.build(agent, task, seed, steps, overrides)
    )
    check_recipe(recipe)
    return recipe


def with_references(jobs: Sequence[Job]) -> list[Job]:
    """Solve each scenario here, once. One that cannot be solved fails in its own runs."""

    @functools.cache
    def solved(task: Task) -> tuple[Solution, Solution] | None:
        with contextlib.suppress(CarShareError):
            flat, best = references(task.scenario, task.price_levels)
            # Only a best found policy is ever played. A proven one's values can be very large.
            return flat, best if best.best_found or best.pricing is None else replace(
                best, pricing=_not_sent
            )
        return None

    return [replace(job, references=solved((job.recipe or job).task)) for job in jobs]


def _not_sent(observations: Observations) -> Floats:
    raise RuntimeError("a job does not carry the prices of a proven optimum")


def run_job(job: Job) -> Outcome:
    """Train and score one run. A failure is returned in the outcome, not raised."""
    if job.references:
        task = (job.recipe or job).task
        FOUND_ELSEWHERE[task.scenario, task.price_levels] = job.references
    try:
        # Standard output belongs to the benchmark's own table or JSON.
        with contextlib.redirect_stdout(sys.stderr):
            trained = _train(job)
    except (Exception, SystemExit) as error:
        return Outcome(error=f"{type(error).__name__}: {error}\n\n{traceback.format_exc()}")
    result = {
        **trained.score.to_dict(),
        "price_levels": (job.recipe or job).task.price_levels,
        "steps": trained.steps,
        "seconds": trained.seconds,
        "curve": trained.curve,
        "versions": package_versions(),
    }
    return Outcome(result, trained.plain_agent((job.recipe or job).task))


def _train(job: Job) -> Trained:
    if job.is_live:
        return live_year(job.agent, job.task, job.seed, job.recipe)
    if job.recipe is not None:
        return train(job.recipe)
    if job.agent not in ALL_BASELINES:
        return run_factory(job.agent, job.task, job.seed)
    start = time.perf_counter()
    with without_cache():
        agent = baseline_agent(job.agent, job.task)
    seconds = time.perf_counter() - start
    return Trained(agent, score(agent, job.task), [], 0, seconds)
