"""A scenario as an agent meets it: the actions, the episode and the reward."""

import functools
import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from carshare_env.engine.actions import read_actions
from carshare_env.support.errors import CarShareError, known_name
from carshare_env.support.types import Actions, Floats, Observations, Space

MAX_EPISODE_HOURS = 1e7
REWARDS = ("realized", "expected")
_STEEP = 100  # a slope at which all customers would be lost within a hundredth of the price range


@dataclass(frozen=True)
class Rules:
    """All that a world's simulator is told. `scenario` may be of any world."""

    scenario: Any
    price_levels: int | None
    episode_hours: float
    reward: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "reward", known_name("reward", self.reward, REWARDS))
        hours = self.episode_hours
        if isinstance(hours, bool) or not (
            isinstance(hours, Real) and 0 < float(hours) <= MAX_EPISODE_HOURS
        ):
            raise CarShareError(
                f"episode_hours must be above 0 and at most {MAX_EPISODE_HOURS:,.0f}, not {hours!r}"
            )
        longest = math.inf if self.scenario.repeats else self.scenario.cycle_hours
        object.__setattr__(self, "episode_hours", min(float(hours), longest))

    @property
    def ends_at_closing(self) -> bool:
        """Whether episodes are terminated, rather than truncated."""
        return not self.scenario.repeats and self.episode_hours >= self.scenario.cycle_hours

    @property
    def mean_episode_steps(self) -> float:
        """The steps of an episode: exactly if prices are held, and otherwise on average."""
        scenario = self.scenario
        if scenario.reprice_minutes:
            return math.ceil(self.episode_hours * 60 / scenario.reprice_minutes - 1e-9)
        return max(1.0, self._in_an_episode(scenario.rates))

    @property
    def cost_limit(self) -> float | None:
        """The customers that a promise allows an episode to lose on average, if there is one."""
        if (promise := self.scenario.min_service) is None:
            return None
        return (1 - promise) * self._in_an_episode(self.scenario.customer_rates)

    def _in_an_episode(self, rates: Floats) -> float:
        """The mean number of requests, at these rates by period."""
        period = self.scenario.period_hours
        cycles, rest = divmod(self.episode_hours, self.scenario.cycle_hours)
        hours = cycles * period + np.clip(rest - period * np.arange(len(rates)), 0, period)
        return float(rates @ hours)

    @functools.cached_property
    def observation_size(self) -> int:
        return self.scenario.observation_size

    def with_exact_times(self, observations: Observations) -> Observations:
        """A batch in which a time that was rounded in a file is that of its decision again.

        Rounded down, it would fall in the interval before. Only a held price has set times.
        """
        if not (minutes := self.scenario.reprice_minutes):
            return observations
        seen, interval = observations[:, -1], minutes / 60 / self._cycle_hours
        exact = np.minimum(np.rint(seen / interval) * interval, 1.0)
        if np.array_equal(seen, exact.astype(np.float32)):
            return observations
        roundings = [exact.astype(np.float16), *(exact.round(places) for places in range(2, 8))]
        was_rounded = (seen == np.array(roundings, np.float32)).any(axis=0)
        times = np.where(was_rounded, exact, seen)
        return np.column_stack((observations[:, :-1], times)).astype(np.float32)

    @functools.cached_property
    def _cycle_hours(self) -> float:
        return self.scenario.cycle_hours

    def observation_space(self) -> spaces.Box:
        return spaces.Box(0.0, 1.0, (self.observation_size,), np.float32)

    def action_space(self) -> Space:
        if self.price_levels is None:
            return spaces.Box(-1.0, 1.0, (1,), np.float32)
        return spaces.Discrete(self.price_levels)

    def prices_of(self, actions: ArrayLike, count: int) -> Floats:
        """The prices that a batch of `count` actions post."""
        values = read_actions(actions, count, self.price_levels)
        if self.price_levels is not None:
            return self.scenario.price_grid(self.price_levels)[values.astype(np.intp)]
        low, high = self.scenario.min_price, self.scenario.max_price
        return np.clip(low + (values.clip(-1, 1) + 1.0) * (0.5 * (high - low)), low, high)

    def actions_for(self, prices: ArrayLike) -> Actions:
        """The batch of actions that post `prices`, or the nearest that can be posted."""
        low, high = self.scenario.min_price, self.scenario.max_price
        share = np.clip((np.ravel(prices) - low) / ((high - low) or 1.0), 0.0, 1.0)
        if self.price_levels is None:
            actions = (2.0 * share - 1.0).astype(np.float32)
            if self._cliffs:
                actions = self._on_the_right_side(actions, low + share * (high - low))
            return actions[:, None]
        return np.rint(share * (self.price_levels - 1)).astype(np.int64)

    def _on_the_right_side(self, actions: NDArray[np.float32], prices: Floats) -> Actions:
        """Of the two float32 actions around each price, the one that customers take most alike."""

        def misses(tried: Actions) -> Floats:
            posted = self.prices_of(tried, len(tried))
            by_cliff = [
                np.abs(response.acceptance(posted + bother) - response.acceptance(prices + bother))
                for response, bother in self._cliffs
            ]
            return np.sum(by_cliff, axis=0)

        is_above = self.prices_of(actions, len(actions)) > prices
        others = np.nextafter(actions, np.where(is_above, -1, 1).astype(np.float32))
        return np.where(misses(others) < misses(actions), others, actions)

    @functools.cached_property
    def _cliffs(self) -> list[tuple[Any, float]]:
        """The responses so steep that the rounding of an action matters, each with any bother."""
        scenario, cliffs = self.scenario, []
        for each in [] if scenario.is_blank else scenario.customers:
            response = each.response.up_to(scenario.max_price)
            prices = np.append(response.corners, response.price_accepted_by(np.array(0.5)))
            if -response.slope(prices).min() * (scenario.max_price - scenario.min_price) > _STEEP:
                bothers = set(each.pools.values()) if hasattr(each, "pools") else {0.0}
                cliffs += [(response, bother) for bother in bothers]
        return cliffs
