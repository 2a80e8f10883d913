"""Asking an agent without memory for its price in every state, and finely enough in time.

Under changing demand it is asked in the middle of each row of a time grid. It is then asked again
at random times, in the states that the fleet meets. By its own values, those answers show what the
table gains or loses against the agent itself. If that may be over 0.02%, the grid is made finer.
So it is, while there is room, if that is surely over 0.003%.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from carshare_baselines.chains.flows import flows_from
from carshare_baselines.chains.listing import Listing
from carshare_baselines.chains.long_run import LongRun, long_run
from carshare_baselines.solution import Choices, TooLargeError
from carshare_env.support.types import Floats, Ints

MAX_ASKED = 8_000_000  # rows × states × streams
_FIRST_ASKED, _MOST_ROWS, _ROWS_AN_HOUR = 1_500_000, 50_000, (1, 2, 4, 12, 60)
_BATCH, _SPOT_CHECKS = 16_384, 32_768
_FINER_FOR_LEVELS = 8
_MOST_ERROR, _WANTED_ERROR = 2e-4, 3e-5  # of the money that changes hands


class Answers(NamedTuple):
    """A request's chance of a hire and its mean pay, each as (rows, states, streams)."""

    shares: Floats
    pays: Floats


def ask_finely(listing: Listing, choices: Choices) -> tuple[Answers, LongRun]:
    """The agent's answers on a grid that is fine enough, and what they come to.

    Raises:
        TooLargeError: If that grid has too many cells, or the long run is out of reach.
    """
    found = None
    for rows in grids(listing):
        answers = ask(listing, choices, rows)
        run = long_run(listing.chain, flows_from(listing.chain, *answers), listing.start)
        error, doubt = _error_between_rows(listing, choices, answers, run)
        if error + doubt <= _MOST_ERROR:
            found = answers, run
            if error - doubt <= _WANTED_ERROR:
                break
    if found is None:
        raise TooLargeError(
            "the agent's prices change too sharply in time to be listed for this fleet; "
            "let them change on the hour, or use a shorter cycle or fewer cars"
        )
    return found


def grids(listing: Listing) -> Iterator[int]:
    """The numbers of rows to try. The first is the solvers' own, unless that is slow to ask."""
    chain, cells = listing.chain, listing.chain.offer.size
    periods, steps = len(chain.rates), listing.rows // len(chain.rates)
    while steps > 2 and steps * periods * cells > _FIRST_ASKED:
        steps = math.ceil(steps / 2)
    if steps * periods * cells > MAX_ASKED:
        raise TooLargeError(f"an agent would have to be asked for over {MAX_ASKED:,} prices")
    yield steps * periods
    # People's own rules change the price on the hour, or on the minute.
    by_the_clock = [math.ceil(chain.cycle_hours / periods * each) for each in _ROWS_AN_HOUR]
    while True:
        steps = next((each for each in by_the_clock if 2 * steps <= each <= 8 * steps), 4 * steps)
        if steps * periods > min(MAX_ASKED / cells, _MOST_ROWS):
            return
        yield steps * periods


def rows_to_value(rows: int, cells: int, price_levels: int | None) -> int:
    """The rows on which to value a baseline's prices, which were solved on `rows` of `cells` each.

    A price on levels jumps within a row, so it gets a finer grid where that is cheap.
    """
    finer = min(_FINER_FOR_LEVELS, _FIRST_ASKED // (rows * cells)) if price_levels else 1
    return rows * max(finer, 1)


def ask(listing: Listing, choices: Choices, rows: int) -> Answers:
    """Ask about every request that finds a car, in the middle of each of these rows."""
    states, streams = np.nonzero(listing.chain.offer >= 0)
    shares, pays = np.zeros((2, rows, *listing.chain.offer.shape))
    for first in range(0, rows * len(states), _BATCH):
        row, cell = np.divmod(
            np.arange(first, min(first + _BATCH, rows * len(states))), len(states)
        )
        cells = states[cell], streams[cell]
        positions = np.zeros(len(row)) if listing.chain.is_steady else (row + 0.5) / rows
        shares[(row, *cells)], pays[(row, *cells)] = _terms(listing, choices, *cells, positions)
    return Answers(shares, pays)


def _terms(
    listing: Listing, choices: Choices, states: Ints, streams: Ints, positions: Floats
) -> Floats:
    """`Listing.terms` on average over what the agent may choose, as (2, requests)."""
    totals = np.zeros((2, len(states)))
    for prices, chances in choices(listing.observe(states, streams, positions)):
        totals += chances * np.array(listing.terms(states, streams, prices))
    return totals


def _error_between_rows(
    listing: Listing, choices: Choices, answers: Answers, run: LongRun
) -> tuple[float, float]:
    """The size of the table's error, and two standard errors of that, as shares of the turnover.

    Each spot is asked at two times, mirrored in its row, so that a steady slope cancels.
    """
    if listing.chain.is_steady:
        return 0.0, 0.0
    rows, random = len(run.spent), np.random.default_rng(0)
    requests = run.spent.clip(0)[:, :, None] * listing.chain.rates_by_row(rows)[:, None]
    requests *= listing.chain.offer >= 0
    if not (per_hour := requests.sum()):
        return 0.0, 0.0
    spots = random.choice(requests.size, _SPOT_CHECKS, p=requests.ravel() / per_hour)
    row, states, streams = np.unravel_index(spots, requests.shape)
    offsets = random.uniform(0, 0.5, _SPOT_CHECKS)
    early, late = (
        _terms(listing, choices, states, streams, (row + 0.5 + side * offsets) / rows)
        for side in (-1, 1)
    )
    more_hires, more_pay = (early + late) / 2 - [each[row, states, streams] for each in answers]
    values = (run.values[:-1] + run.values[1:]) / 2
    costs = values[row, states] - values[row, listing.hired(states, streams)]
    # A hire into a state that the table never reaches has no cost, and fails the check.
    errors = per_hour * (more_pay - np.where(more_hires == 0, 0.0, more_hires * costs))
    errors /= max(np.vdot(requests, np.abs(answers.pays)), 1e-99)
    return abs(errors.mean()), 2 * errors.std() / math.sqrt(_SPOT_CHECKS)
