"""`estimate` and `thompson`: fit a scenario to what has been seen, and post its best prices.

They differ in how they explore. `estimate` takes the best fit, and adds noise to its prices.
`thompson` draws the responses from their posterior, and so tries other prices only while in doubt.
"""

from collections.abc import Iterator

import numpy as np

from carshare_agents.kinds.fitted_agent import FittedAgent
from carshare_agents.kinds.table_agent import TableAgent
from carshare_agents.learning.experience import Experience
from carshare_agents.learning.worlds import world_of
from carshare_baselines.solution import PriceTable, Pricing
from carshare_env.runtime.task import Task
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.types import Floats

# Continuous prices keep to this many levels, so that counts by level lose nothing of the data.
_LEVELS = 81
_MOST_OBSERVED = 2**21  # numbers held at once


def learn_model(
    experience: Experience,
    seed: int,
    *,
    is_drawn: bool,
    n_timesteps: int,
    n_steps: int,
    growth: float = 1.0,
    noise: float = 0.0,
    curves: bool = True,
) -> Iterator[TableAgent | FittedAgent]:
    """Yield the policy of each fitted scenario.

    The first `n_steps` of each lane have random prices. Each policy is then kept until the steps
    have grown by the share `growth`. `noise` is a standard deviation, as a share of the prices.
    `curves=False` takes each response for a line or a logit, whatever the customers do.
    """
    rules, lanes, random = experience.rules, experience.lanes, np.random.default_rng(seed)
    prices = rules.scenario.price_grid(rules.price_levels or _LEVELS)
    statistics = world_of(rules.scenario).statistics(rules.scenario, prices, random)
    longest = max(1, min(_MOST_OBSERVED // rules.observation_size, 2**16) // lanes)

    def offsets(steps: int, is_first: bool) -> Floats:
        if is_first:
            return random.choice(prices, (steps, lanes))
        # Each lane also keeps an offset of its own, so that between them they see all occupancies.
        own = np.linspace(-1, 1, lanes) * (lanes > 1)
        return noise * np.ptp(prices) * (own + random.standard_normal((steps, lanes)))

    policy: Pricing = lambda seen: np.zeros(len(seen))  # noqa: E731
    until = first = min(n_steps * lanes, n_timesteps)
    while True:
        while (left := -(-(until - experience.steps) // lanes)) > 0:
            statistics.add(
                experience.play(policy, offsets(min(left, longest), until == first), prices)
            )
        agent, policy = agent_for(rules, statistics.scenario(is_drawn, curves))
        yield agent
        if experience.steps >= n_timesteps:
            return
        until = min(experience.steps + max(first, round(growth * experience.steps)), n_timesteps)


def agent_for(rules: Task, fitted: BaseScenario) -> tuple[TableAgent | FittedAgent, Pricing]:
    """The agent that is best for a fitted scenario, or nearly so, and its prices."""
    agent = FittedAgent(Task.build(fitted, rules.price_levels), fitted.to_dict())
    if isinstance(policy := agent.policy, PriceTable):
        return TableAgent(agent.task, policy.table, policy.times), policy
    return agent, policy
