"""A `Score` and a `Solution` show as tables in a notebook."""

import re

from carshare_agents import score
from carshare_baselines import solve


def rows_of(result):
    return dict(re.findall(r"<th>(.*?)</th><td>(.*?)</td>", result._repr_html_()))


def test_a_solution_shows_its_figures():
    rows = rows_of(solve("single", {"cars": 1, "arrival_rate": 3}))  # 2/3 earns 1/3 an hour
    assert (rows["revenue per hour"], rows["availability"]) == ("0.333333", "50.0%")
    assert (rows["prices"], rows["method"]) == ("0.6667 to 0.6667", "exact")


def test_a_score_shows_an_interval_only_where_it_has_one():
    def flat(observations):
        return 0 * observations[:, 0]

    exact = rows_of(score(flat, {"cars": 1, "arrival_rate": 3}))  # 1/2 earns 3/10
    assert (exact["regret"], exact["method"]) == ("10.000%", "exact")
    flat.has_memory = True
    assert "(95%: " in rows_of(score(flat, "small", steps=10_000))["regret"]
