"""Planning a price experiment, and foreseeing its precision, its cost and its worth.

The plan is a switchback: one price holds for all, and changes from block to block. Blocks come in
rounds, each of which gives every day of the week the low price and the high price equally often.
Blocks are long enough that the fit can leave out the days near a change, across which trips move.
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
from carshare_training.club.advice.flat_revenue import FlatRevenue
from carshare_training.club.advice.usual_plan import SPREAD, WEEKS
from carshare_training.club.estimating.elasticity import MIN_HIRES
from carshare_training.club.formats.options import DAY
from carshare_training.club.reading.tariffs import Tariffs
from carshare_training.reports.amounts import HOURS_A_YEAR

PAYBACK_YEARS = 3  # for which a measured response is taken to hold
_HIRES_IN_A_BLOCK = 6  # a block lasts at least this many mean hires
_BLOCK_DAYS = (14, 28)
_LONG_PLAN = 16  # weeks; a shorter one has too few such blocks to tell the price from the season
_SHORT_BLOCK_DAYS = (3, 7)
# The days of each block in a round, and whether it has the first price or the other. Low, high,
# high, low or the reverse cancels a trend within the round.
_HALF_WEEKS = ((4, 1), (3, -1), (4, -1), (3, 1))
_MOST_WEEKS = 520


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
    days_tried: int
    days_used: int
    worthwhile: bool


def plan_experiment(
    club: BaseScenario,
    start: datetime.date,
    weeks: int = WEEKS,
    spread: float = SPREAD,
    variation: float = 0.0,
    seed: int = 0,
    block_days: int | None = None,
) -> tuple[list[Block], Outlook]:
    """Plan `weeks` at prices `spread` below and above today's.

    `variation` is the share by which demand varies from day to day beyond chance.
    """
    weeks, today = whole_number("--weeks", weeks, 2, _MOST_WEEKS), club.current_price
    if block_days is not None:
        block_days = whole_number("--block-days", block_days, 1, 7 * weeks // 2)
    if not 0.03 <= spread <= 0.5:
        raise CarShareError(f"--spread must be a share from 0.03 to 0.5, as 0.2 is, not {spread:g}")
    if not 0 <= variation <= 2:
        raise CarShareError(
            f"--variation must be from 0 to 200%, as 0.28 or 28% is, not {variation:g}"
        )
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
    design = _Design(float(hours / hires), block_days, seed)
    if not (steps := design.steps(weeks)):
        raise CarShareError(
            f"hires of {design.hire_hours:.0f} h need longer blocks than fit twice into {weeks} "
            "weeks; raise --weeks"
        )
    priced = [(days, high if side > 0 else low) for days, side in steps]
    if spare := 7 * weeks - sum(days for days, _ in steps):
        priced.append((spare, today))
    blocks = []
    for days, price in priced:
        blocks.append(Block(start, start := start + datetime.timedelta(days), price))
    return blocks, _foresee(flat, np.array([low, high]), design, weeks, variation)


@dataclass(frozen=True)
class _Design:
    """The order of the blocks, for a plan of any length."""

    hire_hours: float
    block_days: int | None
    seed: int

    def steps(self, weeks: int) -> list[tuple[int, int]]:
        """The days of each block, and 1 for the high price or -1 for the low."""
        choices = _BLOCK_DAYS if weeks >= _LONG_PLAN else _SHORT_BLOCK_DAYS + _BLOCK_DAYS
        long_enough = (n for n in choices if 24 * n >= _HIRES_IN_A_BLOCK * self.hire_hours)
        length = self.block_days or next(long_enough, choices[-1])
        is_half_weeks = length < 7 and not self.block_days
        pattern = _HALF_WEEKS if is_half_weeks else ((length, 1), (length, -1))
        rounds = 7 * weeks // sum(days for days, _ in pattern)
        # Every other round mirrors the one before. That cancels a trend, and saves a change.
        firsts = np.random.default_rng(self.seed).choice([1, -1], (rounds + 1) // 2)
        openings = np.outer(firsts, [1, -1]).ravel()[:rounds].tolist()
        return [(days, side * opening) for opening in openings for days, side in pattern]

    def days(self, weeks: int) -> tuple[int, int]:
        """The days at the two prices, and those of them on which the estimate will rest."""
        lengths, sides = np.array(self.steps(weeks), float).reshape(-1, 2).T
        ends = DAY * np.cumsum(lengths)
        steady = Tariffs(ends - DAY * lengths, ends, sides).steady(0) if len(ends) else None
        used = lengths.sum() if steady is None else (steady.ends - steady.begins).sum() / DAY
        return round(lengths.sum()), round(used)

    def weeks_for(self, days: float, at_least: int) -> int:
        """The shortest plan whose estimate rests on this many days."""
        enough = (n for n in range(at_least, _MOST_WEEKS) if self.days(n)[1] >= days)
        return next(enough, math.ceil(_MOST_WEEKS * days / self.days(_MOST_WEEKS)[1]))


def _foresee(
    flat: FlatRevenue, prices: Floats, design: _Design, weeks: int, variation: float
) -> Outlook:
    """Weigh the plan under elasticities from half to double the scenario's, all equally likely."""
    guess, today = flat.elasticity or 1.0, float(flat.revenue(flat.price, 0.0))
    if flat.demand(prices[1], guess) < 0.05:
        raise CarShareError(f"hardly anyone in the scenario pays {prices[1]:g}; lower --spread")
    truths = guess * np.geomspace(0.5, 2, 41)[:, None]
    days_tried, days_used = design.days(weeks)
    middle, hours = len(truths) // 2, 24 * days_tried
    hires = flat.hires_and_hours(prices, truths)[0] * 24 * days_used / 2
    # The log of the ratio of two rates has this variance, and moves with the elasticity by `slope`.
    variance = (1 / hires.clip(1)).sum(axis=1) + 4 * variation**2 / days_used
    slope = np.diff((prices / flat.price - 1) / flat.demand(prices, truths).clip(0.05))[:, 0]
    errors = variance**0.5 / slope
    costs = (today - flat.revenue(prices, truths).mean(axis=1)) * hours

    # After each possible estimate the club takes the price, within those tried, that is then best.
    choices = np.linspace(prices[0], prices[1], 41)
    revenues = flat.revenue(choices, truths)
    edges = np.concatenate([[-np.inf], guess * np.linspace(0, 3, 301), [np.inf]])
    chances = np.diff(stats.norm.cdf(edges, truths, errors[:, None])) / len(truths)
    gain = (chances.T @ revenues).max(axis=1).sum() - revenues.mean(axis=0).max()

    # A useful interval reaches no further than half the elasticity, or 0.5, to either side.
    shortfall = (1.96 * errors[middle] / (max(guess, 1) / 2)) ** 2
    shortfall = max(shortfall, 1.2 * MIN_HIRES / hires[middle].sum())
    worth = max(float(gain), 0.0) * HOURS_A_YEAR
    return Outlook(
        prices=(float(prices[0]), float(prices[1])),
        elasticity=guess,
        hires=float(hires[middle].sum()),
        standard_error=float(errors[middle]),
        weeks_needed=design.weeks_for(
            days_used * shortfall, at_least=weeks if shortfall > 1 else 2
        ),
        too_small=bool(shortfall > 1),
        revenue=today * hours,
        cost=float(costs.mean()),
        cost_range=(float(costs.min()), float(costs.max())),
        worth_per_year=worth,
        days_tried=days_tried,
        days_used=days_used,
        worthwhile=bool(shortfall <= 1 and costs.mean() < PAYBACK_YEARS * worth),
    )
