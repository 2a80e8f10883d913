"""The offline track: an estimator values the candidates from a log, or learns an agent from it."""

import time
import warnings
from collections.abc import Callable
from typing import Any

from carshare_agents import offline_task, score
from carshare_agents.offline import estimators
from carshare_agents.offline.task import OfflineData
from carshare_env.runtime.task import Task
from carshare_env.support.errors import unknown_name
from carshare_env.support.types import Json
from carshare_training.benchmark.factories import checked_function, load_function, seed_generators
from carshare_training.learning.training import Trained

ESTIMATORS = ("model", "importance", "fqe", "estimate", "blind")
FIGURES = ("estimation_error", "rank_correlation", "selection_regret")


def load_estimator(name: str) -> Callable[[OfflineData], Any]:
    """One of ours by name, or a user's `module:function`."""
    if ":" in name:
        return checked_function(name, load_function(name), ["task"], "estimates or an agent")
    if name not in ESTIMATORS:
        raise unknown_name("estimator", name, [*ESTIMATORS, "module:function"])
    return getattr(estimators, name)


def run_estimator(name: str, task: Task, seed: int, hours: float) -> tuple[Trained, Json]:
    """The score of the candidate ranked first or of the agent learnt, and any verdict's figures."""
    estimator, offline = load_estimator(name), offline_task(task, seed, hours)
    seed_generators(seed)
    start = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        answer = estimator(offline.without_judge())
    said = {"warnings": list(dict.fromkeys(str(each.message) for each in caught))}
    seconds, steps = time.perf_counter() - start, len(offline.log)
    if hasattr(answer, "predict") or callable(answer):
        return Trained(answer, score(answer, task, seed=seed), [], steps, seconds), said
    verdict = offline.judge(answer)
    judged = (verdict.error, verdict.rank_correlation, verdict.selection_regret)
    figures = {
        **said,
        **dict(zip(FIGURES, judged, strict=True)),
        "estimates": verdict.estimates.tolist(),
        "true_values": verdict.true_values.tolist(),
        "true_intervals": None if verdict.intervals is None else verdict.intervals.tolist(),
    }
    return Trained(None, verdict.selected, [], steps, seconds), figures
