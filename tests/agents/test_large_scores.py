"""Threads, progress and the head start: what keeps a long score quick and in sight."""

import io
import sys
import threading
import time

import numpy as np
import pytest
import torch
from threadpoolctl import threadpool_info, threadpool_limits

from carshare_agents import load_agent, oracle, score
from carshare_agents.scoring import head_start
from carshare_env.runtime.task import load_task
from carshare_env.support import progress
from carshare_env.support.thread_pools import one_thread


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_a_score_has_one_thread_and_gives_the_users_back():
    seen, usual = set(), torch.get_num_threads()

    def agent(observations):
        seen.update(blas_threads(), {torch.get_num_threads()})
        return observations[:, 0]

    with threadpool_limits(2, "blas"):
        torch.set_num_threads(2)
        try:
            score(agent, "small")
            with pytest.raises(ValueError):
                score(lambda _: "no price", "small")
            assert (seen, blas_threads(), torch.get_num_threads()) == ({1}, {2}, 2)
        finally:
            torch.set_num_threads(usual)


def test_calls_that_overlap_give_the_threads_back():
    entered, leave = threading.Event(), threading.Event()

    def other():
        with one_thread():
            entered.set()
            leave.wait()

    with threadpool_limits(2, "blas"):
        with one_thread():
            (thread := threading.Thread(target=other)).start()
            entered.wait()
        leave.set()
        thread.join()
        assert blas_threads() == {2}


@pytest.mark.parametrize("is_terminal", [True, False])
def test_long_work_is_shown_in_a_terminal_and_then_wiped(monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    with progress.working("Quick"):
        pass
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.01)
    monkeypatch.setattr(progress, "_REFRESH_SECONDS", 0.01)
    with progress.working("Scoring"), progress.working("Simulating") as report:
        report(0.25)
        deadline = time.monotonic() + (10 if is_terminal else 0.1)
        while "25%" not in stream.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
    shown = stream.getvalue()
    assert "Quick" not in shown
    assert "Simulating: 25%" in shown and shown.endswith(" \r") if is_terminal else not shown


TRAINED = load_agent("ppo-hubs")
AGENTS = {
    "trained": lambda seen: TRAINED.predict(seen)[0],
    "cheapest": lambda seen: np.full(len(seen), -1.0),
    "dear": lambda seen: np.full(len(seen), 0.6),
    "cheap when full": lambda seen: 0.5 - 2 * seen[:, :6].mean(axis=1),
    "by a far pool": lambda seen: np.where(seen[:, 5] > 0.4, 0.8, -0.9),
}


@pytest.mark.parametrize("name", AGENTS)
@pytest.mark.slow
def test_a_head_start_is_unbiased_against_the_exact_score(name):
    task, act = load_task("hubs"), AGENTS[name]
    exact = score(act, task)
    # Each run is as short as can be, so that any trace of its start would weigh the most.
    runs = [
        head_start.losses_after_head_start(
            task, oracle(task).truth, lambda seen, _: act(seen), 50_000, seed
        )
        for seed in range(3)
    ]
    losses = np.concatenate([run.per_hour for run in runs if run is not None])
    error = losses.std(ddof=1) / np.sqrt(len(losses))
    assert exact.method == "exact" and error < 0.02 * losses.mean()
    assert abs(losses.mean() - (exact.optimum - exact.revenue_per_hour)) < 3.5 * error


def test_a_start_far_from_the_steady_state_is_noticed(monkeypatch):
    def too_dear(lanes, truth, act, hours, random):
        batch = lanes.restart()
        while batch.hours.max() < hours + 3:
            batch = lanes.step(np.ones(lanes.count))
        return batch

    monkeypatch.setattr(head_start, "_stand_in", too_dear)
    task = load_task("hubs")
    cheapest = lambda seen, _: np.full(len(seen), -1.0)  # noqa: E731
    assert head_start.losses_after_head_start(task, oracle(task).truth, cheapest, 1e5, 0) is None


def test_only_slowly_settling_fleets_get_one():
    chosen = [head_start.settles_slowly(load_task(name)) for name in ("city", "hubs", "diary")]
    assert chosen == [True, False, False]
