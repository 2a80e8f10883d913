"""Thompson sampling for a station: price as if one draw from the posterior were the truth."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from carshare_agents.learning.experience import Experience
from carshare_agents.station.sufficient_statistics import StationStatistics
from carshare_agents.table_agent import TableAgent
from carshare_baselines import optimal
from carshare_env import Scenario, load_scenario
from carshare_env.runtime.task import Task
from carshare_env.support.types import Flags, Floats, Ints, Json

_PARTICLES, _MOVES = 1000, 40
_LONGEST_RUN = 2**16


def learn_thompson(
    experience: Experience, seed: int, *, n_timesteps: int, n_steps: int, growth: float
) -> Iterator[TableAgent]:
    """Yield each drawn policy. The first `n_steps` have random prices, and each draw is then kept
    until the steps have grown by the share `growth`.
    """
    random, statistics = np.random.default_rng(seed), StationStatistics(experience)
    responses, lanes = _Responses(statistics, random), experience.lanes
    places = np.linspace(-1, 1, len(statistics.prices))
    statistics.add(experience.run(n_steps, lambda *_: random.choice(places, lanes)))
    while True:
        drawn = Task.build(
            _draw_scenario(statistics, responses.draw(), random), experience.rules.price_levels
        )
        best = optimal(drawn.scenario, price_levels=len(statistics.prices))
        yield (agent := TableAgent(drawn, best.table, best.times))
        left = -(-(n_timesteps - experience.steps) // lanes)
        if left <= 0:
            return
        steps = min(max(n_steps, round(growth * experience.steps / lanes)), left)
        actions = places[np.abs(agent.table[..., None] - statistics.prices).argmin(axis=-1)]
        while steps:
            run = min(steps, max(1, _LONGEST_RUN // lanes))
            statistics.add(experience.run(run, partial(_look_up, agent, actions)))
            steps -= run


def _look_up(
    agent: TableAgent, actions: Floats, _step: int, on_hire: Ints, hours: Floats
) -> Floats:
    if len(actions) == 1:
        return actions[0][on_hire]
    position = (hours + 1e-9) % agent.task.scenario.cycle_hours
    return actions[agent.times.searchsorted(position, "right") - 1, on_hire]


def _draw_scenario(
    statistics: StationStatistics, response: Json, random: np.random.Generator
) -> Scenario:
    """Rates and the mean hire have gamma posteriors. A period not yet seen is like the others."""
    usual = (statistics.requests.sum() + 0.5) / statistics.exposure.sum()
    rates = random.gamma(statistics.requests + 0.5) / (statistics.exposure + 0.5 / usual)
    hires, hours = statistics.paid_hires.sum(), statistics.hire_hours.sum()
    mean_hire = hours / random.gamma(hires + 1) if hours else 1.0
    return load_scenario(
        statistics.rules, arrival_rate=rates, mean_hire_hours=max(mean_hire, 1e-4), **response
    )


class _Terms(NamedTuple):
    """By particle: a logit's `mean` and `scale`, or a line's `low` and `high`."""

    is_logit: Flags
    mean: Floats
    scale: Floats
    low: Floats
    high: Floats
    crowding: Floats  # one over the number of members, or 0


class _Responses:
    """The posterior of the response, as particles that are weighted, resampled and then moved.

    A particle is four numbers from 0 to 1, uniform before any data: logit or line, the price that
    half accept, the spread, and the size of the population, which is open for half of them.
    """

    def __init__(self, statistics: StationStatistics, random: np.random.Generator) -> None:
        self.statistics, self.random = statistics, random
        self.particles = random.random((_PARTICLES, 4))
        self.fits = np.zeros(_PARTICLES)

    def _terms(self, particles: Floats) -> _Terms:
        kind, centre, spread, population = particles.T
        rules = self.statistics.rules
        top = rules.max_price or 1.0
        crowding = (2 * population - 1).clip(0, 1) / (rules.cars + 1)
        centre, spread = 1.25 * top * centre, top * 0.02 * 40**spread
        low = np.maximum(centre - spread, 0.0)
        return _Terms(kind < 0.5, centre, spread / 2, low, centre + spread, crowding)

    def _log_likelihoods(self, particles: Floats) -> Floats:
        statistics = self.statistics
        offers, hires, occupancy = (
            each.reshape(len(statistics.prices), -1).sum(axis=1)
            for each in (statistics.offers, statistics.hires, statistics.offer_occupancy)
        )
        is_logit, mean, scale, low, high, crowding = (
            each[:, None] for each in self._terms(particles)
        )
        logit = expit((mean - statistics.prices) / scale) / expit(mean / scale)
        shares = np.where(is_logit, logit, ((high - statistics.prices) / (high - low)).clip(0, 1))
        shares = (shares * (1 - crowding * occupancy / np.maximum(offers, 1))).clip(1e-6, 1 - 1e-6)
        return np.log(shares) @ hires + np.log1p(-shares) @ (offers - hires)

    def draw(self) -> Json:
        random, fits = self.random, self._log_likelihoods(self.particles)
        weights = np.exp(fits - self.fits - (fits - self.fits).max())
        kept = random.choice(_PARTICLES, _PARTICLES, p=weights / weights.sum())
        particles, fits = self.particles[kept], fits[kept]
        for _ in range(_MOVES):
            # Differences of other particles follow the posterior's ridges, whatever its scale.
            one, other = particles[random.integers(_PARTICLES, size=(2, _PARTICLES))]
            jitter = 10 ** random.uniform(-4, -0.3, (_PARTICLES, 1)) * random.normal(size=one.shape)
            trials = particles + random.random((_PARTICLES, 1)) * (one - other) + jitter
            inside = ((trials >= 0) & (trials <= 1)).all(axis=1)
            trial_fits = self._log_likelihoods(trials.clip(0, 1))
            moves = inside & (trial_fits - fits > np.log(random.random(_PARTICLES)))
            particles[moves], fits[moves] = trials[moves], trial_fits[moves]
        self.particles, self.fits = particles, fits
        is_logit, mean, scale, low, high, crowding = self._terms(
            particles[random.integers(_PARTICLES)]
        )
        logit, line = (
            {"kind": "logit", "mean": mean, "scale": scale},
            {"kind": "linear", "low": low, "high": high},
        )
        return {
            "response": logit if is_logit else line,
            "members": round(1 / float(crowding)) if crowding > 1e-9 else None,
        }
