"""Write station_trips.csv, the simulated bookings of a made-up car club. No real trip is in it.

The club has stations of one or two cars at 7.50 an hour, and nobody walks between them. The shape
of the day is that of the Club preset. One station opens late, and one has only just opened. A few
rows have the faults of a real export.

    python examples/make_station_trips.py

Given a plan from `carshare experiment`, it writes the log that the club would have under it:

    python examples/make_station_trips.py plan.csv new_trips.csv
"""

import csv
import datetime
import heapq
import math
import random
import sys
from pathlib import Path

from carshare_env import load_scenario

PRICE = 7.5
ELASTICITY = 0.8  # at that price; demand falls in a straight line
DAYS = 112
WARMUP_DAYS = 7
FIRST_DAY = datetime.datetime(2025, 4, 7)
VARIATION = 1.1  # of hire length: standard deviation over mean
CANCELLED_SHARE = 0.04
# Cars, hires wanted a day at today's price, mean hours of a hire, and the day of opening.
STATIONS = {
    "Market Square": (2, 9.0, 3.0, -WARMUP_DAYS),
    "Railway Station": (2, 6.0, 4.0, -WARMUP_DAYS),
    "St. Anne's": (1, 5.0, 3.0, -WARMUP_DAYS),
    "Café Müller": (1, 2.5, 3.0, -WARMUP_DAYS),
    "Harbour": (2, 1.5, 3.5, -WARMUP_DAYS),
    "Mill Lane": (1, 0.6, 3.0, -WARMUP_DAYS),
    "University": (1, 4.0, 2.5, 56),
    "Orchard Road": (1, 1.0, 3.0, DAYS - 5),
}


def bookings(
    name: str, demand: dict[int, float], draw: random.Random
) -> list[tuple[float, float, str, str]]:
    """Each booking's start and end, in hours from the first midnight, its station and status.

    `demand` has each day of the log, with its demand over that at today's price.
    """
    cars, wanted, mean_hours, opening = STATIONS[name]
    first, stop = min(demand), max(demand) + 1
    opening = max(opening, first - WARMUP_DAYS)
    shape = load_scenario("club").rates
    rates = (wanted * shape / shape.sum()).tolist()
    spread = math.sqrt(math.log(1 + VARIATION**2))
    returns: list[float] = []
    rows = []
    hour = 24.0 * opening
    top = max(rates) * max(1, *demand.values())
    while (hour := hour + draw.expovariate(top)) < 24 * stop:
        while returns and returns[0] <= hour:
            heapq.heappop(returns)
        rate = rates[int(hour % 24)] * demand.get(int(hour // 24), 1)
        if draw.random() * top >= rate or len(returns) == cars:
            continue
        end = hour + mean_hours * draw.lognormvariate(-(spread**2) / 2, spread)
        heapq.heappush(returns, end)
        rows.append((hour, end, name, "completed"))
        if draw.random() < CANCELLED_SHARE:  # someone else's booking, which never took a car
            start = draw.uniform(24 * opening, 24 * stop)
            rows.append((start, start + draw.randint(1, 6), name, "cancelled"))
    return [row for row in rows if row[0] >= 24 * first]


def stamp(hour: float) -> str:
    return f"{FIRST_DAY + datetime.timedelta(hours=hour):%d.%m.%Y %H:%M}"


def demand_under(plan: Path) -> dict[int, float]:
    """Each day of a plan, with its demand over that at today's price."""
    demand = {}
    with plan.open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            days = (datetime.datetime.fromisoformat(row[key]) - FIRST_DAY for key in ("from", "to"))
            share = 1 - ELASTICITY * (float(row["price"]) / PRICE - 1)
            demand |= dict.fromkeys(range(*(each.days for each in days)), share)
    return demand


def write_log(path: Path, plan: Path | None = None) -> None:
    demand = demand_under(plan) if plan else dict.fromkeys(range(DAYS), 1.0)
    draw = random.Random(0)
    booked = sorted(row for name in STATIONS for row in bookings(name, demand, draw))
    rows = [[stamp(start), stamp(end), *rest] for start, end, *rest in booked]
    for row in rows[::40]:  # typed by another hand
        row[2] = row[2].upper() + " "
    for row in rows[-2:]:  # still out when the log was exported
        row[1] = ""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, delimiter=";", lineterminator="\n")
        writer.writerows([["Simulated bookings of a made-up car club"], []])
        writer.writerow(["Booking", "Start", "End", "Station", "Status"])
        writer.writerows([number, *row] for number, row in enumerate(rows, 1001))


if __name__ == "__main__":
    if len(sys.argv) == 1:
        write_log(Path(__file__).with_name("station_trips.csv"))
    elif len(sys.argv) != 3 or Path(sys.argv[2]).exists():
        sys.exit("give a plan, and a name for the new log that no file has yet")
    else:
        write_log(Path(sys.argv[2]), Path(sys.argv[1]))
