"""Tables 6 to 8: one day of changing demand."""

import numpy as np

from carshare_baselines import Solution, evaluate_prices, simulated_tariff
from carshare_baselines.station.fares.single import steady_twin
from carshare_baselines.station.timeline import period_starts
from carshare_env.support.types import Floats
from carshare_training.paper.cases import band_prices, bands_of, best, day, measures
from carshare_training.paper.comparing import agreeing, gaps, pairs
from carshare_training.paper.course import follow
from carshare_training.paper.exhibit import (
    OURS,
    PRINTED,
    PRINTED_PRICES,
    Exhibit,
    Row,
    listed,
    select,
    span,
    values,
)
from carshare_training.paper.printed import agrees, printed_table

# Table 6's columns, under the names of their baselines.
_SCHEDULES = ("queue", "simulated", "milp")
FOUR_FARES, TUNED = "four fares", "four fares tuned on the day"
_BANDS = 4
# The rate for which §4.6 sets Table 7.
_TARIFF_RATE = 272.22


def table6() -> Exhibit:
    """Recompute the paper's Table 6."""
    scenario, rows = day(), []
    fares = {name: best(name, scenario).prices[:, 0] for name in (*_SCHEDULES, "period")}
    for period, printed in enumerate(printed_table(6)):
        case = {key: printed[key] for key in ("hour", "arrival_rate")}
        ours = {name: float(fares[name][period]) for name in fares}
        rows += [{**case, "source": OURS, **ours}, {**case, "source": PRINTED, **printed}]
    lowest = best("single", steady_twin(scenario, 1.0)).prices[0]
    too_low = sum(fare < lowest - 1e-6 for fare in values(rows, "queue", source=PRINTED))
    odd = [
        one["hour"] for one, other in pairs(rows, OURS) if not agrees(one, "milp", other["milp"])
    ]

    def certain_takings(source: str) -> float:
        """Eq. A.1: with certain demand and hires of one period, the periods are independent."""
        prices = np.array(values(rows, "milp", source=source))
        return prices @ np.minimum(scenario.rates * scenario.acceptance(prices), scenario.cars)

    queue_gap = max(map(abs, gaps(rows, OURS, ["queue"])))
    notes = [
        f"{scenario.cars} cars, empty at {scenario.opens_at:02.0f}:00, for "
        f"{scenario.cycle_hours:g} hours. Queue, simulated and MILP are the paper's Queue, Sim and "
        "BM. Period is our addition: the best fare for each hour, from the forward equations.",
        f"Queue: {agreeing(rows, OURS, ['queue'])} printed fares are the best single fare for "
        f"their hour's rate, and the largest gap is {queue_gap:.2f}. "
        f"No optimum lies below {lowest:.2f}, the fare for a fleet that never runs out, yet "
        f"{too_low} printed ones do. We do not know how that column was made.",
        "Simulated: where a search ends depends on its random customers and on when it stops. "
        "Against the exact best fare for each hour, ours are off by up to "
        f"{_furthest(rows, OURS):.3f} and the printed ones by up to "
        f"{_furthest(rows, PRINTED):.3f}.",
        f"MILP: {agreeing(rows, OURS, ['milp'])} fares agree; the hours that do not are "
        f"{listed(f'{hour:02d}:00' for hour in odd)}. In the programme's own objective our fares "
        f"take {certain_takings(OURS):.2f} and the printed ones {certain_takings(PRINTED):.2f}, "
        "so the printed ones are slightly short of its optimum.",
    ]
    return Exhibit("A fare for each hour", notes, rows)


def table7() -> Exhibit:
    """Recompute the paper's Table 7."""
    scenario, (printed,) = steady_twin(day(), _TARIFF_RATE), printed_table(7)
    ours, theirs = best("banded", scenario), evaluate_prices(scenario, _printed_tariff())
    thresholds, fares = bands_of(ours)
    rows = [
        {"source": OURS, **dict(zip(printed, thresholds + fares, strict=True)), **measures(ours)},
        {"source": PRINTED, **printed},
        {"source": PRINTED_PRICES, **measures(theirs)},
    ]
    gains = [
        solution.revenue_per_hour / best("single", scenario).revenue_per_hour - 1
        for solution in (theirs, ours, best("multi", scenario))
    ]
    notes = [
        f"{scenario.cars} cars at {_TARIFF_RATE} requests an hour, the paper's mean for the day. "
        f"Table 6's rates average {day().mean_rate:.2f}, a gap that their rounding allows. "
        "Each threshold is the number of cars on hire at which the next fare begins.",
        "The printed tariff is not the best of its kind at that rate: it earns "
        f"{theirs.revenue_per_hour:.4f} and ours {ours.revenue_per_hour:.4f}. On the best single "
        f"fare they gain {listed(gains[:2], '.2%')}, where a fare for each number of cars on hire "
        f"gains {gains[2]:.2%}.",
    ]
    return Exhibit("Four fares for the day's mean demand", notes, rows)


