"""Spreading runs over local processes. Each run gets a process of its own."""

import contextlib
import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Generator, Sequence
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from carshare_training.benchmark.jobs import Job, Outcome, run_job
from carshare_training.threads import ONE_THREAD

Outcomes = Generator[tuple[Job, Outcome], None, None]


def run_locally(jobs: Sequence[Job], workers: int) -> Outcomes:
    """Yield each job with its outcome, as it finishes in one of `workers` processes.

    A process pool would not do, since one crash breaks it for every run.
    """
    usual = dict(os.environ)
    os.environ.update(ONE_THREAD)
    context = multiprocessing.get_context("spawn")
    waiting = deque(jobs)
    running: dict[Connection, tuple[Job, BaseProcess]] = {}
    # A plain kill would otherwise leave the workers running.
    on_kill = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                job, (receiver, sender) = waiting.popleft(), context.Pipe(duplex=False)
                process: BaseProcess = context.Process(target=_send_outcome, args=(job, sender))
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
        for variable in ONE_THREAD:
            del os.environ[variable]
        os.environ.update({key: usual[key] for key in ONE_THREAD if key in usual})
        for _, process in running.values():
            process.kill()


def _send_outcome(job: Job, sender: Connection) -> None:
    os.dup2(2, 1)  # for what compiled code and the agent's own processes print
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        sender.send(run_job(job))
