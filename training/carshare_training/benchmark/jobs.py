"""The runs that make up a benchmark, and doing one of them."""

import contextlib
import functools
import sys
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from carshare_agents import baseline_agent, score
from carshare_agents.kinds.priced_agent import PricedAgent
from carshare_agents.offline.task import logged_task
from carshare_agents.references import FOUND_ELSEWHERE, optimal_values_of, references
from carshare_agents.scoring.live import steps_in_year
from carshare_agents.scoring.score import unsettled_warnings
from carshare_baselines import Solution
from carshare_baselines.cache.store import without_cache
from carshare_baselines.registry import check_baseline
from carshare_baselines.simulation.seeds import hidden_draw_seed
from carshare_baselines.solution import YEAR_HOURS
from carshare_baselines.worlds import ALL_BASELINES
from carshare_env import CarShareError, draw_scenario
from carshare_env.runtime.counting import counting_steps
from carshare_env.runtime.task import Task, load_task
from carshare_env.support.errors import WrongWorldError, unknown_name
from carshare_env.support.types import Floats, Json, JsonView, Observations
from carshare_training.benchmark.factories import (
    NAME_STEPS,
    code_digest,
    load_factory,
    run_factory,
    takes_steps,
)
from carshare_training.benchmark.live import live_recipe, live_year
from carshare_training.benchmark.offline import load_estimator, run_estimator
from carshare_training.benchmark.suites import Suite, against_continuous_prices
from carshare_training.learning.curve import curve_point
from carshare_training.learning.learners import LEARNERS
from carshare_training.learning.recipe import Recipe
from carshare_training.learning.runs import package_versions
from carshare_training.learning.training import Trained, check_recipe, train

MAX_RUNS = 100_000
DRAWN_MARK, CURVES_MARK = " (drawn)", " (curves)"
# Of the draws and the candidates that a seed gives. A stored run that names none has the first.
EDITION = 2


@dataclass(frozen=True)
class Track:
    """How runs are judged.

    Attributes:
        name: "final", "live" or "offline".
        is_drawn: Whether each seed has a scenario of its own.
        hours: The length of the offline track's log.
        has_curves: Whether the drawn responses may have any shape.
        suite: The suite whose rules the final track's runs are held to.
    """

    name: str = "final"
    is_drawn: bool = False
    hours: float = YEAR_HOURS
    has_curves: bool = False
    suite: Suite | None = None

    def check(self, task: Task) -> None:
        """Refuse a task that this track cannot take."""
        if self.name == "live":
            steps_in_year(task)
            optimal_values_of(task.scenario, task.price_levels)
        elif self.name == "offline":
            logged_task(task, self.hours)
        elif task.scenario.min_service is not None and not self.is_drawn:
            references(task.scenario, task.price_levels)  # which may refuse the promise
        if self.is_drawn:
            draw_scenario(task, 0)


FINAL = Track()


