"""A learning curve: scores against steps."""

from typing import Any

from carshare_agents import Score
from carshare_agents.adapters.wrappers.layers import changing_layers
from carshare_agents.kinds.priced_agent import PricedAgent
from carshare_agents.scoring.score import score_briefly
from carshare_env.runtime.task import Task
from carshare_env.support.types import Json
from carshare_env.support.wrapping import library_class_of

CURVE_COLUMNS = ("steps", "revenue_per_hour", "regret", "gap_closed", "method")
_OF_A_PROMISE = ("service", "priced_regret")
LOGGED_FIGURES = ("regret", "gap_closed", "revenue_per_hour")
# For a point at which the agent has to be played.
CURVE_STEPS = 200_000


def steps_between_points(total: int, task: Task) -> int:
    """A larger observation makes a score cost more, so its curve has fewer points."""
    points = 20 if task.observation_size <= 2 else 5 if task.observation_size <= 50 else 2
    return max(total // points, 1)


def quick_to_score(agent: Any, task: Task) -> Any:
    """A model's NumPy twin, if it has one: the same prices, at a fraction of the cost of a call."""
    export = getattr(getattr(agent, "policy", None), "as_plain_agent", None)
    if export is None or agent.action_space != task.action_space():
        return agent
    layers = [library_class_of(layer) for layer in changing_layers(agent.get_env())]
    stack = ["VecFrameStack"] if agent.policy.features_extractor.frames > 1 else []
    if layers == [*stack, "AdjustedVecEnv"]:
        start = agent.get_env().adjuster.start
        return (export(task, start) if isinstance(start, PricedAgent) else None) or agent
    return (export(task) if layers == stack else None) or agent


def score_point(steps: int, agent: Any, task: Task) -> Json:
    """The point of a curve for an agent that has trained for `steps`."""
    return curve_point(steps, score_briefly(quick_to_score(agent, task), task, CURVE_STEPS))


def curve_point(steps: int, result: Score) -> Json:
    """The row of a learning curve for a score after `steps` steps."""
    figures = {"steps": int(steps), **result.to_dict()}
    columns = CURVE_COLUMNS + (() if result.min_service is None else _OF_A_PROMISE)
    return {column: figures[column] for column in columns}
