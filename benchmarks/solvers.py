"""The exact solvers, beside general-purpose ones and at 10 to 1,000 times the usual size."""

import itertools
import statistics
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from quantecon.markov import DiscreteDP, backward_induction
from scipy.linalg import expm
from scipy.optimize import minimize
from timing import Row, Work, print_rows, race, ratio

from carshare_baselines import (
    Solution,
    banded_fare,
    multi_fare,
    optimal,
    price_list,
    single_fare,
    two_fare,
)
from carshare_env import Scenario, load_scenario
from carshare_env.runtime.task import load_task
from carshare_env.support.types import Floats
from carshare_env.trips import fit_trips
from carshare_training.club.advice.comparison import Comparison, compare

LEVELS = 21
FLEETS = (1_000, 10_000, 100_000)
STEADY_SOLVERS = {
    "Single fare": single_fare,
    "Two fares": two_fare,
    "Four fares": banded_fare,
    "Multi fare": multi_fare,
}
# Run in a process of its own, to learn its peak memory. The policy has a different price in
# every state, as a network's has, which is the dearest kind to value.
LARGE_DAY = """
import re, time
from carshare_agents import score
from carshare_baselines import optimal
from carshare_env import load_scenario

def day(cars):
    return load_scenario("day", cars=cars, arrival_rate=load_scenario("day").rates * cars / 100)

def policy(observations):
    return 0.6 * observations[:, :1] ** 2

for cars in (100, 1000):  # the first loads the compiled code
    start = time.perf_counter()
    best = optimal(day(cars))
    solved = time.perf_counter()
    result = score(policy, day(cars))
    scored = time.perf_counter()
assert result.method == "exact"
assert result.optimum == best.revenue_per_hour > result.revenue_per_hour
kilobytes = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(solved - start, scored - solved, int(kilobytes) * 1024)
"""


def slsqp_multi_fare(scenario: Scenario) -> float:
    """Eq. 19 handed to a general optimiser, with its own finite differences and tolerance."""
    rate, on_hire = scenario.mean_rate, np.arange(1, scenario.cars + 1)

    def loss(prices: Floats) -> float:
        weights = np.cumprod(rate * (1 - prices) / on_hire)
        return -(weights @ (on_hire * prices)) / (1 + weights.sum())

    start, bounds = np.full(scenario.cars, 0.75), [(0, 1)] * scenario.cars
    return -minimize(loss, start, method="SLSQP", bounds=bounds, options={"maxiter": 1000}).fun


def quantecon_day(scenario: Scenario) -> float:
    """One matrix exponential for each hour and price, with a last column that adds up revenue."""
    size, interval = scenario.cars + 1, (scenario.reprice_minutes or 0) / 60
    lower, values = np.arange(scenario.cars), np.zeros(size)
    for rate in scenario.rates[::-1]:
        blocks = np.zeros((LEVELS, size + 1, size + 1))
        for block, price in zip(blocks, scenario.price_grid(LEVELS), strict=True):
            block[lower, lower + 1], block[lower + 1, lower] = rate * (1 - price), lower + 1
            block -= np.diag(block.sum(axis=1))
            block[lower, size] = rate * (1 - price) * price
        outcomes = expm(blocks * interval)[:, :size].transpose(1, 0, 2)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "infinite horizon")
            hour = DiscreteDP(outcomes[..., size], outcomes[..., :size], 1.0)
        values = backward_induction(hour, round(1 / interval), values)[0][0]
    return values[0] / scenario.cycle_hours


def against(ours: Callable[[], Solution], peer: Callable[[], float], calls: int, gap: float) -> str:
    """The ratio of speeds, once the two revenues are seen to agree within the share `gap`."""
    excess = ours().revenue_per_hour / peer() - 1
    if not -1e-9 < excess < gap:
        raise AssertionError(f"the two solvers' revenues differ by {excess:.1e} of themselves")
    speeds = race({"ours": repeated(ours, calls), "peer": repeated(peer, 1)}, rounds=11)
    mine, theirs = (1e3 / statistics.median(speeds[name]) for name in ("ours", "peer"))
    return f"{ratio(speeds, 'ours', 'peer'):,.1f}x ({mine:.3g} ms against {theirs:,.0f} ms)"


