"""`estimate` with regimes: fit a hidden Markov model to the answers, and post its best prices."""

from collections.abc import Iterator

import numpy as np

from carshare_agents.kinds.fitted_agent import FittedAgent
from carshare_agents.learning.experience import Experience
from carshare_agents.regimes.hidden_markov import Record, fit_regimes
from carshare_env import load_scenario
from carshare_env.runtime.task import Task

_LEVELS = 81  # to which continuous prices keep
_MOST_KEPT = 2_000_000  # steps, since every fit reads them all again


def learn_regimes(
    experience: Experience,
    seed: int,
    *,
    n_timesteps: int,
    n_steps: int,
    growth: float = 1.0,
    noise: float = 0.2,
    curves: bool = True,
) -> Iterator[FittedAgent]:
    """Yield the policy of each fitted scenario. The arguments are those of `learn_model`.

    But `noise` is the share of prices that are random. Only a price that is far from the usual
    one can show a regime that has not been found yet.
    """
    rules, lanes, random = experience.rules, experience.lanes, np.random.default_rng(seed)
    prices = rules.scenario.price_grid(rules.price_levels or _LEVELS)
    actions, spacing = rules.actions_for(prices), (prices[1] - prices[0]) or 1.0
    record, agent, fit = Record(rules.scenario, prices), None, None
    until = first = min(n_steps * lanes, n_timesteps)
    while True:
        memory, starts = None, np.ones(lanes, bool)
        while experience.steps < until:
            before, levels = experience.now, random.integers(len(prices), size=lanes)
            if agent is not None:
                best, memory = agent.recall(before.observations, memory, starts)
                own = np.rint((best - prices[0]) / spacing).astype(int)
                levels = np.where(random.random(lanes) < noise, levels, own)
            batch = experience.step(actions[levels])
            record.add(before, levels, batch, is_kept=experience.steps <= _MOST_KEPT)
            starts = batch.done
        fit = fit_regimes(record, fit, curves)
        fitted = load_scenario(rules.scenario, **fit.keys(record))
        agent = FittedAgent(Task.build(fitted, rules.price_levels), fitted.to_dict())
        yield agent
        if experience.steps >= n_timesteps:
            return
        until = min(experience.steps + max(first, round(growth * experience.steps)), n_timesteps)
