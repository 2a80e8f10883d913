"""Learning the value of the state after a decision, and pricing by the opportunity cost."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from carshare_agents.bookings.slot_values import SlotValues
from carshare_agents.learning.experience import Experience
from carshare_agents.learning.responses import Responses
from carshare_agents.network.pool_values import PoolValues

VALUES: dict[str, Any] = {"network": PoolValues, "bookings": SlotValues}


def learn_opportunity(
    experience: Experience,
    seed: int,
    *,
    n_timesteps: int,
    rounds: int,
    learning_rate: float,
    noise: float,
) -> Iterator[Any]:
    """Yield the greedy policy after each round.

    The first round posts random prices, to see the response. From then on the price is the best
    for the learnt response and cost, plus `noise`, as a share of the price range.
    """
    rules, random = experience.rules, np.random.default_rng(seed)
    low, high = rules.scenario.min_price, rules.scenario.max_price
    values = VALUES[rules.scenario.world](rules, experience.lanes)
    responses = Responses(rules, values.fixed_prices)
    steps = max(1, round(n_timesteps / (rounds * experience.lanes)))
    for round_ in range(rounds):
        rate = learning_rate * (1 - round_ / rounds) ** 2 if round_ else 0.0
        # Each lane keeps its own offset for a round, which takes it to states that greed would not.
        offsets = noise * (high - low) * random.standard_normal(experience.lanes)
        for _ in range(steps):
            rows, prices = values.see(experience.now, rate)
            prices = prices + offsets if round_ else random.uniform(low, high, len(prices))
            batch = experience.step(rules.actions_for(prices))
            responses.add(rows, batch)
            values.saw(batch)
        if round_ in (0, rounds // 8, rounds // 2):
            values.take(responses)
        yield values.end_round(rate)
