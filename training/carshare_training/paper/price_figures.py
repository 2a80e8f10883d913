"""Figs. 5, 6, 9, 10 and 16: what happens at a given single fare."""

from typing import Any

import gymnasium
import numpy as np

from carshare_baselines import evaluate_prices
from carshare_baselines.solution import confidence_interval
from carshare_env import Scenario, load_scenario
from carshare_env.station.simulation import simulate
from carshare_training.paper.cases import (
    CARS,
    INTENSITIES,
    MEASURES,
    elastic,
    measures,
    optimum,
    steady,
)
from carshare_training.paper.course import follow
from carshare_training.paper.elastic_tables import RUN_HOURS
from carshare_training.paper.exhibit import Exhibit, Row, listed, values
from carshare_training.paper.panels import curves, grid, legend, panels

_RATE = 200
_WARMUP_HOURS = 3
_RUNS = 20
_POINTS = 101
# Every fifth price is simulated too.
_SIMULATED_EVERY = 5
_DOTS = (
    f"Lines are exact. Dots, like the paper's curves, are simulated: the mean of {_RUNS} runs of "
    f"{RUN_HOURS} hours after {_WARMUP_HOURS} of warming up."
)


def fig5() -> Exhibit:
    """Recompute the paper's Figure 5."""
    scenario = steady(_RATE / CARS)
    best = optimum("single", scenario)
    course = follow(load_scenario(scenario, period_hours=RUN_HOURS), best["price"])
    means = course.chances @ np.arange(CARS + 1)
    rows = [
        {"hours": hours, "cars_on_hire": cars, "mean": float(np.interp(hours, course.hours, means))}
        for hours, cars in _one_run(scenario, best["price"])
    ]
    rows.insert(0, {"hours": 0.0, "cars_on_hire": 0, "mean": 0.0})
    settled = CARS - best["cars_available"]
    figure, both = grid(1, 2)
    for axes, end in zip(both, (RUN_HOURS / 10, RUN_HOURS), strict=True):
        hours = values(rows, "hours")
        axes.plot(hours, values(rows, "cars_on_hire"), linewidth=0.7, label="one run")
        axes.plot(hours, values(rows, "mean"), "k", label="exact mean")
        axes.axvline(_WARMUP_HOURS, color="0.5", linestyle=":", label="end of warm-up")
        axes.set(xlabel="hours", ylabel="cars on hire", xlim=(0, end))
    legend(figure, "")
    reached = np.interp(_WARMUP_HOURS, course.hours, means) / settled
    notes = [
        f"One run of the Gymnasium env from an empty fleet, at {_RATE} requests an hour. The text "
        f"gives no fare or fleet size; we chose {CARS} cars and their best single fare, "
        f"{best['price']:.4f}. The left panel enlarges the start.",
        f"The mean settles at {settled:.2f} cars. After the paper's warm-up of {_WARMUP_HOURS} "
        f"hours it has reached {reached:.1%} of that.",
    ]
    return Exhibit("Cars on hire over time", notes, rows, figure)


def fig6() -> Exhibit:
    """Recompute the paper's Figure 6."""
    responses: dict[str, Row] = {
        "linear": {"kind": "linear"},
        "logit": {"kind": "logit", "mean": 0.5, "scale": 0.1},
    }
    figure, all_axes = grid(3, 2)
    rows, peaks = [], []
    for column, (name, response) in enumerate(responses.items()):
        cases = {rho: load_scenario(steady(rho), response=response) for rho in INTENSITIES}
        own = [
            {"response": name, "intensity": rho, **row}
            for rho, scenario in cases.items()
            for row in _sweep(scenario)
        ]
        best = [{"intensity": rho, **optimum("single", case)} for rho, case in cases.items()]
        for axes, y in zip(all_axes[column::2], MEASURES, strict=True):
            curves(axes, own, "price", y, "intensity")
            curves(axes, best, "price", y, "intensity", marker="o", label=None)
        all_axes[column].set_title(f"{name} response")
        rows += own
        peaks.append(f"{listed(values(best, 'price'), '.3f')} for the {name} response")
    legend(figure, "intensity")
    notes = [
        f"{CARS} cars, with a linear response from 0 to 1 and a logit one of mean "
        f"{responses['logit']['mean']} and scale {responses['logit']['scale']}. Dots mark the "
        f"best fares: {'; '.join(peaks)}.",
    ]
    return Exhibit("A single fare: revenue and service against price", notes, rows, figure)


