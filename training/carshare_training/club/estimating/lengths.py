"""The mean and the gamma shape of hire length."""

from dataclasses import dataclass, field

import numpy as np

from carshare_training.club.formats.stamps import Floats
from carshare_training.club.reading.account import Account

_SHAPES = (0.01, 1e4)


@dataclass(frozen=True)
class Lengths:
    """The gamma distribution fitted to the hires' lengths, and those lengths."""

    mean_hours: float
    interval: tuple[float, float]  # 95%, for the mean
    variation: float  # standard deviation over mean; 1 for exponential hires
    shape: float
    hours: Floats = field(repr=False)


def fit_lengths(hours: Floats, account: Account, is_network: bool = False) -> Lengths:
    """Match the mean and the variance.

    Maximum likelihood would hang on the logarithms of the shortest hires, which rounding and
    false starts distort, and would miss the long tail that ties up a fleet.
    """
    mean, deviation = float(hours.mean()), float(hours.std(ddof=1))
    variation, margin = deviation / mean, 1.96 * deviation / len(hours) ** 0.5
    shape = float(np.clip(1 / max(variation, 1e-6) ** 2, *_SHAPES))
    # For exponential hires the coefficient of variation has a standard error of 1 / sqrt(n).
    if abs(variation - 1) > max(0.2, 3 / len(hours) ** 0.5):
        outcome = (
            "Stations are modelled with the usual spread, so their sell-outs and gains are rough."
            if is_network
            else "The scenario has the same mean and spread, but the solvers plan for the usual "
            "one, so go by a tariff's simulated figures."
        )
        account.note(
            "not exponential",
            f"Hire lengths are far from exponential: they vary by {variation:.0%} of their mean, "
            f"where 100% is usual. {outcome}",
        )
    return Lengths(mean, (max(mean - margin, 0.0), mean + margin), variation, shape, hours)
