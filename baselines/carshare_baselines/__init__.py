"""The mathematics of carshare-env: value a price table, and find the best one."""

from carshare_baselines.price_lists.solver import PriceList, price_list
from carshare_baselines.promises.fronts import Front, frontier
from carshare_baselines.registry import (
    BASELINES,
    baselines_for,
    optimal,
    single_fare,
    size_fleet,
    solve,
)
from carshare_baselines.sizing import FleetSize, PoolSize, Sizing
from carshare_baselines.solution import PriceTable, Solution
from carshare_baselines.station.chains.evaluation import Gain, evaluate_prices, simulated_gain
from carshare_baselines.station.schedules.by_period import (
    milp_schedule,
    period_fare,
    queue_schedule,
    simulated_schedule,
)
from carshare_baselines.station.solvers import (
    banded_fare,
    multi_fare,
    simulated_tariff,
    two_fare,
)
from carshare_baselines.station.timeline import decision_times
from carshare_env.support.old_names import keep_old_names

__all__ = [
    "BASELINES",
    "FleetSize",
    "Front",
    "Gain",
    "PoolSize",
    "PriceList",
    "PriceTable",
    "Sizing",
    "Solution",
    "banded_fare",
    "baselines_for",
    "decision_times",
    "evaluate_prices",
    "frontier",
    "milp_schedule",
    "multi_fare",
    "optimal",
    "period_fare",
    "price_list",
    "queue_schedule",
    "simulated_gain",
    "simulated_schedule",
    "simulated_tariff",
    "single_fare",
    "size_fleet",
    "solve",
    "two_fare",
]

keep_old_names(
    __name__,
    {
        "bookings.learnt": "carshare_agents.old_pickles",
        "evaluation": "station.chains.evaluation",
        "pool_sizing": "sizing",
        "truth": "optimal_values",
        "network.chains": "chains",
        "network.chains.optimum": "chains.optimum",
        "network.optimum": "chains.optimum",
        "relocation.optimum": "chains.optimum",
    },
)
