"""Tables 3 to 5: everyone accepts, and price shortens the hire."""

from carshare_env import Scenario, load_scenario
from carshare_training.paper.cases import CARS, MEASURES, elastic
from carshare_training.paper.comparing import agreeing, compared, gaps, pairs
from carshare_training.paper.course import follow
from carshare_training.paper.exhibit import (
    OURS,
    PRINTED,
    PRINTED_PRICES,
    Exhibit,
    Row,
    select,
    span,
    values,
)
from carshare_training.paper.printed import agrees, printed_table

_SMALL_FLEET = 8
_TABLE_5_RATE = 200
# The length of a replication in §3.5.
RUN_HOURS = 100
_REVENUES = ("two_revenue", "single_revenue")


def table3() -> Exhibit:
    """Recompute the paper's Table 3."""
    rows, seconds = [], 0
    for printed in printed_table(3):
        seconds += sum(printed.pop(key) for key in list(printed) if key.endswith("_seconds"))
        case = {key: printed[key] for key in ("arrival_rate", "elasticity")}
        scenario = elastic(printed["arrival_rate"], printed["elasticity"], _SMALL_FLEET)
        rows += compared(case, printed, ("single", "two", "multi"), scenario)
    single, two, multi = (
        [f"{tariff}_{name}" for name in MEASURES] for tariff in ("single", "two", "multi")
    )
    ours, printed_rows = select(rows, source=OURS), select(rows, source=PRINTED)
    split = [row["two_threshold"] for row in ours if row["two_threshold"]]
    gain = max(row["multi_revenue"] / row["single_revenue"] - 1 for row in ours)
    notes = [
        f"{_SMALL_FLEET} cars, and prices up to the lesser of 1 and 1/c, where c is the "
        "elasticity. Every value is exact. The two and multi fare prices are the best that a "
        "gradient search found.",
        f"{agreeing(rows, OURS, ['single_price', *single])} printed single fare values agree with "
        f"ours to the last digit. So do {agreeing(rows, OURS, two)} measures of the two fares, "
        f"and {agreeing(rows, OURS, multi)} of the multi fare.",
        f"The two fares themselves differ. {len(select(printed_rows, two_threshold=1))} of the "
        f"{len(printed_rows)} printed thresholds are 1, which is nearly a single fare; ours are "
        f"{span(split, 'd')}. Ours earn up to "
        f"{max(gaps(rows, PRINTED_PRICES, ['two_revenue'], OURS)):.4f} more than the printed "
        "prices. The peak is flat enough for a search to stop early: even the multi fare gains at "
        f"most {gain:.2%} on one fare. In {len(ours) - len(split)} rows one fare is best, and we "
        "give no threshold.",
        f"The printed run times, {seconds:,} s in all, are left out.",
    ]
    return Exhibit("Price shortens the hire: a small fleet", notes, rows)


def table4() -> Exhibit:
    """Recompute the paper's Table 4."""
    rows = []
    for printed in printed_table(4):
        case = {key: printed[key] for key in ("members", "arrival_rate")}
        scenario = elastic(printed["arrival_rate"], 1.0, members=printed["members"])
        rows += _large_fleet_rows(case, printed, scenario)
    notes = [
        f"{CARS} cars and an elasticity of 1. The paper's column headed λ holds the traffic "
        f"intensity, so we take {CARS} times it for the arrival rate.",
        *_large_fleet_notes(rows),
    ]
    return Exhibit("Price shortens the hire: by population", notes, rows)


def table5() -> Exhibit:
    """Recompute the paper's Table 5."""
    rows = []
    for printed in printed_table(5):
        scenario = elastic(_TABLE_5_RATE, printed["elasticity"])
        rows += _large_fleet_rows({"elasticity": printed["elasticity"]}, printed, scenario)
    here = select(rows, source=PRINTED, elasticity=1)[0]
    there = select(printed_table(4), arrival_rate=_TABLE_5_RATE, members=None)[0]
    ours, stray = max(
        pairs(rows, PRINTED, OURS),
        key=lambda pair: abs(pair[0]["single_price"] - pair[1]["single_price"]),
    )
    notes = [
        f"{CARS} cars and {_TABLE_5_RATE} requests an hour, reading the paper's λ as the traffic "
        "intensity.",
        *_large_fleet_notes(rows),
        f"The single fare strays most at elasticity {ours['elasticity']:g}: "
        f"{stray['single_price']:.2f} is printed, and {ours['single_price']:.2f} is best. The "
        "first row also stands in Table 4 with the same prices, and shows the noise: two fares "
        f"earn {here['two_revenue']:.2f} here and {there['two_revenue']:.2f} there.",
    ]
    return Exhibit("Price shortens the hire: by elasticity", notes, rows)


def _large_fleet_rows(case: Row, printed: Row, scenario: Scenario) -> list[Row]:
    rows = compared(case, printed, ("two", "single"), scenario)
    run = follow(load_scenario(scenario, period_hours=RUN_HOURS), printed["single_price"])
    rows[-1]["single_finished_revenue"] = run.finished_revenue
    return rows


def _large_fleet_notes(rows: list[Row]) -> list[str]:
    ours = select(rows, source=OURS)
    gains = [row["two_revenue"] / row["single_revenue"] - 1 for row in ours]
    worth = values(rows, "two_revenue", source=PRINTED_PRICES)
    worse = sum(two < row["single_revenue"] - 1e-9 for two, row in zip(worth, ours, strict=True))
    runs = [(one, other["single_finished_revenue"]) for one, other in pairs(rows, PRINTED_PRICES)]
    close = sum(agrees(printed, "single_revenue", revenue) for printed, revenue in runs)
    left = [printed["single_revenue"] - revenue for printed, revenue in runs]
    free = ("two_cars_available", "single_cars_available")
    return [
        "The paper simulated these cases. Our values are exact, from a chain that counts the cars "
        "on hire at each fare, and our two fares are the best that a gradient search found.",
        f"The prices differ because a second fare is worth only {span(gains, '.2%')}, too little "
        "for a search on noisy revenues to find. Valued exactly, the printed prices earn "
        f"{span(gaps(rows, PRINTED_PRICES, _REVENUES, OURS), '.3f')} less than ours, and in "
        f"{worse} of {len(ours)} rows the printed two fares earn less than the best single fare.",
        "The printed revenue less the exact worth of the printed prices is "
        f"{span(gaps(rows, PRINTED_PRICES, _REVENUES), '+.2f')}, and "
        f"{agreeing(rows, PRINTED_PRICES, ['single_revenue'])} single fare revenues are within "
        f"their ±. The end of a run may be the cause. The last column is what {RUN_HOURS} hours "
        "from an empty fleet earn if hires still running at the end are not counted: against it "
        f"the gaps are {span(left, '+.2f')}, and {close} of {len(runs)} are within their ±. This "
        "is our conjecture, since Algorithm 1 books a hire when it starts.",
        f"{agreeing(rows, PRINTED_PRICES, free)} printed numbers of cars available are within "
        "their ± of the exact value at the printed prices, and the largest gap is "
        f"{max(map(abs, gaps(rows, PRINTED_PRICES, free))):.2f}. Rounding accounts for some: half "
        "a unit in a price's last digit moves the load by "
        f"{span([0.005 * _load_slope(row) for row in ours], '.2g')} cars. We cannot explain the "
        "rest.",
    ]


def _load_slope(row: Row) -> float:
    """The load λ(1 − c·r) falls by λ·c for each unit of price."""
    return row.get("arrival_rate", _TABLE_5_RATE) * row.get("elasticity", 1.0)
