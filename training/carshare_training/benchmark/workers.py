"""Spreading runs over local processes or a Ray cluster. Each run gets a process of its own."""

import contextlib
import logging
import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Generator, Sequence
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from carshare_env import CarShareError
from carshare_training.benchmark.jobs import Job, Outcome, run_job
from carshare_training.local_ray import start_local_ray

Outcomes = Generator[tuple[Job, Outcome], None, None]
# Runs share the cores, and a sum split over threads would depend on how many there were.
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
# Ray repeats a run whose node or process died, and not one that raised.
_RETRIES = 3


def run_locally(jobs: Sequence[Job], workers: int) -> Outcomes:
    """A process pool would not do: one crash breaks it for every run."""
    os.environ.update(_ONE_THREAD)
    context = multiprocessing.get_context("spawn")
    waiting = deque(jobs)
    running: dict[Any, tuple[Job, Any]] = {}
    # A plain kill would otherwise leave the workers running.
    on_kill = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                job, (receiver, sender) = waiting.popleft(), context.Pipe(duplex=False)
                process = context.Process(target=_send_outcome, args=(job, sender))
                process.start()
                sender.close()
                running[receiver] = job, process
            ready: Any = wait(list(running))[0]
            job, process = running[ready]
            try:
                outcome = ready.recv()
            except (EOFError, OSError):
                process.join()
                outcome = Outcome(error=f"its process died with exit status {process.exitcode}")
            process.join(5)
            process.kill()  # a thread that the agent left running would keep it alive
            process.join()
            del running[ready]
            yield job, outcome
    finally:
        signal.signal(signal.SIGTERM, on_kill)
        for _, process in running.values():
            process.kill()


def _send_outcome(job: Job, sender: Connection) -> None:
    os.dup2(2, 1)  # for what compiled code and the agent's own processes print
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        sender.send(run_job(job))


def run_on_ray(jobs: Sequence[Job], address: str, workers: int | None) -> Outcomes:
    """`address` is a cluster's, or "local" for a Ray of our own with `workers` CPUs."""
    import ray

    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    shipped = {"env_vars": _ONE_THREAD, "py_modules": _modules_in_this_folder()}
    try:
        if address == "local":
            start_local_ray(shipped, num_cpus=workers, logging_level=logging.ERROR)
        else:
            ray.init(address, runtime_env=shipped, logging_level=logging.ERROR)
    except (ConnectionError, ValueError, RuntimeError) as error:
        raise CarShareError(f"cannot use Ray at {address}: {error!s:.200}") from None
    try:
        remote_run = ray.remote(max_calls=1, max_retries=_RETRIES)(run_job)
        pending = {remote_run.remote(job): job for job in jobs}
        while pending:
            (ready,), _ = ray.wait(list(pending))
            try:
                outcome = ray.get(ready)
            except ray.exceptions.RayError as error:
                outcome = Outcome(error=f"Ray lost it: {' '.join(str(error).split())}")
            yield pending.pop(ready), outcome
    finally:
        ray.shutdown()


def _modules_in_this_folder() -> list[str]:
    """The user's own modules and packages that their factories imported."""
    paths = []
    for name, module in list(sys.modules.items()):
        if name.isidentifier() and not name.startswith(("carshare_", "__")):
            own = vars(module) if module else {}
            places = own.get("__path__") or [own.get("__file__")]
            paths += [place for place in places if place and Path(place).parent == Path.cwd()]
    return paths
