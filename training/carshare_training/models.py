"""The name under which saved models hold `FallingRate`."""

from carshare_training.learning.models import FallingRate

__all__ = ["FallingRate"]
