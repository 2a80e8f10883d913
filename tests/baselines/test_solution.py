"""A `Solution`'s policy, as a function of observations."""

from dataclasses import replace

import numpy as np
import pytest

from carshare_baselines import PriceTable, Solution, evaluate_prices, solve
from carshare_env import CarShareError

STATION = {"cars": 2, "arrival_rate": [1, 3, 2], "max_price": 9}
# The share of the fleet on hire, and the position in the cycle.
SEEN = np.float32([[0, 0], [0.5, 0.3], [0, 1 / 3], [0.5, 0.9]])


def test_a_stations_policy_looks_its_table_up():
    solution = evaluate_prices(STATION, [[1, 2], [3, 4]], times=[0, 1])
    assert isinstance(solution.policy, PriceTable) and solution.pricing is None
    assert solution.policy(SEEN).tolist() == [1, 2, 3, 4]
    assert replace(solution, table=2 * solution.table).policy(SEEN).tolist() == [2, 4, 6, 8]
    assert evaluate_prices(STATION, [1, 2]).policy(SEEN).tolist() == [1, 2, 1, 2]


def test_a_table_by_time_cannot_be_read_without_its_cycle():
    with pytest.raises(CarShareError, match="cycle_hours"):
        Solution(np.ones((2, 3)), np.arange(2.0), 0, 0, 0).policy(SEEN)


def test_another_worlds_policy_is_its_pricing():
    solution = solve("single", "mixed")
    assert solution.policy is solution.pricing is not None
