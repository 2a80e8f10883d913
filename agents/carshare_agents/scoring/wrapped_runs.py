"""Running an agent through the user's wrappers, with a tap on the fleets beneath them."""

from contextlib import ExitStack

from carshare_agents.adapters.driving import play, plug_in
from carshare_agents.adapters.routes import Player, Route
from carshare_agents.adapters.step_counts import check_step_counts
from carshare_agents.adapters.wrappers.copies import borrowed, copy_of
from carshare_agents.adapters.wrappers.layers import names_of, width_of
from carshare_agents.scoring.taps import Tap
from carshare_baselines.simulation.monte_carlo import Meter


def run_wrapped(player: Player, meter: Meter) -> Meter:
    """Follow the meter's plan, whose lanes are a whole number of times the width of the env."""
    setting = player.setting
    if setting.task.scenario.repeats:
        check_step_counts(setting.env, player.policy)
    for round_ in range(meter.plan.rounds):
        _run_round(player, meter, round_)
    return meter


def _run_round(player: Player, meter: Meter, round_: int) -> None:
    """Each round starts from the wrappers' own state, so that the fleets are independent."""
    setting, plan = player.setting, meter.plan
    tap = Tap(setting.task, meter, range(round_, round_ + 1), names_of(setting.layers) or "the env")
    with ExitStack() as undo:
        if player.route is Route.OWN_ENV:
            envs = [undo.enter_context(borrowed(setting.env))]
        else:
            envs = [copy_of(setting.env) for _ in range(plan.lanes // width_of(setting.env))]
        for each in envs:
            plug_in(each, tap.make_lanes)
        play(envs, player.policy, plan.seeds(round_)[0], lambda: tap.unfinished > 0)
