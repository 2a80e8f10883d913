"""The station as a `World`: one pool of cars, hired on the spot."""

from dataclasses import replace
from types import MappingProxyType

import numpy as np
from scipy.optimize import minimize_scalar

from carshare_baselines.cache.store import kept
from carshare_baselines.chains.asking import ask_finely
from carshare_baselines.optimal_values import OptimalValues
from carshare_baselines.sizing import Sizing, SizingRequest
from carshare_baselines.solution import (
    Pricing,
    Solution,
    TooLargeError,
    UnknownOptimumError,
    only_choice,
)
from carshare_baselines.station import solvers
from carshare_baselines.station.chains.evaluation import evaluate_prices, value_table
from carshare_baselines.station.held_optimal_values import HeldOptimalValues
from carshare_baselines.station.listing import listing_of, unsettled_under
from carshare_baselines.station.market import Market, hourly_fee
from carshare_baselines.station.optimal_values import RequestOptimalValues
from carshare_baselines.station.price_list_model import price_list_model
from carshare_baselines.station.schedules import by_period
from carshare_baselines.station.sizing import size_station
from carshare_baselines.station.timeline import decision_times, exponential_twin, period_rows
from carshare_baselines.world import PriceListModel, World
from carshare_env import Scenario

_MAX_ASKED = 50_000_000  # prices in a policy's table
_MOST_CHECKED_WORK = 1e8  # events in a cycle × cars
_BOUND_STEPS = 20_000


class StationWorld(World[Scenario]):
    """Its policies are price tables, by time and cars on hire."""

    name = "station"
    solvers = MappingProxyType(
        {
            "single": solvers.single_fare,
            "two": solvers.two_fare,
            "banded": solvers.banded_fare,
            "multi": solvers.multi_fare,
            "optimal": solvers.optimal,
            "queue": by_period.queue_schedule,
            "simulated": by_period.simulated_schedule,
            "milp": by_period.milp_schedule,
            "period": by_period.period_fare,
            "simulated_tariff": solvers.simulated_tariff,
        }
    )

    def settling_hours(self, scenario: Scenario) -> float:
        # Hires that vary more take longer to forget the empty start.
        hires = 10 * scenario.mean_hire_hours * max(1.0, 1 / scenario.hire_shape)
        return max(hires, (scenario.reprice_minutes or 0.0) / 6)

    def optimal_values(self, scenario: Scenario, price_levels: int | None) -> OptimalValues:
        return self.priced_values(scenario, price_levels, 0.0)

    def priced_optimum(
        self, scenario: Scenario, price_levels: int | None, lost_cost: float
    ) -> Solution:
        _check_markov(scenario)
        return solvers.priced_optimum(Market(scenario, price_levels, lost_cost))

    def priced_values(
        self, scenario: Scenario, price_levels: int | None, lost_cost: float
    ) -> OptimalValues:
        _check_markov(scenario)
        return _optimal_values(scenario, price_levels, lost_cost)

    def bound(self, scenario: Scenario, price_levels: int | None) -> float:
        """No policy earns more per hour, since on average no more cars are out than there are.

        For any rent θ ≥ 0 on a car's hour, revenue is at most θ·cars plus the larger of 0 and

            max over p of busy(p)·(p − θ) + hires(p)·fee,

        so the figure holds wherever the search for θ stops. Busy cars and hires fall with the
        price, so each term is bounded between two prices of a grid by its larger end.
        """
        prices = np.linspace(scenario.min_price, scenario.max_price, _BOUND_STEPS + 1)
        hires = scenario.mean_rate * scenario.acceptance(prices)
        busy, fees = hires * scenario.hire_hours(prices), hires * scenario.fee_per_hire
        most_fees = np.maximum(fees[:-1], fees[1:])

        def ceiling(rent: float) -> float:
            margins = prices[1:] - rent
            earned = np.maximum(busy[:-1] * margins, busy[1:] * margins) + most_fees
            return rent * scenario.max_on_hire + max(float(earned.max()), 0.0)

        if not scenario.repeats:  # a closing day is paid for later hours too, so cars set no limit
            return ceiling(0.0)
        rents = (0, prices[-1] + max(hourly_fee(scenario), 0.0))
        return min(float(minimize_scalar(ceiling, bounds=rents).fun), ceiling(0.0))

    def value_flat(self, scenario: Scenario, price: float, seed: int = 0) -> Solution:
        return evaluate_prices(scenario, price, seed=seed)

    def value_policy(
        self,
        scenario: Scenario,
        price_levels: int | None,
        policy: Pricing,
        seed: int,
        steps: int | None,
    ) -> Solution | None:
        """Tabulate the policy by time and cars on hire, and value that table."""
        times, unsettled = decision_times(scenario), None
        if times is not None and scenario.reprice_minutes is None:
            listing = listing_of(scenario)
            if listing.chain.pace * scenario.cycle_hours * scenario.cars <= _MOST_CHECKED_WORK:
                try:
                    run = ask_finely(listing, only_choice(policy))[1]
                except TooLargeError:
                    return None
                unsettled, rows = run.unsettled, max(len(run.spent), len(times))
                times = period_rows(scenario, rows // len(scenario.rates))
        asked = np.zeros(1) if times is None else times
        if (scenario.cars + 1) * len(asked) > _MAX_ASKED:
            return None
        if times is not None and scenario.reprice_minutes is None:
            asked = times + 0.5 * np.diff(times, append=scenario.cycle_hours)
        shares = np.arange(scenario.cars + 1) / scenario.cars
        grid = np.stack(np.meshgrid(shares, asked / scenario.cycle_hours), axis=-1)
        observations = grid.reshape(-1, 2).astype(np.float32)
        batches = np.array_split(observations, -(-len(observations) // 16_384))
        table = np.concatenate([policy(batch) for batch in batches]).reshape(len(asked), -1)
        found = value_table(scenario, table, times, seed, steps)
        if times is None and scenario.reprice_minutes is None:
            unsettled = unsettled_under(scenario, table[0])
        return replace(found, unsettled=unsettled) if found.method == "exact" else found

    def price_list_model(self, scenario: Scenario, seed: int) -> PriceListModel:
        return price_list_model(scenario, seed)

    def size_fleet(self, scenario: Scenario, request: SizingRequest) -> Sizing:
        return size_station(scenario, request)


def _check_markov(scenario: Scenario) -> None:
    if scenario.hire_elasticity:
        cause = "price changes a hire's length, so the cars on hire do not describe the state"
    elif scenario.hire_shape != 1:
        cause = "hires are not exponential, so the cars on hire do not describe the state"
    elif exponential_twin(scenario) != scenario:
        cause = "reprice_minutes does not divide the cycle, so there are too many decisions to list"
    else:
        return
    raise UnknownOptimumError(f"the optimum is not known, since {cause}")


@kept
def _optimal_values(
    scenario: Scenario, price_levels: int | None, lost_cost: float
) -> OptimalValues:
    kind = RequestOptimalValues if scenario.reprice_minutes is None else HeldOptimalValues
    return kind(Market(scenario, price_levels, lost_cost))


WORLD = StationWorld()
