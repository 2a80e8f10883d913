"""Spreading runs over a Ray cluster. Each run gets a process of its own."""

import logging
import os
import pickle
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from carshare_env import CarShareError
from carshare_env.support.types import Json
from carshare_training.benchmark.jobs import Job, Outcome, run_job
from carshare_training.benchmark.workers import Outcomes
from carshare_training.local_ray import start_local_ray
from carshare_training.threads import ONE_THREAD

# For a run whose node or process died. Ray's own retries would repeat without end one that runs
# out of memory, so they are off.
_RETRIES = 3


def run_on_ray(jobs: Sequence[Job], address: str, workers: int | None) -> Outcomes:
    """Yield each job with its outcome, as it finishes on Ray.

    `address` is a cluster's, or "local" for a Ray of our own with `workers` CPUs.
    """
    import ray

    try:
        _connect(address, workers)
        yield from _run_all(jobs)
    finally:
        ray.shutdown()


def _connect(address: str, workers: int | None) -> None:
    import ray

    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    shipped: Json = {"env_vars": ONE_THREAD}
    if modules := _modules_in_this_folder():  # Ray fails on an empty list
        shipped["py_modules"] = modules
    try:
        if address == "local":
            start_local_ray(shipped, num_cpus=workers, logging_level=logging.ERROR)
        else:
            ray.init(address, runtime_env=shipped, logging_level=logging.ERROR)
    except (OSError, ValueError, RuntimeError, ray.exceptions.RayError) as error:
        raise CarShareError(f"cannot use Ray at {address}: {_gist(error)}") from None


def _run_all(jobs: Sequence[Job]) -> Outcomes:
    import ray
    from ray.exceptions import NodeDiedError, RayError, WorkerCrashedError

    remote_run = ray.remote(max_calls=1, max_retries=0)(_run_with_references)
    # A scenario's references can be large, so its runs share one copy. It goes as bytes, since
    # Ray would hand arrays over read-only.
    distinct = {id(job.references): job.references for job in jobs}
    stored = {key: ray.put(pickle.dumps(references)) for key, references in distinct.items()}

    def start(job: Job) -> Any:
        return remote_run.remote(replace(job, references=None), stored[id(job.references)])

    pending, deaths = {start(job): job for job in jobs}, Counter[int]()
    while pending:
        (ready,), _ = ray.wait(list(pending))
        job = pending.pop(ready)
        try:
            outcome = ray.get(ready)
        except RayError as error:
            deaths[id(job)] += 1
            if (
                isinstance(error, NodeDiedError | WorkerCrashedError)
                and deaths[id(job)] <= _RETRIES
            ):
                pending[start(job)] = job
                continue
            outcome = Outcome(error=f"Ray lost it: {_gist(error)}\n\n{error}")
        yield job, outcome


def _run_with_references(job: Job, references: bytes) -> Outcome:
    return run_job(replace(job, references=pickle.loads(references)))


def _gist(error: BaseException) -> str:
    """One line of an error, which from Ray may be a page."""
    cause = getattr(error, "cause", None) or error
    lines = [line.strip() for line in str(cause).splitlines() if line.strip()] or [""]
    has_traceback = any(line.startswith("Traceback") for line in lines)
    return f"{type(cause).__name__}: {lines[-1] if has_traceback else lines[0]:.200}"


def _modules_in_this_folder() -> list[str]:
    """The user's own modules and packages that their factories imported."""
    paths = []
    for name, module in list(sys.modules.items()):
        if name.isidentifier() and not name.startswith(("carshare_", "__")):
            own = vars(module) if module else {}
            places = own.get("__path__") or [own.get("__file__")]
            paths += [place for place in places if place and Path(place).parent == Path.cwd()]
    return paths
