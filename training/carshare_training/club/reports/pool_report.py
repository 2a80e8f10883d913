"""What `carshare size` shows for a network."""

import math
import warnings
from pathlib import Path

from carshare_baselines import PoolSize, Sizing
from carshare_env.support.files import atomic_path
from carshare_training.club.drawing import MISSING_LETTERS, station_label
from carshare_training.reports.amounts import Span
from carshare_training.reports.terminal import print_table, printable

_MOST_ROWS = 40


def print_pools(title: str, sizing: Sizing, cost: float | None, span: Span) -> None:
    """Print what one car more or fewer is worth in each pool. `cost` is per car-hour."""
    # Pools come best first. The best worth sets how many decimals are shown.
    pools, typical = sizing.pools, sizing.pools[0].next_car_worth
    best, spare = pools[0], min(pools, key=_last_car_worth)

    def amount(worth: float | None, margin: float) -> str:
        if worth is None:
            return "the promise"
        return span.money(worth, typical) + (f" ± {span.money(margin, typical)}" if margin else "")

    print_table(
        title,
        ["pool", "cars", "one more adds", "one fewer costs"],
        [
            [
                printable(pool.pool),
                f"{pool.cars:,}",
                amount(pool.next_car_worth, pool.margin),
                amount(pool.last_car_worth, pool.margin),
            ]
            for pool in pools[:_MOST_ROWS]
        ],
    )
    if len(pools) > _MOST_ROWS:
        print(f"These are the top {_MOST_ROWS} of {len(pools):,} pools; --json lists them all.")
    if any(pool.margin for pool in pools):
        print("± Simulated, with a 95% interval, so close pools may change places.")
    more, fewer = (
        amount(best.next_car_worth, best.margin),
        amount(spare.last_car_worth, spare.margin),
    )
    print(f"One more car earns most at {printable(best.pool)}: {more} {span.name}.")
    closes = ", and leaves it with none" if spare.cars == 1 else ""
    if spare.last_car_worth is None:
        print("With one fewer in any pool, no prices keep the promise.")
    else:
        print(f"One fewer costs least at {printable(spare.pool)}: {fewer} {span.name}{closes}.")
    if cost is None:
        print("--cost AMOUNT compares these with a cost per car-hour.")
        return
    paying = sum(pool.next_car_worth > cost for pool in pools)
    losing = sum(_last_car_worth(pool) < cost for pool in pools)
    print(
        f"At {span.cost(cost)}, one more car pays at {paying:,} of {len(pools):,} pools, and "
        f"one fewer at {losing:,}."
    )


def _last_car_worth(pool: PoolSize) -> float:
    return math.inf if pool.last_car_worth is None else pool.last_car_worth


def draw_pools(sizing: Sizing, cost: float | None, span: Span, path: Path) -> None:
    """Draw what one car more or fewer is worth in each pool, into `path`."""
    from matplotlib.figure import Figure

    pools = sizing.pools[:_MOST_ROWS]
    figure = Figure(figsize=(8, 1.6 + 0.35 * len(pools)), layout="constrained")
    axes, places = figure.subplots(), range(len(pools))
    for shift, field, label in (
        (-0.2, "next_car_worth", "one more adds"),
        (0.2, "last_car_worth", "one fewer costs"),
    ):
        worths = [span.hours * (getattr(pool, field) or 0.0) for pool in pools]
        bars = axes.barh([place + shift for place in places], worths, 0.4, label=label)
        axes.bar_label(bars, [" the promise" if getattr(p, field) is None else "" for p in pools])
    if cost is not None:
        axes.axvline(cost * span.hours, color="0.3", linestyle=":", label="a car costs")
    axes.set_yticks(places, [station_label(p.pool, p.cars) for p in pools], parse_math=False)
    axes.set(xlabel=span.name, ylabel="pool (cars)", ylim=(len(pools) - 0.4, -0.6))
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    with atomic_path(path) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", MISSING_LETTERS)
        figure.savefig(draft, dpi=110)
