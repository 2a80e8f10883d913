"""A policy goes in, and its exact, simulated or live score comes out."""

from carshare_agents.scoring.result import Score

__all__ = ["Score"]  # pickled scores look for their class here
