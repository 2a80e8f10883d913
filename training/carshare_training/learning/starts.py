"""Learning from a start: finding it, the learner's settings, and whether the learning paid."""

from carshare_agents import baseline_agent, load_agent
from carshare_agents.adapters.routes import plain_policy
from carshare_agents.kinds.priced_agent import PricedAgent
from carshare_agents.learning.paired_search import corrected
from carshare_agents.saved import agent_from, names_a_baseline
from carshare_baselines.simulation.monte_carlo import Meter, plan_for, run_bare
from carshare_baselines.simulation.seeds import Purpose
from carshare_baselines.solution import TooLargeError, confidence_interval
from carshare_baselines.worlds import world_of
from carshare_env import CarShareError
from carshare_env.runtime.task import Task
from carshare_env.support.errors import warn_user
from carshare_env.support.types import Json
from carshare_training.hyperparams import AVERAGE_REWARD, Settings
from carshare_training.learning.learners import LEARNERS, Learner

CHECK_STEPS = 500_000
_SHARE_OF_STEPS, _LOG_NOISE = 0.2, -1.6


def start_named(name: object, task: Task) -> Json:
    """A baseline or a saved agent as plain JSON, so that a run does not depend on another file."""
    if isinstance(name, dict):  # as a stored run has it
        try:
            agent_from(name)
        except (KeyError, TypeError, AttributeError):
            raise CarShareError(
                f"start_from must name a baseline or a saved agent, not {name!r:.60}"
            ) from None
        return name
    name = str(name)
    agent = baseline_agent(name.lower(), task) if names_a_baseline(name) else load_agent(name)
    if not isinstance(agent, PricedAgent):
        raise CarShareError(f"{name} has no agent.json to start from; use AdjustPrice in Python")
    plain_policy(agent, task)  # which refuses one that was made for other spaces
    return agent.content()


def for_corrections(learner: Learner, settings: Settings, preset: str) -> Settings:
    """A learner's tuned settings, changed for learning from a start."""
    if learner.start == "needed":
        return settings
    if learner.start == "never":
        *others, last = (each.name for each in LEARNERS.values() if each.start != "never")
        raise CarShareError(
            f"{', '.join(others)} and {last} can start from an agent, but {learner.name} cannot"
        )
    network = {**AVERAGE_REWARD["policy_kwargs"], **settings["policy_kwargs"]}
    return {
        **settings,
        "policy": AVERAGE_REWARD["policy"],
        "policy_kwargs": {**network, "log_std_init": _LOG_NOISE},
        "n_timesteps": round(_SHARE_OF_STEPS * settings["n_timesteps"]),
        **getattr(learner.tuned, "with_a_start", {}).get(preset, {}),
    }


def better_of(
    start: PricedAgent, learnt: PricedAgent, steps: int, seed: int
) -> tuple[PricedAgent, Json]:
    """Learning can spoil a good start, so a correction is kept only if it is shown to earn more."""
    if not steps:
        return learnt, {}
    try:
        gain = gain_over(start, learnt, learnt.task, steps, seed)
    except TooLargeError as error:
        warn_user(f"the correction is kept, but was not checked against its start: {error}")
        return learnt, {}
    kept_start = gain[0] <= 0
    check = {"gain_over_start": list(gain), "kept_start": kept_start}
    return corrected(learnt.task, start) if kept_start else learnt, check


def gain_over(
    start: PricedAgent, agent: PricedAgent, task: Task, steps: int, seed: int
) -> tuple[float, float]:
    """The 95% interval of the agent's revenue per hour less the start's.

    Both serve the same customers for about `steps`. No training or score meets those customers.
    """
    scenario, world = task.scenario, world_of(task.scenario)
    plan = plan_for(scenario, world.settling_hours(scenario), steps, seed, Purpose.CHOOSING)
    measure = world.revenue_measure(scenario, task.price_levels)[0]
    own, before = (
        run_bare(task, Meter(scenario, plan, measure), plain_policy(each, task).act).per_hour
        for each in (agent, start)
    )
    return confidence_interval(own - before)
