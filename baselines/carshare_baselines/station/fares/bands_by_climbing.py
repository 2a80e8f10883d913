"""Local search over the thresholds and fares of a tariff, for any exact model of its worth."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from carshare_baselines.loss_queue import hire_costs, stationary
from carshare_baselines.solution import raised
from carshare_baselines.station.chains.birth_death import free_shares
from carshare_baselines.station.chains.tariff import Model, Tariff, Worth
from carshare_baselines.station.market import Market
from carshare_env.support.types import Floats

# A change must earn this share more to count, so that rounding cannot keep a search going.
_GAIN = 1e-11
_PROMISE_MARGIN = 1e-10
_MAX_STEPS = 100


def is_peak(fares: Floats, slopes: Floats, units: Floats, market: Market) -> bool:
    """Whether a step uphill, kept to the market's range, would gain under 10⁻⁸ of revenue.

    `slopes` are shares of revenue, which has a curvature of about 1 in each fare's `units`.
    """
    step = np.clip(fares + slopes * units**2, market.low, market.high) - fares
    return bool(slopes @ step < 1e-8)


def birth_death_model(market: Market, fewest: int = 0) -> Model:
    """The worth of a tariff when price does not change a hire's length.

    The slope of the gain in rᵢ is πᵢ·loadᵢ times the slope of ω(r)·(r + f − Δᵢ). Fewer than
    `fewest` cars on hire are taken never to occur, which leaves out most states of a large fleet.
    """
    scenario = market.scenario
    all_loads = scenario.rates[0] * scenario.mean_hire_hours * free_shares(scenario)

    def worth(tariff: Tariff) -> Worth:
        first = min(fewest, int(tariff.edges[1]) - 1)
        loads, edges = all_loads[first:], (tariff.edges - first).clip(0)
        is_full = (first + np.arange(len(loads)) == scenario.cars).astype(float)
        widths, starts = np.diff(edges), edges[:-1]
        widths[-1] += 1
        shares = scenario.acceptance(tariff.fares)
        slopes = market.response.slope(tariff.fares)
        births = loads * np.repeat(shares, widths)
        hourly_pay = tariff.fares + market.hourly_fee
        rewards = births * np.repeat(hourly_pay, widths)
        chances = stationary(births, first)
        offers = chances * loads
        asked = np.add.reduceat(offers, starts)
        costs = np.add.reduceat(offers * hire_costs(births, rewards, first), starts)
        crowding = np.add.reduceat(offers * hire_costs(births, is_full, first), starts)
        return Worth(
            chances @ rewards,
            chances @ is_full,
            asked * (shares + slopes * hourly_pay) - slopes * costs,
            -slopes * crowding,
            np.add.reduceat(chances[:-1], starts),
        )

    return worth


class TariffSearch:
    """Finds a tariff that no small change improves, full at most `max_full` of the time."""

    def __init__(self, market: Market, model: Model, max_full: float = 1.0) -> None:
        self.market, self.model, self.max_full = market, model, max_full

    def revenue(self, tariff: Tariff) -> float:
        """What a tariff earns per hour, or −∞ if it breaks the promise."""
        worth = self.model(tariff)
        return worth.revenue if worth.full <= self.max_full else -np.inf

    def best_fares(self, tariff: Tariff) -> tuple[float, Tariff]:
        """The best fares for these edges, and what they earn."""
        start = self.revenue(tariff), tariff
        found = tariff._replace(fares=self._continuous_fares(tariff))
        if self.market.levels is not None:
            return self._best_levels(found, start)
        return max(start, (self.revenue(found), found), key=lambda pair: pair[0])

    def best_edges(self, tariff: Tariff) -> tuple[float, Tariff]:
        """Move one threshold at a time, with the best fares for each, until no move earns more."""
        most, best = self.best_fares(tariff)
        tried, moved = {best.edges.tobytes()}, True
        while moved:
            moved = False
            for band in range(1, len(best.fares)):
                for step in (-1, 1):
                    while True:
                        edges = best.edges.copy()
                        edges[band] += step
                        if np.diff(edges).min() < 1 or edges.tobytes() in tried:
                            break
                        tried.add(edges.tobytes())
                        revenue, trial = self.best_fares(Tariff(edges, best.fares))
                        if revenue <= raised(most, _GAIN):
                            break
                        most, best, moved, step = revenue, trial, True, 2 * step
        return most, best

    def is_at_peak(self, tariff: Tariff) -> bool:
        """Whether the search for these continuous fares ran to its end. It ignores any promise."""
        worth = self.model(tariff)
        slopes = worth.revenue_slopes / max(abs(worth.revenue), 1e-200)
        return is_peak(tariff.fares, slopes, self._units(tariff.fares, worth), self.market)

    def _units(self, fares: Floats, worth: Worth) -> Floats:
        """Revenue curves in a fare in proportion to the time for which it is posted."""
        reach = min(self.market.high - self.market.low, self.market.price_scale(fares))
        return 0.25 * reach / np.sqrt(np.maximum(worth.chances, 1e-9))

    def _continuous_fares(self, tariff: Tariff) -> Floats:
        """SLSQP with exact gradients, until a step changes revenue by less than 10⁻¹³ of it."""
        low, high = self.market.low, self.market.high
        start = np.clip(tariff.fares, low, high)
        latest = {start.tobytes(): self.model(tariff._replace(fares=start))}
        first = latest[start.tobytes()]
        scale = abs(first.revenue)
        if low == high or scale < 1e-200:
            return start
        units = self._units(start, first)

        def fares_at(point: Floats) -> Floats:
            return np.clip(start + point * units, low, high)

        def worth(point: Floats) -> Worth:
            fares = fares_at(point)
            if fares.tobytes() not in latest:
                latest[fares.tobytes()] = self.model(tariff._replace(fares=fares))
            return latest[fares.tobytes()]

        room = max(self.max_full, _PROMISE_MARGIN)
        promise = {
            "type": "ineq",
            "fun": lambda point: (self.max_full - worth(point).full) / room - _PROMISE_MARGIN,
            "jac": lambda point: -worth(point).full_slopes * units / room,
        }
        result = minimize(
            lambda point: -worth(point).revenue / scale,
            np.zeros(len(start)),
            jac=lambda point: -worth(point).revenue_slopes * units / scale,
            method="SLSQP",
            bounds=np.column_stack([(low - start) / units, (high - start) / units]),
            constraints=[promise] if self.max_full < 1 else [],
            options={"ftol": 1e-13, "maxiter": _MAX_STEPS},
        )
        return fares_at(result.x) if np.isfinite(result.x).all() else start

    def _best_levels(self, near: Tariff, start: tuple[float, Tariff]) -> tuple[float, Tariff]:
        gap = self.market.level_gap
        rounded = [self.market.nearest(near.fares + shift * gap) for shift in (0, 0.5, -0.5)]

        def revenue(fares: Floats) -> float:
            """What a tariff earns per hour, or −∞ if it breaks the promise."""
            return self.revenue(near._replace(fares=fares))

        most, fares = climb_levels(self.market, revenue, max(rounded, key=revenue))
        return (most, near._replace(fares=fares)) if most > start[0] else start


def climb_levels(
    market: Market, revenue: Callable[[Floats], float], fares: Floats
) -> tuple[float, Floats]:
    """Move one fare by one level for as long as that earns more."""
    most, moved = revenue(fares), True
    while moved:
        moved = False
        for index in range(len(fares)):
            for step in (market.level_gap, -market.level_gap):
                trial = fares.copy()
                trial[index] = market.nearest(trial[index] + step)
                if trial[index] != fares[index] and (earned := revenue(trial)) > raised(
                    most, _GAIN
                ):
                    most, fares, moved = earned, trial, True
    return most, fares
