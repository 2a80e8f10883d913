"""Three ways to value the candidates from the log, one to learn from it, and a floor for them.

Each takes the task without its judge, as a user's own does. Each warns of an estimate that the log
does not support.
"""

import numpy as np

from carshare_agents.kinds.priced_agent import PricedAgent
from carshare_agents.learning.model_based import agent_for
from carshare_agents.learning.worlds import world_of
from carshare_agents.offline.task import OfflineData
from carshare_agents.scoring.revenue import revenue_of
from carshare_env.runtime.task import Task
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.errors import warn_user
from carshare_env.support.types import Actions, Floats, Observations

_ROWS_AT_ONCE = 16_384
_FEWEST_STEPS = 10  # that can be said to support an estimate


def blind(task: OfflineData) -> Floats:
    """Rank the candidates by their nearness to the median price. It reads no rewards.

    A method that does no better has learnt nothing from the log. These are ranks, not revenues.
    """
    levels = np.array([each.predict(task.log.observations)[0] for each in task.candidates])
    return -np.abs(levels - np.median(levels, axis=0)).mean(axis=1)


def importance(task: OfflineData, fewest_steps: float = 2000, longest: int = 50) -> Floats:
    """Self-normalised importance sampling, of rewards over hours.

    A step's weight covers the last few decisions: as many as leave an effective sample of
    `fewest_steps`. The fleet before those is the logging policy's, which biases the estimate.
    """
    task.log.require("probabilities")
    log, estimates, agreeing = task.log, [], []
    chances = log.probabilities[np.arange(len(log)), log.actions]
    for candidate in task.candidates:
        weights = ratios = (candidate.predict(log.observations)[0] == log.actions) / chances
        agreeing.append(int(np.count_nonzero(ratios)))
        for _ in range(longest - 1):
            longer = np.append(0.0, weights[:-1]) * ratios
            if longer.sum() ** 2 <= fewest_steps * (longer**2).sum():
                break
            weights = longer
        weights = weights if weights @ log.hours else np.ones(len(log))
        estimates.append(weights @ log.rewards / (weights @ log.hours))
    _warn_of_few(agreeing, "; with none, the estimate is only the log's own mean")
    return np.array(estimates)


def fqe(task: OfflineData, width: int = 48, degree: int = 3) -> Floats:
    """Fitted Q evaluation for average reward, which knows nothing of queues.

    Q is linear in random features of the observation times a polynomial in the action. Fitting
    Q(s, a) to reward − gain × hours + Q(s′, π(s′)) again and again has a fixed point, and this
    solves for it at once. Q has no level of its own, so the gain takes the constant's place.
    """
    log, levels = task.log, task.rules.price_levels or 1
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
    agreeing = np.zeros(len(systems), int)
    for first in range(0, len(log), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        now = crossed(of_state(log.observations[rows]), log.actions[rows])
        later = of_state(log.next_observations[rows])
        targets += now.T @ log.rewards[rows]
        for place, candidate in enumerate(task.candidates):
            chosen = candidate.predict(log.next_observations[rows])[0]
            changes = now - crossed(later, chosen)
            changes[:, 0] = log.hours[rows]
            systems[place] += now.T @ changes
            agreeing[place] += np.count_nonzero(chosen[:-1] == log.actions[rows][1:])
    _warn_of_few(agreeing.tolist())
    if len(log) < size:
        warn_user(f"no support in the log: it has {len(log)} steps to fit {size} weights")
    return np.array([np.linalg.lstsq(system, targets, rcond=1e-9)[0][0] for system in systems])


def model(task: OfflineData) -> Floats:
    """Fit a scenario to the log, and value each candidate in it."""
    fitted = Task.build(fitted_scenario(task), task.rules.price_levels)
    return np.array([revenue_of(each, fitted, steps=100_000) for each in task.candidates])


def estimate(task: OfflineData) -> PricedAgent:
    """Learn from the log alone: the agent that is best for the fitted scenario."""
    return agent_for(task.rules, fitted_scenario(task))[0]


def fitted_scenario(task: OfflineData) -> BaseScenario:
    """The scenario that fits the log best, by the statistics that the live learners keep."""
    rules, prices = task.rules.scenario, task.rules.scenario.price_grid(task.rules.price_levels)
    statistics = world_of(rules).statistics(rules, prices, np.random.default_rng(0))
    steps = task.log.as_steps(task.rules)
    if (hires := task.log.hires.sum()) < _FEWEST_STEPS:
        warn_user(f"no support in the log: it has {hires} hires to fit a model to")
    elif not np.ptp(task.log.actions[task.log.requests > 0]):
        warn_user("no support in the log: it has one price, so the response is only a guess")
    for first in range(0, len(task.log), _ROWS_AT_ONCE):
        statistics.add(steps.part(slice(first, first + _ROWS_AT_ONCE)))
    return statistics.scenario(is_drawn=False)


def _warn_of_few(agreeing: list[int], then: str = "") -> None:
    """`agreeing` has, for each candidate, the logged steps whose price it would have posted."""
    if places := [place for place, steps in enumerate(agreeing) if steps < _FEWEST_STEPS]:
        warn_user(
            f"no support in the log for the candidates {places}: each agrees with fewer than "
            f"{_FEWEST_STEPS} of its steps{then}"
        )
