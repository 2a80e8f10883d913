"""`score`: how far from optimal an agent is.

An agent takes three steps. It is adapted to a plain policy (`carshare_agents.adapters`), that
policy is valued, and the value is reported beside the best flat fare and the optimum.
"""

import math
from dataclasses import replace
from typing import Any

from carshare_agents.adapters.memoryless import NotMemorylessError
from carshare_agents.adapters.randomness import own_randomness
from carshare_agents.adapters.routes import Player, choose_player, without_pricing
from carshare_agents.adapters.setting import Setting, setting_for
from carshare_agents.adapters.wrappers.subprocesses import in_this_process
from carshare_agents.kinds.baseline_agents import SolvedAgent, agent_of
from carshare_agents.kinds.table_agent import TableAgent
from carshare_agents.references import references
from carshare_agents.scoring.gauge import Estimate, promise_charge
from carshare_agents.scoring.result import Score
from carshare_agents.scoring.rollouts import estimate_value
from carshare_baselines import Solution
from carshare_baselines.solution import lost_at, reach_of
from carshare_baselines.worlds import world_of
from carshare_env.runtime.task import Task, TaskSource, load_task
from carshare_env.support.errors import CarShareError, warn_user, whole_number
from carshare_env.support.progress import working
from carshare_env.support.thread_pools import one_thread


@one_thread()
@working("Scoring")
def score(
    agent: Any,
    env: TaskSource,
    *,
    seed: int = 0,
    deterministic: bool = True,
    steps: int | None = None,
    vecnormalize: Any = None,
    **env_keywords: Any,
) -> Score:
    """Value an agent's policy: without sampling wherever a chain describes it.

    Args:
        agent: Anything with Stable-Baselines3's `predict`, a torch module, or a function of one
            observation or of a batch.
        env: An env id, a scenario, or an env, whose wrappers the agent then acts through.
        seed: Fixes the customers and the agent's own draws, where the score is simulated.
        deterministic: False scores a model as it samples.
        steps: About how many steps a simulated score may take.
        vecnormalize: A saved `VecNormalize` or its path. False says that the model needs none.
        **env_keywords: Those of `gym.make`.
    """
    seed = whole_number("seed", seed, 0)
    steps = None if steps is None else whole_number("steps", steps, 1)
    with in_this_process(env) as local_env:
        task = load_task(local_env, **env_keywords)
        keeps_reward = "reward" in env_keywords
        with setting_for(agent, task, local_env, vecnormalize, keeps_reward) as setting:
            result = report(task, _value(setting, deterministic, seed, steps, table_steps=steps))
    warn_if_unsettled(task, result)
    return result


@one_thread()
def score_briefly(agent: Any, task: Task, steps: int) -> Score:
    """A quick score for a learning curve, which plays the agent for at most about `steps`.

    A price table is quick to simulate, so it gets the usual effort.
    """
    with setting_for(agent, task) as setting:
        return report(
            task, _value(setting, deterministic=True, seed=0, steps=steps, table_steps=None)
        )


def _value(
    setting: Setting, deterministic: bool, seed: int, steps: int | None, table_steps: int | None
) -> Solution | Estimate:
    """What the agent earns: from its prices in every state if possible, or else by playing it."""
    scenario, price_levels = setting.task.scenario, setting.task.price_levels
    with own_randomness(seed):
        player = choose_player(setting, deterministic)
        if not deterministic:
            _warn_unless_it_samples(player)
        value: Solution | Estimate | None = _known_value(setting, not (seed or steps))
        references(scenario, price_levels)  # which may refuse, before the agent is played
        is_slow = not player.policy.takes_batch and world_of(scenario).is_slow_to_ask(scenario)
        if value is None and player.pricing is not None and not is_slow:
            try:
                value_policy, plain = world_of(scenario).value_policy, scenario.without_promise()
                value = value_policy(plain, price_levels, player.pricing, seed, table_steps)
            except NotMemorylessError:
                player = without_pricing(player, deterministic)
        if value is None:
            _warn_unless_told_of_days(player)
            value = estimate_value(player, steps, seed)
    player.policy.warn_of_clipping()
    return value


def _warn_unless_told_of_days(player: Player) -> None:
    policy = player.policy
    is_told = policy.task.scenario.repeats or "episode_start" in policy.caller.named
    if policy.has_memory and policy.state is None and not is_told:
        warn_user(
            "the agent keeps its own memory and takes no episode_start, so it carries that from "
            "one day into the next; to clear it in your own loop, use a Trial"
        )


