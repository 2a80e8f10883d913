"""Things that act in the car-sharing env, the oracle, and the score."""

from carshare_agents.adjusting import AdjustPrice
from carshare_agents.kinds.baseline_agents import baseline_agent
from carshare_agents.offline.log import Log
from carshare_agents.offline.task import OfflineData, OfflineTask, Verdict, offline_task
from carshare_agents.oracles import Oracle, oracle
from carshare_agents.recording import RecordRegret, RecordRegretVector
from carshare_agents.saved import load_agent, shipped_agents
from carshare_agents.scoring.own_values import OwnValues
from carshare_agents.scoring.result import Score
from carshare_agents.scoring.score import score
from carshare_agents.trials import Trial, TrialEnv
from carshare_env.support.old_names import keep_old_names, moved_into

__all__ = [
    "AdjustPrice",
    "Log",
    "OfflineData",
    "OfflineTask",
    "Oracle",
    "OwnValues",
    "RecordRegret",
    "RecordRegretVector",
    "Score",
    "Trial",
    "TrialEnv",
    "Verdict",
    "baseline_agent",
    "load_agent",
    "offline_task",
    "oracle",
    "score",
    "shipped_agents",
]

keep_old_names(
    __name__,
    {
        "learners": "learning",
        "learners.pool_values": "network.pool_values",
        "learners.slot_values": "bookings.slot_values",
        **moved_into("kinds", "priced_agent table_agent neural_agent fitted_agent baseline_agents"),
    },
)
