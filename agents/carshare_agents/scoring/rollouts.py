"""Playing an agent that no table describes, by the route that was chosen for it."""

from carshare_agents.adapters.routes import Player, Route
from carshare_agents.adapters.wrappers.layers import width_of
from carshare_agents.scoring.gauge import SCORE_STEPS, Estimate, Gauge, plan_score
from carshare_agents.scoring.head_start import losses_after_head_start, settles_slowly
from carshare_agents.scoring.wrapped_runs import run_wrapped
from carshare_baselines.simulation.monte_carlo import MOST_LANES, Meter, run_bare
from carshare_baselines.simulation.planning import Plan
from carshare_env.support.wrapping import cores_of

_MOST_COPIES = 256


def plan_for_player(player: Player, steps: float | None, seed: int) -> Plan:
    """Plan about `steps` in all, on as many fleets at once as the player's route allows."""
    setting, policy = player.setting, player.policy
    lanes_in_a_call: float
    if player.route is Route.ALONE:
        width, most_lanes = 1, MOST_LANES
        lanes_in_a_call = 1 if setting.has_wrapper_code else MOST_LANES
    else:
        width = width_of(setting.env)
        most_lanes = width * (_MOST_COPIES if player.route is Route.COPIES else 1)
        lanes_in_a_call = width / len(cores_of(setting.env))
    if policy.takes_batch is False:
        lanes_in_a_call = 1
        if not player.is_memoryless and policy.state is None:
            most_lanes = 1  # a function that remembers must meet one fleet at a time
    return plan_score(
        setting.task,
        steps,
        seed,
        width=width,
        most_lanes=most_lanes,
        lanes_in_a_call=lanes_in_a_call,
    )


def simulate(player: Player, meter: Meter) -> Meter:
    """Play the agent through the meter's plan."""
    if player.route is Route.ALONE:
        return run_bare(player.setting.task, meter, player.policy.act)
    return run_wrapped(player, meter)


def estimate_value(player: Player, steps: float | None, seed: int) -> Estimate:
    """Estimate what the agent earns per hour."""
    task, policy, meter = player.setting.task, player.policy, None
    gauge = Gauge(task, shows_rewards=player.route is not Route.ALONE)
    is_quick_function = player.pricing is not None and policy.takes_batch
    if is_quick_function and gauge.truth and gauge.truth.has_quotes and settles_slowly(task):
        meter = losses_after_head_start(task, gauge.truth, policy.act, steps or SCORE_STEPS, seed)
    meter = meter or simulate(player, gauge.meter(plan_for_player(player, steps, seed)))
    return gauge.estimate(meter)
