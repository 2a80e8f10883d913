"""`offline_task`: a log, some candidate policies, and a judge of estimates of their worth."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.adapters.wrappers.layers import check_bare
from carshare_agents.adapters.wrappers.subprocesses import in_this_process
from carshare_agents.learning.worlds import rules_of
from carshare_agents.offline.candidates import TrueValues, valued_candidates
from carshare_agents.offline.log import Log
from carshare_agents.offline.logging_policy import most_steps, record_log
from carshare_agents.references import optimal_values_of, references
from carshare_agents.scoring.result import Score
from carshare_baselines.solution import YEAR_HOURS
from carshare_env import CarShareError
from carshare_env.engine.rules import MAX_EPISODE_HOURS
from carshare_env.runtime.task import Task, TaskSource, load_task
from carshare_env.support.errors import whole_number
from carshare_env.support.thread_pools import one_thread
from carshare_env.support.types import Floats


@dataclass(frozen=True, eq=False)
class Verdict:
    """How good some estimates were.

    Attributes:
        estimates: As they were given.
        true_values: Each candidate's revenue per hour.
        intervals: Their 95% intervals as (candidates, 2), or None if they are exact.
        error: The mean of |estimate − true value|, over the optimum.
        rank_correlation: Spearman's, or 0 if all estimates or all true values are equal.
        selection_regret: The best candidate's value less that of the one ranked first, over the
            optimum.
        selected: The score of the one ranked first.
    """

    estimates: Floats = field(repr=False)
    true_values: Floats = field(repr=False)
    intervals: Floats | None = field(repr=False)
    error: float
    rank_correlation: float
    selection_regret: float
    selected: Score = field(repr=False)


@dataclass(frozen=True, eq=False)
class OfflineData:
    """All that an estimator is handed.

    Attributes:
        log: The steps to learn from.
        candidates: Deterministic agents with `predict`.
        rules: The task without demand, response and hires. It may be given as an env or its id.
    """

    log: Log
    candidates: list[Any]
    rules: Task

    def __post_init__(self) -> None:
        object.__setattr__(self, "rules", rules_of(load_task(self.rules)))
        object.__setattr__(self, "log", self.log.under(self.rules))


@dataclass(frozen=True, eq=False)
class OfflineTask(OfflineData):
    """Its `judge` takes an estimate of each candidate's revenue per hour, and gives a `Verdict`."""

    judge: Callable[[ArrayLike], Verdict] = field(repr=False)

    def without_judge(self) -> OfflineData:
        return OfflineData(self.log, self.candidates, self.rules)


@one_thread()
def offline_task(
    env: TaskSource, seed: int = 0, hours: float = YEAR_HOURS, **env_keywords: Any
) -> OfflineTask:
    """A log of one fleet, and 20 candidate policies whose true values only `judge` knows.

    Args:
        env: Any Discrete env that repeats and has an oracle: an id, a bare env or a scenario.
        seed: Fixes the log and the candidates.
        hours: The length of the log. The candidates do not depend on it.
        **env_keywords: Those of `gym.make`.
    """
    seed = whole_number("seed", seed, 0)
    with in_this_process(env) as local_env:
        task = logged_task(load_task(local_env, **env_keywords), hours)
        check_bare(local_env, "an offline task logs the env's own steps")
    rules, (flat, best) = rules_of(task), references(task.scenario, task.price_levels)
    if best.revenue_per_hour == 0:
        raise CarShareError("the optimum earns nothing, so errors over it have no meaning")
    candidates, truth = valued_candidates(task, rules, seed)
    usual_price = flat.policy(np.zeros((1, task.observation_size), np.float32)).item()
    log = record_log(task, usual_price, seed)
    return OfflineTask(log, candidates, rules, judge=partial(_verdict, truth, task))


def logged_task(task: Task, hours: float) -> Task:
    """The task as one episode of `hours`. Refuses one that the offline track cannot take."""
    if task.price_levels is None:
        raise CarShareError(
            "the offline task needs price levels; use a Discrete id, or pass price_levels"
        )
    if not task.scenario.repeats:
        raise CarShareError("the offline task needs demand that repeats, unlike a day that closes")
    if task.scenario.min_service is not None:
        raise CarShareError("the offline task takes no min_service; its scores give the service")
    if isinstance(hours, bool) or not (isinstance(hours, Real) and 0 < hours <= MAX_EPISODE_HOURS):
        raise CarShareError(
            f"hours must be above 0 and at most {MAX_EPISODE_HOURS:,.0f}, not {hours!r}"
        )
    most_steps(whole := Task(task.scenario, task.price_levels, hours, task.reward))
    if task.scenario.world == "regimes":
        raise CarShareError("the offline task has no candidates with memory, which regimes need")
    optimal_values_of(task.scenario, task.price_levels)
    return whole


def _checked(estimates: Any, count: int) -> Floats:
    try:
        values = np.array(estimates.tolist() if hasattr(estimates, "tolist") else estimates, float)
    except (TypeError, ValueError):
        raise CarShareError(f"estimates must be a list of numbers, not {estimates!r:.60}") from None
    if values.shape not in ((count,), (count, 1)):
        raise CarShareError(
            f"expected {count} estimates, one for each candidate, but got shape {values.shape}"
        )
    for place in np.flatnonzero(~np.isfinite(values))[:1]:
        raise CarShareError(
            f"the estimate for candidate {place} is {values.flat[place]:g}, but NaN or infinity "
            "cannot be judged; each must be a revenue per hour"
        )
    return values.ravel()


def _verdict(truth: TrueValues, task: Task, estimates: ArrayLike) -> Verdict:
    from scipy.stats import spearmanr  # which is slow to import

    estimates = _checked(estimates, len(truth.revenue_per_hour))
    flat, best = references(task.scenario, task.price_levels)
    values, first, scale = truth.revenue_per_hour, estimates.argmax(), abs(best.revenue_per_hour)
    intervals = np.column_stack((values - truth.reach, values + truth.reach))
    is_exact, can_rank = not truth.reach.any(), np.ptp(estimates) and np.ptp(values)
    selected = Score(
        revenue_per_hour=float(values[first]),
        optimum=float(best.revenue_per_hour),
        flat_fare=float(flat.revenue_per_hour),
        availability=float(truth.availability[first]),
        cars_available=float(truth.cars_available[first]),
        method="exact" if is_exact and flat.interval is None else "simulated",
        interval=None if is_exact else (float(intervals[first, 0]), float(intervals[first, 1])),
        best_found=best.best_found,
        policy=None,
        bound=best.bound,
        service=float(truth.service[first]),
        hires_per_hour=float(truth.hires_per_hour[first]),
    )
    return Verdict(
        estimates=estimates,
        true_values=values.copy(),
        intervals=None if is_exact else intervals,
        error=float(np.abs(estimates - values).mean() / scale),
        rank_correlation=float(spearmanr(estimates, values).statistic) if can_rank else 0.0,
        selection_regret=float((values.max() - values[first]) / scale),
        selected=selected,
    )
