"""The name under which settings and run folders hold `CentredReward`."""

from carshare_training.learning.centring import CentredReward

__all__ = ["CentredReward"]
