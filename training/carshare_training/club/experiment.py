"""Planning a price experiment, and foreseeing its precision, its cost and its worth.

The plan is a switchback: one price holds for all, and changes from block to block. Blocks come in
rounds, each of which gives every day of the week the low price and the high price equally often.
"""

import datetime
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from carshare_env import CarShareError
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.errors import whole_number
from carshare_env.support.types import Floats
from carshare_env.trips.estimating.elasticity import MIN_HIRES
from carshare_training.club.flat_revenue import FlatRevenue

_HIRES_IN_A_BLOCK = 6  # a block lasts at least this many mean hires
# Each kind of round as the days of its blocks, and whether each has the first price or the other.
# Half weeks go low, high, high, low or the reverse, which cancels a trend within the round.
_ROUNDS = (((4, 1), (3, -1), (4, -1), (3, 1)), *(((n, 1), (n, -1)) for n in (7, 14, 28)))
_WEEK, _YEAR = 168, 8766  # hours


class Block(NamedTuple):
    """One line of a plan. It runs from midnight on `begins` to midnight on `ends`."""

    begins: datetime.date
    ends: datetime.date
    price: float


@dataclass(frozen=True)
class Outlook:
    """What a club can expect of a plan. docs/price-experiment.md describes each field."""

    prices: tuple[float, float]
    elasticity: float
    hires: float
    standard_error: float
    weeks_needed: int
    too_small: bool
    revenue: float
    cost: float
    cost_range: tuple[float, float]
    worth_per_year: float


def plan_experiment(
    club: BaseScenario, start: datetime.date, weeks: int, spread: float, variation: float, seed: int
) -> tuple[list[Block], Outlook]:
    """Plan `weeks` at prices `spread` below and above today's.

    `variation` is the share by which demand varies from day to day beyond chance.
    """
    weeks, today = whole_number("--weeks", weeks, 2, 520), club.current_price
    if not 0.03 <= spread <= 0.5:
        raise CarShareError(f"--spread must be a share from 0.03 to 0.5, as 0.2 is, not {spread:g}")
    if not 0 <= variation <= 2:
        raise CarShareError(f"--variation must be a share from 0 to 2, not {variation:g}")
    if not club.repeats:
        raise CarShareError("an experiment runs for weeks, so the scenario's demand must repeat")
    if not today:
        raise CarShareError("the scenario has no current_price; pass --price with today's price")
    # Rounded towards today's price, to cents or to three digits of a small price.
    scale = 10 ** max(2, 2 - math.floor(math.log10(today)))
    low = math.ceil(today * (1 - spread) * scale - 1e-6) / scale
    high = math.floor(today * (1 + spread) * scale + 1e-6) / scale
    flat = FlatRevenue(club, today, seed)
    hires, hours = flat.hires_and_hours(today, 0.0)
    long_enough = (r for r in _ROUNDS if 24 * r[-1][0] >= _HIRES_IN_A_BLOCK * hours / hires)
    pattern = next(long_enough, _ROUNDS[-1])
    round_weeks = sum(days for days, _ in pattern) // 7
    rounds, spare = divmod(weeks, round_weeks)
    if not rounds:
        raise CarShareError(
            f"hires of {hours / hires:.0f} h need rounds of {round_weeks} weeks; raise --weeks"
        )
    # Half of the rounds open with each price, so that a trend favours neither.
    draw = np.random.default_rng(seed)
    openings = draw.permutation(np.resize(draw.permutation([1, -1]), rounds))
    steps = [(days, high if way == first else low) for first in openings for days, way in pattern]
    blocks = []
    for days, price in steps + [(7 * spare, today)] * bool(spare):
        blocks.append(Block(start, start := start + datetime.timedelta(days), price))
    return blocks, _foresee(flat, np.array([low, high]), weeks - spare, round_weeks, variation)


def _foresee(
    flat: FlatRevenue, prices: Floats, weeks: int, round_weeks: int, variation: float
) -> Outlook:
    """Weigh the plan under elasticities from half to double the scenario's, all equally likely."""
    guess, today = flat.elasticity or 1.0, float(flat.revenue(flat.price, 0.0))
    if flat.demand(prices[1], guess) < 0.05:
        raise CarShareError(f"hardly anyone in the scenario pays {prices[1]:g}; lower --spread")
    truths = guess * np.geomspace(0.5, 2, 41)[:, None]
    middle, hours = len(truths) // 2, weeks * _WEEK
    hires = flat.hires_and_hours(prices, truths)[0] * hours / 2
    # The log of the ratio of two rates has this variance, and moves with the elasticity by `slope`.
    variance = (1 / hires.clip(1)).sum(axis=1) + 4 * variation**2 / (7 * weeks)
    slope = np.diff((prices / flat.price - 1) / flat.demand(prices, truths).clip(0.05))[:, 0]
    errors = variance**0.5 / slope
    costs = (today - flat.revenue(prices, truths).mean(axis=1)) * hours

    # After each possible estimate the club takes the price that is then best on average.
    choices = flat.price + np.linspace(-1, 1, 81) * np.ptp(prices)
    revenues = flat.revenue(choices, truths)
    edges = np.concatenate([[-np.inf], guess * np.linspace(0, 3, 301), [np.inf]])
    chances = np.diff(stats.norm.cdf(edges, truths, errors[:, None])) / len(truths)
    gain = (chances.T @ revenues).max(axis=1).sum() - revenues.mean(axis=0).max()

    # A useful interval reaches no further than half the elasticity, or 0.5, to either side.
    shortfall = (1.96 * errors[middle] / (max(guess, 1) / 2)) ** 2
    shortfall = max(shortfall, 1.2 * MIN_HIRES / hires[middle].sum())
    return Outlook(
        prices=(float(prices[0]), float(prices[1])),
        elasticity=guess,
        hires=float(hires[middle].sum()),
        standard_error=float(errors[middle]),
        weeks_needed=math.ceil(weeks * shortfall / round_weeks) * round_weeks,
        too_small=bool(shortfall > 1),
        revenue=today * hours,
        cost=float(costs.mean()),
        cost_range=(float(costs.min()), float(costs.max())),
        worth_per_year=max(float(gain), 0.0) * _YEAR,
    )
