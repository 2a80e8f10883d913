"""Learning the value of the state after a decision, and pricing by the opportunity cost."""

from collections.abc import Iterator

import numpy as np

from carshare_agents.kinds.priced_agent import PricedAgent
from carshare_agents.learning.experience import Experience
from carshare_agents.learning.responses import Responses
from carshare_agents.learning.worlds import world_of


def learn_opportunity(
    experience: Experience,
    seed: int,
    *,
    n_timesteps: int,
    rounds: int,
    learning_rate: float,
    noise: float,
) -> Iterator[PricedAgent]:
    """Yield the greedy policy after each round.

    The first round posts random prices, to see the response. From then on the price is the best
    for the learnt response and cost, plus `noise`, as a share of the price range.
    """
    rules, random = experience.rules, np.random.default_rng(seed)
    low, high = rules.scenario.min_price, rules.scenario.max_price
    costs = world_of(rules.scenario).cost_learner(rules, experience.lanes)
    responses = Responses(rules, costs.fixed_prices)
    steps = max(1, round(n_timesteps / (rounds * experience.lanes)))
    for round_ in range(rounds):
        rate = learning_rate * (1 - round_ / rounds) ** 2 if round_ else 0.0
        # Each lane keeps its own offset for a round, which takes it to states that greed would not.
        offsets = noise * (high - low) * random.standard_normal(experience.lanes)
        for _ in range(steps):
            rows, prices = costs.best_prices(experience.now, rate)
            prices = prices + offsets if round_ else random.uniform(low, high, len(prices))
            batch = experience.step(rules.actions_for(prices))
            responses.add(rows, batch)
            costs.learn_from(batch)
        if round_ in (0, rounds // 8, rounds // 2):
            costs.use_responses(responses)
        yield costs.end_round(rate)
