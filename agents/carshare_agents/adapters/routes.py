"""Choosing the quickest way to play an agent that posts the prices it would in the user's env.

Running a user's wrappers is slow, and leaving them out would score another policy. So a short run
through the user's own env records the prices that reach the fleet: a `Trace`. Each quicker `Route`
then makes the same run, and is taken only if it posts the same prices. The quickest uses a `Lens`,
which applies wrappers that change each observation or action on its own to a whole batch.
"""

from contextlib import nullcontext, suppress
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from carshare_agents.adapters.driving import plug_in
from carshare_agents.adapters.memoryless import Memoryless, NotMemorylessError, is_repeatable
from carshare_agents.adapters.policy import Policy
from carshare_agents.adapters.setting import Setting, setting_for
from carshare_agents.adapters.traces import Script, Trace, trace_alone, trace_through
from carshare_agents.adapters.wrappers.copies import copy_of
from carshare_agents.adapters.wrappers.layers import (
    may_change,
    names_of,
    spaces_of,
    width_of,
)
from carshare_agents.adapters.wrappers.lens import Lens
from carshare_env import CarShareError
from carshare_env.runtime.task import Task
from carshare_env.support.errors import warn_user
from carshare_env.support.wrapping import inner_envs


class Route(Enum):
    """From the quickest to the surest."""

    ALONE = auto()  # on our own fleets, with a lens for any wrappers
    COPIES = auto()  # through many copies of the user's env, side by side
    OWN_ENV = auto()  # through the user's very env, a few fleets at a time


@dataclass(frozen=True)
class Player:
    """An agent, ready to be played by its `route`.

    Attributes:
        setting: The agent with its task, and the env and wrappers that it acts through.
        policy: How it is asked. For `Route.ALONE` that includes the lens.
        pricing: Its prices as a function of the env's own observations, if they are one.
        is_memoryless: Whether it gives one answer to each observation that it is shown.
    """

    setting: Setting
    policy: Policy
    route: Route
    is_memoryless: bool = False
    pricing: Memoryless | None = None


def choose_player(setting: Setting, deterministic: bool) -> Player:
    """Take the first route that posts the same prices as a short run through the user's env."""
    if setting.env is None:
        return _alone(setting, Policy(setting, deterministic))
    outside_wrappers = Policy(setting, deterministic)
    real = trace_through(setting.env, outside_wrappers)
    # A lens or a copy can fail where the env itself did not, and then the next route will do.
    with suppress(Exception) if setting.has_wrapper_code else nullcontext():
        if player := _alone_if_faithful(setting, deterministic, real):
            return player
    if _copy_is_faithful(setting, outside_wrappers, real):
        is_memoryless = is_repeatable(outside_wrappers, spaces_of(setting.env)[0])
        return Player(setting, outside_wrappers, Route.COPIES, is_memoryless)
    return Player(setting, outside_wrappers, Route.OWN_ENV)


def without_pricing(player: Player, deterministic: bool) -> Player:
    """The player for an agent whose `pricing` has turned out not to be a function after all."""
    if not player.setting.has_wrapper_code:
        return Player(player.setting, player.policy, Route.ALONE)
    return Player(player.setting, Policy(player.setting, deterministic), Route.OWN_ENV)


def plain_policy(agent: Any, task: Task, is_lenient: bool = False) -> Policy:
    """The agent as a policy for the env's own observations, for callers that run no wrappers.

    If `is_lenient`, wrappers that change nothing in a short run are left out, with a warning.
    """
    with setting_for(agent, task) as setting:
        unfit = [layer for layer in setting.layers if not Lens.fits([layer])]
        refusal = CarShareError(
            f"this agent needs its {names_of(unfit or setting.layers) or 'action masks'} run, "
            "which only score does; to play it in your own loop, use a Trial"
        )
        if setting.uses_masks or (unfit and not is_lenient):
            raise refusal
        policy = _through_lens(setting, deterministic=True)
        if setting.has_wrapper_code:
            real = trace_through(setting.env, Policy(setting, deterministic=True))
            try:
                alone = trace_alone(policy, width_of(setting.env))
            except CarShareError as error:
                raise refusal from error
            if not alone.matches(real, task):
                raise refusal
        if unfit:
            warn_user(
                f"the agent acts without its {names_of(unfit)}, which seems to change nothing"
            )
        return policy


def function_of_state(setting: Setting, deterministic: bool) -> tuple[Policy, Memoryless | None]:
    """The policy for the env's own observations, and its prices unless it draws them.

    Raises:
        NotMemorylessError: If it has memory, or wrappers that must be run.
    """
    player = choose_player(setting, deterministic)
    # A policy that draws cannot be checked through a lens, but the same without its draws can.
    is_unchecked = player.route is not Route.ALONE and not deterministic
    if is_unchecked and choose_player(setting, deterministic=True).pricing is not None:
        player = _alone(setting, _through_lens(setting, deterministic))
    policy = player.policy
    if player.route is not Route.ALONE or policy.has_memory or policy.state is not None:
        raise NotMemorylessError
    return policy, player.pricing


def _alone(setting: Setting, policy: Policy) -> Player:
    """The player for our own fleets, with `pricing` if the agent proves memoryless."""
    try:
        return Player(setting, policy, Route.ALONE, is_memoryless=True, pricing=Memoryless(policy))
    except NotMemorylessError:
        return Player(setting, policy, Route.ALONE)


def _copy_is_faithful(setting: Setting, policy: Policy, real: Trace) -> bool:
    """A copy is not, if the agent or a function holds on to a layer of the env itself."""
    try:
        return trace_through(copy_of(setting.env), policy).matches(real, setting.task)
    except CarShareError:
        return False


def _alone_if_faithful(setting: Setting, deterministic: bool, real: Trace) -> Player | None:
    """The player for our own fleets, if it posts the prices of the `real` run."""
    if setting.uses_masks or not Lens.fits(setting.layers):
        return None
    policy = _through_lens(setting, deterministic)
    player, task, width = _alone(setting, policy), setting.task, width_of(setting.env)
    if player.pricing is not None:
        return player if real.follows(player.pricing, task) else None
    if setting.has_wrapper_code:
        return None  # it may be a wrapper that remembers, and then each fleet needs its own
    alone = trace_alone(policy, width)
    # An agent that never repeats itself cannot be compared, and no wrapper here is in doubt.
    is_faithful = alone.matches(real, task) or not alone.matches(trace_alone(policy, width), task)
    return player if is_faithful else None


def _through_lens(setting: Setting, deterministic: bool) -> Policy:
    """The policy with those wrappers of the env's first lane that a lens can stand in for."""
    if not setting.layers:
        return Policy(setting, deterministic)
    env = copy_of(setting.env)
    if setting.has_wrapper_code:
        plug_in(env, Script(setting.task, 1).make_lanes)  # for wrappers that read the scenario
    first_lane = [env]
    while inside := inner_envs(first_lane[-1]):
        first_lane.append(inside[0])
    layers = [layer for layer in first_lane if may_change(layer) and Lens.fits([layer])]
    return Policy(setting, deterministic, layers)
