"""A suite's ranking: the published entries, a user's beside them, and their statistics."""

from carshare_training.ranking.arrays import learning_curves, regrets

__all__ = ["learning_curves", "regrets"]
