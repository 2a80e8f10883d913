"""Fitting a scenario to an operator's trip log. Needs the `logs` extra.

These are the stable names of code that lives in `carshare_training.club`.
"""

from carshare_training.club.fitting import fit_trips
from carshare_training.club.result import TripFit

__all__ = ["TripFit", "fit_trips"]
