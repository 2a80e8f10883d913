"""`estimate` and `thompson` beyond the station: what they fit, and the agents that they leave."""

import numpy as np
import pytest

from carshare_agents import load_agent, score
from carshare_agents.learning.experience import Experience
from carshare_agents.learning.response_posterior import ResponsePosterior
from carshare_agents.learning.worlds import world_of
from carshare_env import load_scenario
from carshare_env.responses import LinearResponse, LogitResponse
from carshare_env.runtime.lanes import Lanes
from carshare_env.runtime.task import load_task
from carshare_training.learning.recipe import Recipe
from carshare_training.learning.training import learning


def fitted_at_random_prices(task, steps, lanes):
    experience, random = Experience(task, lanes, 0), np.random.default_rng(0)
    rules, prices = experience.rules.scenario, task.scenario.price_grid(21)
    statistics = world_of(rules).statistics(rules, prices, random)
    offsets = random.choice(prices, (steps, lanes))
    statistics.add(experience.play(lambda seen: np.zeros(len(seen)), offsets, prices))
    return statistics.scenario(is_drawn=False)


@pytest.mark.parametrize("name", ["mixed", "vans"])
def test_random_prices_reveal_each_segment(name):
    task = load_task(name, episode_hours=1e5)
    fitted, prices = fitted_at_random_prices(task, 6_000, 64), task.scenario.price_grid(9)
    assert fitted.segment_rates.mean(0) == pytest.approx(task.scenario.segment_rates.mean(0), 0.03)
    for own, true in zip(fitted.segments.values(), task.scenario.segments.values(), strict=True):
        asked = prices if getattr(true, "fixed_price", None) is None else true.fixed_price
        shares = own.response.acceptance(asked)
        assert shares == pytest.approx(true.response.acceptance(asked), abs=0.03)
        if name == "mixed":
            assert own.mean_hire_hours == pytest.approx(true.mean_hire_hours, rel=0.05)
            assert own.pools == pytest.approx(true.pools, abs=0.5)
        else:
            assert own.length_chances == pytest.approx(true.length_chances, abs=0.01)
            assert own.lead_chances == pytest.approx(true.lead_chances, abs=0.01)


def test_hires_that_are_still_out_do_not_shorten_the_mean():
    """The runs last about a fifth of a mean hire, so those that ended took a fifteenth of it."""
    segment = {"arrival_rate": 1, "mean_hire_hours": 100, "response": "always", "pools": "cars"}
    keys = {"pools": {"cars": 50}, "segments": {"all": segment}, "min_price": 1, "max_price": 2}
    fitted = fitted_at_random_prices(load_task({"world": "network", **keys}), 20, 2000)
    assert fitted.segments["all"].mean_hire_hours == pytest.approx(100, rel=0.06)


@pytest.mark.parametrize("truth", [LinearResponse(low=4, high=14), LogitResponse(mean=9, scale=2)])
def test_both_families_are_drawn_until_the_data_tell_them_apart(truth):
    random, prices = np.random.default_rng(0), np.linspace(2, 16, 15)
    posterior = ResponsePosterior(prices, 16, random)

    def kinds_after(offers):
        posterior.add(
            prices, np.full(15, offers), random.binomial(offers, truth.acceptance(prices))
        )
        return {posterior.guess(is_drawn=True).response["kind"] for _ in range(60)}

    assert kinds_after(1) >= {"linear", "logit"}
    assert kinds_after(2000) == {truth.kind}


@pytest.mark.parametrize("algo", ["estimate", "thompson"])
@pytest.mark.parametrize("world", ["network", "bookings"])
def test_the_agent_nears_the_optimum_and_is_stored_whole(
    algo, world, random_network, random_bookings, tmp_path
):
    task = load_task((random_network if world == "network" else random_bookings)(1))
    *_, agent = learning(Recipe.build(algo, task, 0, 60_000))[1]
    result = score(agent, task, steps=50_000)
    assert result.regret < 0.005 and result.gap_closed > 0.8
    agent.save(tmp_path / "agent.json")
    assert score(load_agent(tmp_path / "agent.json"), task, steps=50_000) == result


@pytest.mark.parametrize("name", ["club", "hubs", "vans"])
def test_a_run_of_one_lane_equals_its_steps(name):
    task = load_task(load_scenario(name), episode_hours=100 if name == "vans" else 5)
    whole, stepped = Lanes(task, 1), Lanes(task, 1)
    for lanes in (whole, stepped):
        lanes.seed([3])
    run, now = whole.run(whole.restart(), lambda seen: float(seen[0, 0]), 10_000), stepped.restart()
    for row in range(len(run.hours)):
        now = stepped.step(now.observations[:, 0])
        assert (run.observations[row] == now.observations[0]).all()
        assert (run.amounts[:, row] == now.amounts[:, 0]).all()
        assert (run.counts[:, row] == now.counts[:, 0]).all() and run.done[row] == now.done[0]
    assert now.ended


@pytest.mark.parametrize("curves", [False, True])
def test_only_a_response_of_any_shape_finds_the_higher_of_two_peaks(curves):
    response = {"kind": "curve", "prices": [5, 6, 12, 13], "shares": [1, 0.45, 0.45, 0]}
    task = load_task("club", response=response)
    *_, agent = learning(Recipe.build("estimate", task, 0, 50_000, {"curves": curves}))[1]
    assert (score(agent, task).regret < 0.015) == curves
