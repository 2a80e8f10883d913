"""Fitting a scenario to an operator's trip log. Needs the `logs` extra."""

from carshare_env.trips.fitting import fit_trips
from carshare_env.trips.result import TripFit

__all__ = ["TripFit", "fit_trips"]
