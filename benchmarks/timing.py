"""Timing that holds up on a busy host: rivals take turns, and ratios are taken round by round."""

import statistics
import time
from collections.abc import Callable, Iterable

Row = tuple[str, str]  # what, result
Work = Callable[[], float]  # does some work, and says how many units


def race(rivals: dict[str, Work], rounds: int = 21) -> dict[str, list[float]]:
    """Units per second for each rival in each round, after one round of warming up."""
    speeds: dict[str, list[float]] = {name: [] for name in rivals}
    for _ in range(rounds + 1):
        for name, work in rivals.items():
            start = time.perf_counter()
            units = work()
            speeds[name].append(units / (time.perf_counter() - start))
    return {name: values[1:] for name, values in speeds.items()}


def ratio(speeds: dict[str, list[float]], ours: str, peer: str) -> float:
    return statistics.median(a / b for a, b in zip(speeds[ours], speeds[peer], strict=True))


def versus(speeds: dict[str, list[float]], ours: str, peer: str) -> str:
    millions = [statistics.median(speeds[name]) / 1e6 for name in (ours, peer)]
    return (
        f"{ratio(speeds, ours, peer):,.1f}x ({millions[0]:.3g} M/s against {millions[1]:.3g} M/s)"
    )


def print_rows(rows: Iterable[Row]) -> None:
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)
