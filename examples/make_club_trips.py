"""Write club_trips.csv, the simulated bookings of a made-up car club. No real trip is in it.

The club has 12 cars at 7.50 an hour. Demand, the logit response and the mean hire of 4 hours are
those of the Club preset, but hire lengths are lognormal, with a long tail as in real clubs.
A few rows have the faults of a real export.

    python examples/make_club_trips.py
"""

import csv
import datetime
import heapq
import math
import random
from pathlib import Path

from carshare_env import load_scenario

PRICE = 7.5
DAYS = 42
WARMUP_DAYS = 7
FIRST_DAY = datetime.datetime(2025, 1, 13)
VARIATION = 1.5  # of hire length: standard deviation over mean
CANCELLED_SHARE = 0.04


def bookings(seed: int = 0) -> list[tuple[float, float, str]]:
    """The start and end of each booking, in hours from the first midnight, and its status."""
    club, draw = load_scenario("club"), random.Random(seed)
    rates = (club.rates * club.acceptance(PRICE)).tolist()
    spread = math.sqrt(math.log(1 + VARIATION**2))
    returns: list[float] = []
    rows = []
    hour = -24.0 * WARMUP_DAYS
    while (hour := hour + draw.expovariate(max(rates))) < 24 * DAYS:
        while returns and returns[0] <= hour:
            heapq.heappop(returns)
        if draw.random() * max(rates) >= rates[int(hour % 24)] or len(returns) == club.cars:
            continue
        end = hour + club.mean_hire_hours * draw.lognormvariate(-(spread**2) / 2, spread)
        heapq.heappush(returns, end)
        rows.append((hour, end, "completed"))
        if draw.random() < CANCELLED_SHARE:  # someone else's booking, which never took a car
            start = draw.uniform(0, 24 * DAYS)
            rows.append((start, start + draw.randint(1, 6), "cancelled"))
    return sorted(row for row in rows if row[0] >= 0)


def stamp(hour: float) -> str:
    return f"{FIRST_DAY + datetime.timedelta(hours=hour):%d.%m.%Y %H:%M}"


def write_log(path: Path) -> None:
    rows = [[stamp(start), stamp(end), status] for start, end, status in bookings()]
    rows[400][1] = stamp(24 * 150)  # a booking that nobody closed for months
    for row in rows[-2:]:  # still out when the log was exported
        row[1] = ""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, delimiter=";", lineterminator="\n")
        writer.writerows([["Simulated bookings of a made-up car club"], []])
        writer.writerow(["Booking", "Start", "End", "Status"])
        writer.writerows([number, *row] for number, row in enumerate(rows, 1001))


if __name__ == "__main__":
    write_log(Path(__file__).with_name("club_trips.csv"))