@dataclass(frozen=True)
class Job:
    """One run. `name` is what the user called `task`, and only a learner has a `recipe`.

    `budget` is the steps that a user's factory may take. In a suite, `code` is its module's digest.
    """

    agent: str
    name: str
    task: Task
    seed: int
    recipe: Recipe | None
    track: Track
    references: tuple[Solution, Solution] | None = None
    budget: int | None = None
    code: str | None = None

    @property
    def scored_task(self) -> Task:
        """The task with any price levels that the learner needs, and with this seed's draw."""
        task = (self.recipe or self).task
        if not self.track.is_drawn:
            return task
        drawn = draw_scenario(task, hidden_draw_seed(self.seed), self.track.has_curves)
        return replace(task, scenario=drawn)

    def describe(self) -> Json:
        settings = {"hours": self.track.hours} if self.track.name == "offline" else None
        if self.budget is not None and takes_steps(self.agent):
            settings = {"steps": self.budget}
        own, task = self.recipe.settings if self.recipe else settings, self.task
        if self.code:
            own = {**(own or {}), "code": self.code}
        if self.track.suite and task.price_levels:
            # Entrants on levels share the task with the others, and differ only in a setting.
            own = {**(own or {}), "price_levels": task.price_levels}
            task = self.track.suite.task(self.name)
        return {
            "agent": self.agent,
            "scenario": self.name,
            "seed": self.seed,
            "env": task.keywords(),
            "settings": own,
            **({"most_steps": self.budget} if self.budget and not settings else {}),
            **({"edition": EDITION} if self.track.is_drawn or self.track.name == "offline" else {}),
            **({"drawn": self.scored_task.scenario.to_dict()} if self.track.is_drawn else {}),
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
    track: Track = FINAL,
    skipped: Callable[[str], None] | None = None,
) -> list[Job]:
    """Every run, seed by seed. A mistake in any of them is refused before the first starts.

    An agent is left out of a world that it does not apply to, and `skipped` is told. It must apply
    somewhere, unless `skipped` is None.
    """
    if track.name != "final" and steps is not None:
        length = "lasts a year" if track.name == "live" else "has a log of --hours"
        raise CarShareError(f"the {track.name} track {length}, so it takes no --steps")
    if track.name == "offline" and overrides:
        raise CarShareError("the offline track's estimators take no --param")
    if track.suite:
        track.suite.check_seeds(seeds)
        tasks = {track.suite.name_of(task, name): task for name, task in tasks.items()}
        steps = track.suite.budget
    for name, task in tasks.items():
        try:
            track.check(task)
        except CarShareError as error:
            raise CarShareError(f"{name}: {error}") from None
    if len(agents) * len(tasks) * len(seeds) > MAX_RUNS:
        raise CarShareError(f"a benchmark may hold {MAX_RUNS:,} runs; ask for fewer seeds")
    first_jobs: list[Job] = []
    notes = []
    for agent in dict.fromkeys(agent if ":" in agent else agent.lower() for agent in agents):
        if track.name == "offline":
            load_estimator(agent)
        elif ":" in agent:
            load_factory(agent, steps)
        elif agent not in (*LEARNERS, *ALL_BASELINES):
            raise unknown_name("agent", agent, [*LEARNERS, *ALL_BASELINES, "module:factory"])
        refusals, budget = [], steps if ":" in agent else None
        code = code_digest(agent) if track.suite and ":" in agent else None
        for name, task in tasks.items():
            try:
                recipe = _recipe_for(agent, task, seeds[-1], steps, overrides, track)
                shown = name + (CURVES_MARK if track.has_curves else DRAWN_MARK * track.is_drawn)
                job = Job(agent, shown, task, seeds[0], recipe, track, budget=budget, code=code)
                first_jobs.append(job)
            except WrongWorldError as error:
                refusals.append(error)
                notes.append(f"Left out {agent} on {name}, to whose world it does not apply.")
        if skipped and len(refusals) == len(tasks):
            raise refusals[0]
    for note in notes if skipped else ():
        skipped(note)  # type: ignore[misc]
    factories = [job.agent for job in first_jobs if job.budget is not None]
    has_learner = any(job.recipe for job in first_jobs)
    if factories and not (track.suite or has_learner or any(map(takes_steps, factories))):
        raise CarShareError(f"{factories[0]} cannot be told of --steps; {NAME_STEPS}")
    if overrides and not has_learner:
        raise CarShareError(f"--param is for {', '.join(LEARNERS)}; name one, or leave it out")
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
    track: Track,
) -> Recipe | None:
    if agent in ALL_BASELINES:
        check_baseline(agent, task.scenario)
    if agent not in LEARNERS or track.name == "offline":
        return None
    if track.suite:
        recipe = track.suite.recipe(agent, task, seed, overrides)
    elif track.name == "live":
        recipe = live_recipe(agent, task, seed, overrides)
    else:
        recipe = Recipe.build(agent, task, seed, steps, overrides)
    check_recipe(recipe)
    return recipe


