"""The mathematics of carshare-env: value a price table, and find the best one."""

from carshare_baselines.evaluation import Gain, evaluate_prices, simulated_gain
from carshare_baselines.fares import (
    banded_fare,
    multi_fare,
    optimal,
    simulated_tariff,
    single_fare,
    two_fare,
)
from carshare_baselines.registry import BASELINES, solve
from carshare_baselines.schedules import (
    milp_schedule,
    period_fare,
    queue_schedule,
    simulated_schedule,
)
from carshare_baselines.sizing import FleetSize, Sizing, size_fleet
from carshare_baselines.solution import Solution
from carshare_baselines.timeline import decision_times

__all__ = [
    "BASELINES",
    "FleetSize",
    "Gain",
    "Sizing",
    "Solution",
    "banded_fare",
    "decision_times",
    "evaluate_prices",
    "milp_schedule",
    "multi_fare",
    "optimal",
    "period_fare",
    "queue_schedule",
    "simulated_gain",
    "simulated_schedule",
    "simulated_tariff",
    "single_fare",
    "size_fleet",
    "solve",
    "two_fare",
]
