"""The settings of a learner that corrects another agent's prices."""

from pathlib import Path

from carshare_agents import baseline_agent, load_agent
from carshare_agents.kinds.priced_agent import PricedAgent
from carshare_agents.saved import is_stored
from carshare_baselines.worlds import ALL_BASELINES
from carshare_env import CarShareError
from carshare_env.runtime.task import Task
from carshare_env.support.types import Json
from carshare_training.hyperparams import AVERAGE_REWARD, Settings

# It starts near good prices, so it needs fewer steps, and less noise.
_SHARE_OF_STEPS, _LOG_NOISE = 0.2, -2.2


def start_named(name: object, task: Task) -> Json:
    """A baseline or a saved agent as plain JSON, so that a run does not depend on another file."""
    if isinstance(name, dict):  # as a stored run has it
        return name
    name = str(name)
    is_baseline = name.lower() in ALL_BASELINES and not is_stored(Path(name))
    agent = baseline_agent(name.lower(), task) if is_baseline else load_agent(name)
    if not isinstance(agent, PricedAgent):
        raise CarShareError(f"{name} has no agent.json to start from; use AdjustPrice in Python")
    return agent.content()


def for_corrections(algo: str, settings: Settings) -> Settings:
    """A learner's tuned settings, changed for learning from a start."""
    if algo not in ("ppo", "a2c"):
        raise CarShareError(f"ppo and a2c can start from an agent, but {algo} cannot")
    own = settings["policy_kwargs"]
    network = {
        "net_arch": AVERAGE_REWARD["policy_kwargs"]["net_arch"],
        **own,
        "log_std_init": _LOG_NOISE,
    }
    return {
        **settings,
        "policy": AVERAGE_REWARD["policy"],
        "policy_kwargs": network,
        "n_timesteps": round(_SHARE_OF_STEPS * settings["n_timesteps"]),
    }
