"""Revenue against a flat price, with the band that the doubt about the response gives it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from carshare_env.trips import TripFit
from carshare_training.club.flat_revenue import FlatRevenue

_POINTS = 201


@dataclass(frozen=True)
class RevenueCurve:
    """Gains are shares of the revenue at today's price.

    `low` and `high` are the least and the most over the elasticity's 95% interval, or if it was not
    estimated, from half of it to double.
    """

    prices: list[float]
    gain: list[float]
    low: list[float]
    high: list[float]
    best_price: float
    best_gain: float
    best_gain_interval: tuple[float, float]


def revenue_curve(fit: TripFit, seed: int) -> RevenueCurve:
    """Value every flat price in the scenario's range."""
    will, club = fit.willingness, fit.scenario
    flat, prices = (
        FlatRevenue(club, will.price, seed),
        np.linspace(club.min_price, club.max_price, _POINTS),
    )
    ends = will.measured.interval if will.measured else (will.elasticity / 2, will.elasticity * 2)
    elasticities = np.append(will.elasticity, np.linspace(*ends, 9).clip(0))[:, None]
    today = flat.revenue(will.price, 0.0)
    gains = (flat.revenue(prices, elasticities) - today) / abs(today)
    low, high, best = gains.min(axis=0).tolist(), gains.max(axis=0).tolist(), gains[0].argmax()
    return RevenueCurve(
        prices.tolist(), gains[0].tolist(), low, high,
        float(prices[best]), float(gains[0, best]), (low[best], high[best]),
    )  # fmt: skip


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
    axes.plot(curve.prices, curve.gain, label=f"Elasticity {will.elasticity:.2f}")
    axes.plot(will.price, 0, "ko", label=f"Today, {will.price:g}")
    axes.plot(curve.best_price, curve.best_gain, "C1D", label=f"Best, {curve.best_price:.2f}")
    axes.set(title="Revenue at one price for all", xlabel="Price per hour", ylabel="Against today")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(frameon=False, loc="outside lower center", ncols=5, fontsize="small")
    save_figure(figure, path)