def fig9() -> Exhibit:
    """Recompute the paper's Figure 9."""
    cases = {
        "who accepts": steady(_RATE / CARS),
        "length of hire": elastic(_RATE, 1.0),
        "both": load_scenario(steady(_RATE / CARS), hire_elasticity=1.0),
    }
    exhibit = _revenue_curves("Two ways for price to act", "price_changes", cases)
    first, second, _ = (values(exhibit.rows, "revenue", price_changes=name) for name in cases)
    assert exhibit.figure is not None
    # Otherwise the second curve would hide the first.
    exhibit.figure.axes[0].lines[1].set_linestyle((0, (4, 4)))
    exhibit.notes.append(
        "Whether price turns customers away or shortens their hires, the load is λ(1 − r), so "
        f"those two curves coincide (largest gap {np.abs(np.subtract(first, second)).max():.1g}). "
        "The text does not say whether the figure held another curve; we add both effects at once."
    )
    return exhibit


def fig10() -> Exhibit:
    """Recompute the paper's Figure 10."""
    cases = {c: elastic(_RATE, c) for c in (0.5, 0.75, 0.9, 1.0, 2.0)}
    exhibit = _revenue_curves("Revenue against price, by elasticity", "elasticity", cases)
    exhibit.notes.append(
        "The caption gives only the range of elasticities; we chose those of Table 3. Each curve "
        "ends at a price of 1, or sooner where hires shrink to nothing."
    )
    return exhibit


def fig16() -> Exhibit:
    """Recompute the paper's Figure 16."""
    cases = {size: elastic(_RATE, 1.0, members=size) for size in (500, 1000, 2000, 10_000, None)}
    exhibit = _revenue_curves("Revenue against price, by population", "members", cases)
    exhibit.notes.append(
        "Price shortens the hire, with an elasticity of 1. The text does not list the "
        "populations; we chose those of Table 4."
    )
    return exhibit


def _revenue_curves(title: str, by: str, cases: dict[Any, Scenario]) -> Exhibit:
    rows: list[Row] = []
    for value, scenario in cases.items():
        own = [
            {by: value, "price": row["price"], "revenue": row["revenue"]}
            for row in _sweep(scenario)
        ]
        # At either end nothing may be earned, which leaves nothing to simulate.
        for index in range(_SIMULATED_EVERY, _POINTS - 1, _SIMULATED_EVERY):
            own[index] |= _simulated(scenario, own[index]["price"], _RUNS * (len(rows) + index))
        rows += own
    dots = [row for row in rows if "simulated" in row]
    figure = panels(rows, "price", ["revenue"], by)
    curves(figure.axes[0], dots, "price", "simulated", by, marker=".", linestyle="", label=None)
    figure.axes[0].set_ylabel("revenue per hour")
    inside = sum(row["simulated_low"] <= row["revenue"] <= row["simulated_high"] for row in dots)
    best = [optimum("single", scenario) for scenario in cases.values()]
    notes = [
        f"{CARS} cars and {_RATE} requests an hour. {_DOTS} The 95% interval holds the exact value "
        f"for {inside} of {len(dots)} dots.",
        f"In the legend's order, the best fares are {listed(values(best, 'price'), '.3f')}, and "
        f"they earn {listed(values(best, 'revenue'), '.2f')}.",
    ]
    return Exhibit(title, notes, rows, figure)


def _sweep(scenario: Scenario) -> list[Row]:
    prices = np.linspace(0, scenario.max_price, _POINTS).round(10).tolist()
    return [{"price": price, **measures(evaluate_prices(scenario, price))} for price in prices]


def _simulated(scenario: Scenario, price: float, seed: int) -> Row:
    runs = simulate(
        scenario, price, hours=RUN_HOURS, warmup_hours=_WARMUP_HOURS, lanes=_RUNS, seed=seed
    )
    revenues = runs.revenue / RUN_HOURS
    low, high = confidence_interval(revenues)
    return {"simulated": float(revenues.mean()), "simulated_low": low, "simulated_high": high}


def _one_run(scenario: Scenario, price: float) -> list[tuple[float, int]]:
    """The hours and the cars on hire, every three minutes."""
    fixed: Row = {"min_price": price, "max_price": price, "reprice_minutes": 3}
    env = gymnasium.make("CarShare/Steady-v0", scenario=scenario, episode_hours=RUN_HOURS, **fixed)
    env.reset(seed=0)
    path, over = [], False
    while not over:
        *_, over, info = env.step(np.zeros(1, np.float32))
        path.append((round(info["hours"], 10), int(info["cars_on_hire"])))
    env.close()
    return path
