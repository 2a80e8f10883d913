"""Revenue against a flat price, with the band that the doubt about the response gives it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from carshare_env.support.types import Floats
from carshare_training.club.advice.flat_revenue import FlatRevenue
from carshare_training.club.estimating.willingness import Willingness
from carshare_training.club.result import TripFit, lacks_running_cost
from carshare_training.reports.amounts import HOURS_A_YEAR

_POINTS = 201
MOST_RISKED = 0.01  # of today's revenue, at the bad end of an advised price's interval


@dataclass(frozen=True)
class RevenueCurve:
    """Gains are shares of the revenue at today's price.

    `low` and `high` are the ends of a 95% interval, or if the elasticity was not estimated, the
    least and the most from half of it to double. After an estimate, `best_price` is the best of
    those within the prices tried that risk at most `MOST_RISKED`.
    """

    prices: list[float]
    gain: list[float]
    low: list[float]
    high: list[float]
    best_price: float
    best_gain: float
    best_gain_interval: tuple[float, float]
    best_change: float  # `best_price` as a share by which to move every time rate
    today_per_year: float  # the revenue at today's price, less any running cost
    next_price: float | None  # round which to try prices next, if the best may lie beyond these


def estimated_slopes(will: Willingness) -> tuple[float, float, float]:
    """How the number, the length and the fee of hires fall with the price, for `FlatRevenue`."""
    elasticity = max(will.measured.elasticity, 0.0) if will.measured else will.elasticity
    return elasticity, will.per_hire.shortening, will.per_hire.fee_fall


def revenue_curve(fit: TripFit, flat: FlatRevenue) -> RevenueCurve:
    """Value every flat price in the scenario's range, and choose the one to advise."""
    will, club = fit.willingness, fit.scenario
    marks = np.clip([will.price, *will.prices_tried], club.min_price, club.max_price)
    prices = np.linspace(club.min_price, club.max_price, _POINTS)
    prices[abs(prices - marks[:, None]).argmin(axis=1)] = marks
    today = float(flat.revenue(will.price, 0.0))
    elasticity, shortening, fee_fall = estimated_slopes(will)

    def gains(elasticity: ArrayLike, margins: ArrayLike = 0.0) -> Floats:
        """`margins` moves length and fee together, as a longer hire tends to go further."""
        shorter = shortening + np.multiply(margins, will.per_hire.shortening_margin)
        poorer = fee_fall + np.multiply(margins, will.per_hire.fee_margin)
        return (flat.revenue(prices, elasticity, shorter, poorer) - today) / abs(today)

    gain = gains(elasticity)
    ends = will.measured.interval if will.measured else (elasticity / 2, elasticity * 2)
    by_number = gains(np.linspace(*ends, 9).clip(0)[:, None]) - gain
    by_length = gains(elasticity, np.array([[-1], [0], [1]])) - gain
    # The two errors are independent, so they add up in squares.
    low = gain - np.hypot(by_number.min(axis=0).clip(max=0), by_length.min(axis=0))
    high = gain + np.hypot(by_number.max(axis=0).clip(min=0), by_length.max(axis=0))
    # What driving costs speaks against a cut, so none is advised until that is known.
    is_safe = (prices >= marks[0]) | (not lacks_running_cost(fit))
    best, next_price = np.where(is_safe, gain, -np.inf).argmax(), None
    if will.measured:
        is_tried = (prices >= marks.min()) & (prices <= marks.max())
        allowed = (is_tried & is_safe & (low >= -MOST_RISKED)) | (prices == marks[0])
        peak, best = best, np.where(allowed, gain, -np.inf).argmax()
        if not is_tried[peak] and low[best] > 0:
            next_price = float(prices[best])
    return RevenueCurve(
        prices=prices.tolist(),
        gain=gain.tolist(),
        low=low.tolist(),
        high=high.tolist(),
        best_price=float(prices[best]),
        best_gain=float(gain[best]),
        best_gain_interval=(float(low[best]), float(high[best])),
        best_change=float(prices[best] / will.price - 1),
        today_per_year=today * HOURS_A_YEAR,
        next_price=next_price,
    )


def draw_curve(fit: TripFit, curve: RevenueCurve, path: Path) -> None:
    """Draw the curve of a fit whose response was estimated."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    from carshare_training.reports.plots import save_figure

    will, figure = fit.willingness, Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.axvspan(*will.prices_tried, color="0.92", label="Prices tried")
    axes.axhline(0, color="0.5", linewidth=0.8)
    axes.fill_between(curve.prices, curve.low, curve.high, alpha=0.25, label="95% interval")
    axes.plot(curve.prices, curve.gain, label="Estimate")
    axes.plot(will.price, 0, "ko", label=f"Today, {will.price:g}")
    if curve.best_gain_interval[0] > 0:
        label = f"Advised, {curve.best_price:.2f}"
        axes.plot(curve.best_price, curve.best_gain, "C1D", label=label)
    axes.set(title="Revenue at one price for all", xlabel="Price per hour", ylabel="Against today")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(frameon=False, loc="outside lower center", ncols=5, fontsize="small")
    save_figure(figure, path)