def with_references(jobs: Sequence[Job]) -> list[Job]:
    """Solve each scenario here, once. One that cannot be solved fails in its own runs.

    Drawn scenarios are many, so the workers solve those side by side, and share them on disk.
    """

    @functools.cache
    def solved(task: Task) -> tuple[Solution, Solution] | None:
        with contextlib.suppress(CarShareError):
            flat, best = references(task.scenario, task.price_levels)
            # Only a best found policy is ever played. A proven one's values can be very large.
            return flat, best if best.best_found or best.pricing is None else replace(
                best, pricing=_not_sent
            )
        return None

    return [
        job if job.track.is_drawn else replace(job, references=solved(job.scored_task))
        for job in jobs
    ]


def _not_sent(observations: Observations) -> Floats:
    raise RuntimeError("a job does not carry the prices of a proven optimum")


def run_job(job: Job) -> Outcome:
    """Train and score one run. A failure is returned in the outcome, not raised."""
    task = job.scored_task
    if job.references:
        FOUND_ELSEWHERE[task.scenario, task.price_levels] = job.references
    try:
        # Standard output belongs to the benchmark's own table or JSON.
        with contextlib.redirect_stdout(sys.stderr):
            if job.track.name == "offline":
                trained, figures = run_estimator(job.agent, task, job.seed, job.track.hours)
            else:
                trained, figures = _train(job, task), {}
            if "price_levels" in trained.check:  # which a suite's entrant may choose
                task = load_task(task, price_levels=trained.check["price_levels"])
            if job.track.suite and task.price_levels:
                trained = against_continuous_prices(trained, task)
    except (Exception, SystemExit) as error:
        return Outcome(error=f"{type(error).__name__}: {error}\n\n{traceback.format_exc()}")
    record = {
        **trained.score.to_dict(),
        **figures,
        **trained.check,
        "price_levels": task.price_levels,
        "steps": trained.steps,
        "seconds": trained.seconds,
        "curve": trained.curve,
        "versions": package_versions(),
    }
    if unsettled := unsettled_warnings(task, trained.score):
        record["warnings"] = list(dict.fromkeys([*record.get("warnings", ()), *unsettled]))
    return Outcome(record, trained.plain_agent(task))


def _train(job: Job, task: Task) -> Trained:
    recipe = job.recipe and replace(job.recipe, task=task)
    if job.track.name == "live":
        if recipe and recipe.settings["n_timesteps"] == steps_in_year(job.task):
            # A drawn scenario's year has more steps or fewer.
            recipe = replace(
                recipe, settings={**recipe.settings, "n_timesteps": steps_in_year(task)}
            )
        return live_year(job.agent, task, job.seed, recipe)
    if recipe is not None and job.track.suite:
        with counting_steps(task, job.track.suite.budget) as count:
            return _as_counted(train(recipe, score_seed=job.seed), count().steps)
    if recipe is not None:
        return train(recipe)
    if job.code and code_digest(job.agent) != job.code:
        raise CarShareError("its code was changed after the command began")
    if job.agent not in ALL_BASELINES:
        return run_factory(job.agent, task, job.seed, job.budget, bool(job.track.suite))
    start = time.perf_counter()
    with without_cache():
        agent = baseline_agent(job.agent, task)
    seconds = time.perf_counter() - start
    return Trained(agent, score(agent, task), [], 0, seconds)


def _as_counted(trained: Trained, steps: int) -> Trained:
    """A learner's own curve has brief scores, and leaves out the steps in which its fleets fill."""
    filling = steps - trained.steps
    earlier = [{**point, "steps": point["steps"] + filling} for point in trained.curve[:-1]]
    return replace(trained, steps=steps, curve=[*earlier, curve_point(steps, trained.score)])
