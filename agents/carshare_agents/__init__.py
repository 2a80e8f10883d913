"""Things that act in the car-sharing env, the oracle, and the score."""

from carshare_agents.baseline_agents import baseline_agent
from carshare_agents.oracles import Oracle, oracle
from carshare_agents.recording import RecordRegret, RecordRegretVector
from carshare_agents.saved import load_agent, shipped_agents
from carshare_agents.scoring.result import Score
from carshare_agents.scoring.score import score

__all__ = [
    "Oracle",
    "RecordRegret",
    "RecordRegretVector",
    "Score",
    "baseline_agent",
    "load_agent",
    "oracle",
    "score",
    "shipped_agents",
]