def _warn_unless_it_samples(player: Player) -> None:
    has_predict = hasattr(player.setting.agent, "predict")
    if has_predict and not player.policy.caller.takes("deterministic"):
        cause = "its predict has no deterministic keyword, so it acts as it does by default"
    elif player.is_memoryless:
        cause = "this agent has one price for each state, and never samples"
    else:
        return
    warn_user(f"deterministic=False changes nothing: {cause}")


def report(task: Task, value: Solution | Estimate) -> Score:
    """Set what the agent earns beside the references of the task."""
    flat, best = references(task.scenario, task.price_levels)
    optimum = float(best.revenue_per_hour)
    if optimum == 0 and value.revenue_per_hour < 0:
        raise CarShareError(
            f"the agent loses {-value.revenue_per_hour:.4g} an hour and the optimum earns nothing, "
            "so regret has no meaning; raise fee_per_hire or max_price"
        )
    shortfall = _shortfall_interval(value, best)
    as_agent = agent_of(task, value) if isinstance(value, Solution) else None
    is_exact = all(part.interval is None for part in (value, flat, best))
    scale = abs(optimum) or 1.0
    result = Score(
        revenue_per_hour=float(value.revenue_per_hour),
        optimum=optimum,
        flat_fare=float(flat.revenue_per_hour),
        availability=float(value.availability),
        cars_available=float(value.cars_available),
        method="exact" if is_exact else "simulated",
        interval=value.interval,
        best_found=best.best_found,
        policy=as_agent if isinstance(as_agent, TableAgent) else None,
        bound=best.bound,
        regret_interval=(shortfall[0] / scale, shortfall[1] / scale) if shortfall else None,
        unsettled=value.unsettled,
        service=float(value.service),
        service_interval=value.service_interval,
        hires_per_hour=float(value.hires_per_hour),
    )
    return result if task.scenario.min_service is None else _under_promise(task, result, value)


def _under_promise(task: Task, result: Score, value: Solution | Estimate) -> Score:
    scenario, best = task.scenario, references(task.scenario, task.price_levels)[1]

    def charge(service: float) -> float:
        return float(promise_charge(scenario, best, lost_at(scenario, service)))

    ends = value.priced_shortfall if isinstance(value, Estimate) else None
    if ends is None and value.interval and value.service_interval:  # so the two errors may add up
        pairs = zip(value.interval, value.service_interval, strict=True)
        high, low = (result.optimum - revenue + charge(service) for revenue, service in pairs)
        ends = low, high
    scale = abs(result.optimum) or 1.0
    return replace(
        result,
        min_service=scenario.min_service,
        multiplier=best.multiplier,
        promise_charge=charge(result.service),
        priced_regret_interval=ends and (ends[0] / scale, ends[1] / scale),
    )


def warn_if_unsettled(task: Task, result: Score) -> None:
    """Give the `unsettled_warnings`."""
    for warning in unsettled_warnings(task, result):
        warn_user(warning)


def unsettled_warnings(task: Task, result: Score) -> list[str]:
    """One for the agent's long run, and for each that it is set beside, if it may never be seen."""
    flat, best = references(task.scenario, task.price_levels)
    policies: dict[str, Score | Solution] = {
        "agent": result,
        "best policy": best,
        "flat fare": flat,
    }
    return [
        each.unsettled.warning(f"the {name}'s", each.revenue_per_hour)
        for name, each in policies.items()
        if each.unsettled
    ]


def _shortfall_interval(value: Solution | Estimate, best: Solution) -> tuple[float, float] | None:
    """The 95% interval of the best revenue per hour less the agent's. None if both are exact."""
    if isinstance(value, Estimate):
        return value.shortfall
    reach = math.hypot(reach_of(value), reach_of(best))
    shortfall = best.revenue_per_hour - value.revenue_per_hour
    return (shortfall - reach, shortfall + reach) if reach else None


def _known_value(setting: Setting, may_be_simulated: bool) -> Solution | None:
    """A baseline's own figures, on the task that it was solved for."""
    agent = setting.agent
    if type(agent) is not SolvedAgent or setting.layers or setting.normaliser:
        return None
    if setting.task.scenario.min_service is not None and math.isnan(agent.solution.service):
        return None  # an older pickle lacks it
    if agent.solution.interval and not may_be_simulated:
        return None
    own, asked = (each.task.scenario.without_promise() for each in (agent, setting))
    return agent.solution if own == asked else None
