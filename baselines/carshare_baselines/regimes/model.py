"""A station with regimes as arrays, and the linear equations of its chains. A step is a request."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab, gmres

from carshare_baselines.solution import TooLargeError
from carshare_env import RegimesScenario
from carshare_env.engine.payments import hire_pay
from carshare_env.responses.offers import offer_row, offer_table
from carshare_env.support.types import Floats, Ints, Observations

MAX_CARS = 100
ANSWERS = NO_CAR, HIRED, DECLINED = range(3)  # of the last request; NO_CAR also starts an episode


class Model:
    """A scenario with its allowed prices.

    Attributes:
        waits: The chance that the next request finds j cars on hire, when i are now, as (i, j).
        switches: The chance of the next request's regime, given this one's, as (2, 2).
        allowed: The price levels, or else the ends of the range.
    """

    def __init__(self, scenario: RegimesScenario, price_levels: int | None) -> None:
        if scenario.cars > MAX_CARS:
            raise TooLargeError(
                f"regimes are solved for up to {MAX_CARS} cars, not {scenario.cars:,}"
            )
        self.scenario, self.price_levels, self.cars = scenario, price_levels, scenario.cars
        self.allowed = scenario.price_grid(price_levels or 2)
        self.responses = [each.response.up_to(scenario.max_price) for each in scenario.customers]
        posted = (scenario.min_price, scenario.max_price, price_levels)
        self.offers = offer_table(offer_row(each, *posted) for each in self.responses)
        self.ends = ends = scenario.end_chances
        self.switches = np.array([[1 - ends[0], ends[0]], [ends[1], 1 - ends[1]]])
        # Until the next request, cars only come back.
        load = scenario.arrival_rate * scenario.mean_hire_hours
        request_first = load / (load + np.arange(self.cars + 1))
        self.waits = np.diag(request_first)
        for cars in range(1, self.cars + 1):
            self.waits[cars] += (1 - request_first[cars]) * self.waits[cars - 1]

    def shares(self, prices: Floats) -> Floats:
        """The share who accept, with a last axis for the two regimes."""
        return np.stack([each.acceptance(prices) for each in self.responses], axis=-1).clip(0, 1)

    def pay(self, prices: Floats) -> Floats:
        """What a hire brings on average."""
        return hire_pay(prices, self.scenario.mean_hire_hours, self.scenario.fee_per_hire)

    def tried_prices(self, count: int) -> Floats:
        """The levels, or else `count` even prices, with more where a response falls or bends."""
        if self.price_levels:
            return np.unique(self.allowed)
        quantiles = np.linspace(0, 1, count // 8 + 2)
        own = [(*each.price_accepted_by(quantiles), *each.corners) for each in self.responses]
        low, high = self.allowed
        return np.unique(np.concatenate((np.linspace(low, high, count), *own)).clip(low, high))


def read(observations: Observations, cars: int) -> tuple[Ints, Ints]:
    """The cars on hire and the last answer, of each observation."""
    on_hire = np.rint(observations[:, 0].astype(float) * cars).astype(np.intp)
    return on_hire, np.where(observations[:, 2] > 0.5, DECLINED, observations[:, 1] > 0.5)


def solved(operator: Callable[[Floats], Floats], target: Floats, guess: Floats | None) -> Floats:
    """The x for which operator(x) = target, to 10⁻¹⁰ of the target's size.

    Raises:
        TooLargeError: If neither of two Krylov methods finds it.
    """
    size, shape = target.size, target.shape
    matrix = LinearOperator((size, size), lambda x: operator(x.reshape(shape)).ravel(), dtype=float)
    start, flat = None if guess is None else guess.ravel(), target.ravel()
    for method, options in (
        (bicgstab, {"maxiter": 1000}),
        (gmres, {"restart": 200, "maxiter": 10}),
    ):
        found = method(matrix, flat, start, rtol=1e-11, **options)[0]
        if np.linalg.norm(matrix @ found - flat) <= 1e-10 * np.linalg.norm(flat):
            return found.reshape(shape)
    raise TooLargeError("these regimes last too many requests to be solved; lower their mean_hours")
