"""Three ways to value the candidates from the log, and one to learn from it.

Each takes the task without its judge, as a user's own does.
"""

import numpy as np

from carshare_agents.learning.model_based import agent_for
from carshare_agents.learning.worlds import world_of
from carshare_agents.offline.task import OfflineData
from carshare_agents.priced_agent import PricedAgent
from carshare_agents.scoring.score import score
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.types import Actions, Floats, Observations

_ROWS_AT_ONCE = 16_384


def importance(task: OfflineData, fewest_steps: float = 2000, longest: int = 50) -> Floats:
    """Self-normalised importance sampling, of rewards over hours.

    A step's weight covers the last few decisions: as many as leave an effective sample of
    `fewest_steps`. The fleet before those is the logging policy's, which biases the estimate.
    """
    log, estimates = task.log, []
    chances = log.probabilities[np.arange(len(log)), log.actions]
    for candidate in task.candidates:
        weights = ratios = (candidate.predict(log.observations)[0] == log.actions) / chances
        for _ in range(longest - 1):
            longer = np.append(0.0, weights[:-1]) * ratios
            if longer.sum() ** 2 <= fewest_steps * (longer**2).sum():
                break
            weights = longer
        weights = weights if weights.any() else np.ones(len(log))  # no step agrees with it
        estimates.append(weights @ log.rewards / (weights @ log.hours))
    return np.array(estimates)


def fqe(task: OfflineData, width: int = 48, degree: int = 3) -> Floats:
    """Fitted Q evaluation for average reward, which knows nothing of queues.

    Q is linear in random features of the observation times a polynomial in the action. Fitting
    Q(s, a) to reward − gain × hours + Q(s′, π(s′)) again and again has a fixed point, and this
    solves for it at once. Q has no level of its own, so the gain takes the constant's place.
    """
    log, levels = task.log, task.log.probabilities.shape[1]
    random = np.random.default_rng(0)
    weights, corners = random.standard_normal((2, log.observations.shape[1], width))
    biases = -(weights * (0.5 + 0.25 * corners)).sum(axis=0)
    powers = np.polynomial.legendre.legvander(np.linspace(-1, 1, levels), min(degree, levels - 1))

    def of_state(seen: Observations) -> Floats:
        return np.column_stack((np.ones(len(seen)), seen, np.maximum(seen @ weights + biases, 0)))

    def crossed(states: Floats, actions: Actions) -> Floats:
        of_action = powers[np.asarray(actions, int)]
        return (of_action[:, :, None] * states[:, None]).reshape(len(states), -1)

    size = powers.shape[1] * of_state(log.observations[:1]).shape[1]
    systems, targets = np.zeros((len(task.candidates), size, size)), np.zeros(size)
    for first in range(0, len(log), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        now = crossed(of_state(log.observations[rows]), log.actions[rows])
        later = of_state(log.next_observations[rows])
        targets += now.T @ log.rewards[rows]
        for system, candidate in zip(systems, task.candidates, strict=True):
            changes = now - crossed(later, candidate.predict(log.next_observations[rows])[0])
            changes[:, 0] = log.hours[rows]
            system += now.T @ changes
    return np.array([np.linalg.lstsq(system, targets, rcond=1e-9)[0][0] for system in systems])


def model(task: OfflineData) -> Floats:
    """Fit a scenario to the log, and value each candidate in it."""
    fitted, levels = fitted_scenario(task), task.rules.price_levels
    scores = [score(each, fitted, price_levels=levels, steps=100_000) for each in task.candidates]
    return np.array([each.revenue_per_hour for each in scores])


def estimate(task: OfflineData) -> PricedAgent:
    """Learn from the log alone: the agent that is best for the fitted scenario."""
    return agent_for(task.rules, fitted_scenario(task))[0]


def fitted_scenario(task: OfflineData) -> BaseScenario:
    """The scenario that fits the log best, by the statistics that the live learners keep."""
    rules, prices = task.rules.scenario, task.rules.scenario.price_grid(task.rules.price_levels)
    statistics = world_of(rules).statistics(rules, prices, np.random.default_rng(0))
    for first in range(0, len(task.log), _ROWS_AT_ONCE):
        statistics.add(task.log.steps.part(slice(first, first + _ROWS_AT_ONCE)))
    return statistics.scenario(is_drawn=False)
