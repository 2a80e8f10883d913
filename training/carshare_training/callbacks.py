"""Stable-Baselines3 callbacks. Importing this module imports torch."""

from carshare_training.learning.regret_callback import RegretCallback

__all__ = ["RegretCallback"]
