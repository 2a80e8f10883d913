"""Things that act in the car-sharing env, and their exact score."""

from carshare_agents.baseline_agents import baseline_agent
from carshare_agents.saved import load_agent, shipped_agents
from carshare_agents.scoring import Score, score

__all__ = ["Score", "baseline_agent", "load_agent", "score", "shipped_agents"]
