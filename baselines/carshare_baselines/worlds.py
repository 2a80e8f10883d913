"""The table of worlds: what the mathematics offers for each."""

from collections.abc import Callable
from typing import Any, NamedTuple

from carshare_baselines.bookings import solvers as bookings
from carshare_baselines.bookings.optimal_values import optimal_values_of as bookings_truth
from carshare_baselines.bookings.simulation import settling_hours as bookings_settling_hours
from carshare_baselines.network import solvers as network
from carshare_baselines.network.optimal_values import optimal_values_of as network_truth
from carshare_baselines.network.simulation import settling_hours as network_settling_hours
from carshare_baselines.optimal_values import OptimalValues
from carshare_baselines.simulation.monte_carlo import Measure, rewards
from carshare_baselines.solution import Pricing, Solution
from carshare_baselines.station import optimal_values as station_truth
from carshare_baselines.station import solvers as station
from carshare_baselines.station.chains.evaluation import evaluate_prices


class World(NamedTuple):
    """Each function takes the scenario first, and most take the number of price levels next."""

    solvers: dict[str, Callable[..., Solution]]
    truth: Callable[
        [Any, int | None], OptimalValues
    ]  # or raises, with the reason why there is none
    bound: Callable[[Any, int | None], float]  # for where there is no truth
    settling_hours: Callable[[Any], float]  # after which an empty start is forgotten
    value_flat: Callable[..., Solution]  # (scenario, price, seed=)
    # What a memoryless policy earns, given the seed and the steps of any simulation.
    # None if the states cannot be listed.
    value_any: Callable[[Any, int | None, Pricing, int, int | None], Solution | None] = lambda *_: (
        None
    )
    # A measure of revenue in simulations, and the revenue per hour that it leaves out.
    measure: Callable[[Any, int | None], tuple[Measure, float]] = lambda *_: (rewards, 0.0)


WORLDS = {
    "station": World(
        station.SOLVERS,
        station_truth.optimal_values_of,
        station_truth.bound_of,
        station_truth.settling_hours,
        evaluate_prices,
        station.value_any,
    ),
    "network": World(
        network.SOLVERS,
        network_truth,
        network.bound_of,
        network_settling_hours,
        network.value_flat,
        network.value_any,
    ),
    "bookings": World(
        bookings.SOLVERS,
        bookings_truth,
        bookings.bound_of,
        bookings_settling_hours,
        bookings.value_flat,
        measure=bookings.measure_of,
    ),
}


def world_of(scenario: Any) -> World:
    return WORLDS[scenario.world]
