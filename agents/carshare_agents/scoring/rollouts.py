"""Playing an agent that no table describes, by the route that was chosen for it."""

from dataclasses import replace

from carshare_agents.adapters.routes import Player, Route
from carshare_agents.adapters.wrappers.layers import width_of
from carshare_agents.scoring.gauge import SCORE_STEPS, Estimate, Gauge, plan_score, usual_steps
from carshare_agents.scoring.head_start import losses_after_head_start, settles_slowly
from carshare_agents.scoring.wrapped_runs import run_wrapped
from carshare_baselines.simulation.monte_carlo import (
    FEWEST_LANES,
    MOST_LANES,
    Meter,
    rewards,
    run_bare,
)
from carshare_baselines.simulation.planning import Plan
from carshare_baselines.simulation.settling import run_until_settled, unsettled_from
from carshare_baselines.worlds import world_of
from carshare_env.engine.rules import MAX_EPISODE_HOURS
from carshare_env.support.types import Floats
from carshare_env.support.wrapping import cores_of

_STEPS_TO_SETTLE = 4  # times the steps that were asked for
_MOST_COPIES = 256


def plan_for_player(
    player: Player, steps: float | None, seed: int, warmup: float | None = None
) -> Plan:
    """Plan about `steps` in all, on as many fleets at once as the player's route allows."""
    setting, policy = player.setting, player.policy
    if player.route is Route.ALONE:
        width, most_lanes = 1, MOST_LANES
    else:
        width = width_of(setting.env)
        most_lanes = width * (_MOST_COPIES if player.route is Route.COPIES else 1)
    if policy.takes_batch is False and not player.is_memoryless and policy.state is None:
        most_lanes = 1  # a function that remembers must meet one fleet at a time
    steps = steps or usual_steps(_lanes_in_a_call(player))
    return plan_score(setting.task, steps, seed, width=width, most_lanes=most_lanes, warmup=warmup)


def _lanes_in_a_call(player: Player) -> float:
    setting = player.setting
    if player.policy.takes_batch is False:
        return 1
    if player.route is Route.ALONE:
        return 1 if setting.has_wrapper_code else MOST_LANES
    return width_of(setting.env) / len(cores_of(setting.env))


def simulate(player: Player, meter: Meter) -> Meter:
    """Play the agent through the meter's plan."""
    if player.route is Route.ALONE:
        return run_bare(player.setting.task, meter, player.policy.act)
    return run_wrapped(player, meter)


def estimate_value(player: Player, steps: float | None, seed: int) -> Estimate:
    """Estimate what the agent earns per hour."""
    task, policy = player.setting.task, player.policy
    gauge = Gauge(task, shows_rewards=player.route is not Route.ALONE)
    is_quick_function = player.pricing is not None and policy.takes_batch
    if is_quick_function and gauge.truth and gauge.truth.has_quotes and settles_slowly(task):
        meter = losses_after_head_start(task, gauge.truth, policy.act, steps or SCORE_STEPS, seed)
        if meter is not None:
            return gauge.estimate(meter)
    return _settled_estimate(player, gauge, steps or usual_steps(_lanes_in_a_call(player)), seed)


def _settled_estimate(player: Player, gauge: Gauge, steps: float, seed: int) -> Estimate:
    """An agent that makes some hires rare is played again, with the warm-up that it needs."""
    scenario = player.setting.task.scenario

    def plan_with(warmup: float) -> Plan:
        return plan_for_player(player, steps, seed, warmup)

    def run(warmup: float) -> tuple[Meter, float]:
        meter = simulate(player, gauge.meter(plan_with(warmup)))
        return meter, gauge.settling_hours(meter)

    def takings(plan: Plan) -> Floats:
        return simulate(player, Meter(scenario, plan, rewards)).per_hour

    # A fleet counts for as long again as it warms up.
    a_fleet = _STEPS_TO_SETTLE * steps / FEWEST_LANES / max(scenario.mean_rate, 1e-9)
    longest = min(a_fleet, MAX_EPISODE_HOURS / 2) / 2
    usual = world_of(scenario).settling_hours(scenario)
    estimate = gauge.estimate(run_until_settled(run, usual, longest)[0])
    if estimate.unsettled:
        return replace(estimate, unsettled=unsettled_from(takings, plan_with, longest))
    return estimate