def repeated(solver: Callable[[], Solution], calls: int) -> Work:
    return lambda: len([solver() for _ in range(calls)])


def growth(solver: Callable[[Scenario], Solution]) -> str:
    seconds, megabytes = [], []
    for cars in FLEETS:
        solve = partial(solver, load_scenario("steady", cars=cars, arrival_rate=4 * cars))
        seconds.append(1 / statistics.median(race({"ours": repeated(solve, 1)}, 3)["ours"]))
        tracemalloc.start()  # sees the arrays of numpy and of numba
        solve()
        megabytes.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    times, sizes = (" / ".join(f"{x:.2g}" for x in part) for part in (seconds, megabytes))
    return f"{times} s; {sizes} MB"


def table_3_seconds() -> float:
    cases = [
        load_scenario("elastic", arrival_rate=rate, hire_elasticity=c, max_price=min(1, 1 / c))
        for c, rate in itertools.product((2, 1, 0.9, 0.75, 0.5), (2, 4, 8, 16))
    ]
    multi_fare(load_scenario("elastic", cars=3))  # loads the compiled code
    start = time.perf_counter()
    found = [solver(case) for case in cases for solver in (single_fare, two_fare, multi_fare)]
    seconds = time.perf_counter() - start
    revenues = np.reshape([each.revenue_per_hour for each in found], (20, 3))
    if np.diff(revenues).min() < -1e-9 or any(each.method != "exact" for each in found):
        raise AssertionError("more fares must earn no less, and each must be valued exactly")
    return seconds


def club_rows() -> Iterator[Row]:
    for name, step in (("club", 0.25), ("day", 0.01)):
        speeds = race({name: repeated(partial(price_list, name, 3, step), 1)}, rounds=3)
        seconds = 1 / statistics.median(speeds[name])
        yield (
            f"A price list of three rates in steps of {step} on {name.title()}",
            f"{seconds:.2f} s",
        )
    log = Path(__file__).parents[1] / "examples" / "club_trips.csv"
    fitted = fit_trips(
        log, cars=12, price=7.5, where="status=completed", elasticity=1.5, cycle="week"
    )
    task, seeds = load_task(fitted.scenario), itertools.count()

    def solve() -> Comparison:  # with a new seed, so that no simulation is remembered
        return compare(task, None, {"seed": next(seeds)}, lambda *_: None)

    seconds = 1 / statistics.median(race({"week": repeated(solve, 1)}, rounds=3)["week"])
    yield (
        "All that `carshare solve` compares, on a fitted week with gamma hires",
        f"{seconds:.1f} s",
    )


def measure() -> Iterator[Row]:
    steady, day = load_scenario("steady"), load_scenario("day")
    yield (
        "Multi fare for 100 cars, against scipy's SLSQP on Eq. 19",
        against(partial(multi_fare, steady), partial(slsqp_multi_fare, steady), 200, gap=1e-5),
    )
    yield (
        "`optimal` on DayDiscrete, against dense matrix exponentials and QuantEcon",
        against(partial(optimal, day, price_levels=LEVELS), partial(quantecon_day, day), 5, 1e-9),
    )
    fleets = " / ".join(f"{cars:,}" for cars in FLEETS)
    for name, solver in STEADY_SOLVERS.items():
        yield f"{name} for {fleets} cars", growth(solver)
    printed = subprocess.check_output([sys.executable, "-c", LARGE_DAY], text=True)
    solving, scoring, peak = map(float, printed.split())
    yield (
        "`optimal`, and `score` with its references, on a Day of 1,000 cars",
        f"{solving:.1f} s and {scoring:.1f} s; {peak / 1e9:.2f} GB at the peak",
    )
    yield "All 60 optimisations of the paper's Table 3", f"{table_3_seconds():.1f} s"
    yield from club_rows()


if __name__ == "__main__":
    print_rows(measure())