def table8() -> Exhibit:
    """Recompute the paper's Table 8."""
    scenario, rows, least_free = day(), [], []
    for printed in printed_table(8):
        name, theirs = printed["strategy"], _printed_solution(printed["strategy"])
        course = follow(scenario, theirs.table)
        least_free.append(1 - course.chances[:, -1].max())
        worth = {**measures(theirs), "finished_revenue": course.finished_revenue}
        rows += [
            _our_row(name, _our_solution(name)),
            {"strategy": name, "source": PRINTED, **printed},
            {"strategy": name, "source": PRINTED_PRICES, **worth},
        ]
    added = {
        "best single fare": best("single", scenario),
        TUNED: simulated_tariff(scenario, _BANDS),
        "best fare for each hour": best("period", scenario),
        "best of all policies": best("optimal", scenario),
    }
    notes = _table8_notes(rows, min(least_free), added[TUNED].revenue_per_hour)
    rows += [_our_row(name, solution) for name, solution in added.items()]
    return Exhibit("What the day's prices earn", notes, rows)


def _table8_notes(rows: list[Row], least_free: float, tuned: float) -> list[str]:
    printed = select(rows, source=PRINTED)
    close, left = [], []
    for one, other in pairs(rows, PRINTED_PRICES):
        name, finished = one["strategy"], other["finished_revenue"]
        if agrees(one, "revenue", finished):
            close.append(name)
        else:
            left.append(f"{name} ({one['revenue'] - finished:+.2f})")
    impossible = [row["availability"] for row in printed if row["availability"] < least_free]
    names = values(printed, "strategy")
    leads = dict(zip(names, gaps(rows, PRINTED_PRICES, ["revenue"], OURS), strict=True))
    return [
        "The prices of Tables 6 and 7 over the day of Table 6, with each hire booked in full when "
        "it starts. The paper simulated; every value of ours is exact. The last four rows are "
        "our additions.",
        f"{agreeing(rows, PRINTED_PRICES, ['cars_available'])} printed numbers of cars available "
        "are within their ± of the exact value, which suggests that we model the same day. But the "
        "printed revenues are "
        f"{span(gaps(rows, PRINTED, ['revenue'], PRINTED_PRICES), '.2f')} below what the printed "
        "prices earn. The last column leaves out hires still running at closing, as in Tables 4 "
        f"and 5. That brings {listed(close)} within their ±, and leaves {listed(left)} "
        "unexplained.",
        f"The printed availabilities of {listed(impossible, '.2f')} cannot be the chance of a free "
        f"car, which at those prices is never below {least_free:.2f} at any moment of the day. We "
        "do not know what they measure.",
        "Our prices less the printed ones, both valued exactly: "
        f"{listed(f'{name} {lead:+.4f}' for name, lead in leads.items())}. The MILP and the four "
        "fares are each the optimum of a simpler model, with certain demand and with constant "
        "demand, so prices that are worse there can be better on the real day. Four fares tuned on "
        f"the day itself earn {tuned:.4f}.",
    ]


def _our_row(strategy: str, solution: Solution) -> Row:
    return {"strategy": strategy, "source": OURS, **measures(solution)}


def _furthest(rows: list[Row], source: str) -> float:
    return max(abs(one["simulated"] - ours["period"]) for one, ours in pairs(rows, OURS, source))


def _our_solution(strategy: str) -> Solution:
    if strategy == FOUR_FARES:
        return evaluate_prices(day(), best("banded", steady_twin(day(), _TARIFF_RATE)).prices)
    return best(strategy, day())


def _printed_tariff() -> Floats:
    cells = list(printed_table(7)[0].values())
    return band_prices(day().cars, cells[: _BANDS - 1], cells[_BANDS - 1 :])


def _printed_solution(strategy: str) -> Solution:
    scenario = day()
    if strategy == FOUR_FARES:
        return evaluate_prices(scenario, _printed_tariff())
    fares = [[row[strategy]] for row in printed_table(6)]
    return evaluate_prices(scenario, fares, period_starts(scenario))
