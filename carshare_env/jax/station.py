"""A station in JAX, which prices each request or holds its price for an interval."""

import operator
from fractions import Fraction

import jax
import jax.numpy as jnp
from jax import Array

from carshare_env.jax.clock import Clock, next_arrival
from carshare_env.jax.draws import Draws, draws_of
from carshare_env.jax.env import MOST_COUNTED, JaxEnv, Outcome, Params, State
from carshare_env.jax.hires import still_out
from carshare_env.runtime.task import Task
from carshare_env.support.errors import CarShareError


class StationEnv(JaxEnv):
    """A step is a request."""

    def __init__(self, task: Task) -> None:
        scenario = task.scenario
        for key, usual, cause in (
            ("hire_shape", 1, "gamma hires end by their age"),
            ("hire_elasticity", 0, "hires end by the price that they paid"),
        ):
            if getattr(scenario, key) != usual:
                raise CarShareError(
                    f"the JAX env needs a Markov state, but with {key} {getattr(scenario, key):g} "
                    f"{cause}; use gym.make, or pass {key}={usual}"
                )
        super().__init__(
            task, scenario.rates[:, None], [scenario.mean_hire_hours], scenario.customers
        )

    def start(self, draws: Draws, params: Params) -> State:
        first = self.wait(State.empty(), self.end, draws, params)
        return first.replace(cars_on_hire=jnp.int32(0))  # so that no returns are worked out

    def advance(
        self, key: Array, state: State, price: Array, params: Params
    ) -> tuple[State, Outcome]:
        return self.serve(state, price, self.end, draws_of(key), params)

    def get_obs(
        self, state: State, params: Params | None = None, key: Array | None = None
    ) -> Array:
        share = jnp.float32(state.cars_on_hire) / self.task.scenario.cars
        return jnp.stack((share, self.position(state.clock)))

    def serve(
        self,
        state: State,
        price: Array,
        until: Clock,
        draws: Draws,
        params: Params,
        response: Array | int = 0,
    ) -> tuple[State, Outcome]:
        """Offer the price to the waiting request, of this `response`, and wait for the next."""
        scenario, asks, mean_hours = self.task.scenario, state.goes_on, params.hires[0]
        if scenario.members:  # one who is driving does not ask
            asks &= draws.kind * float(scenario.members) >= state.cars_on_hire
        has_car = state.cars_on_hire < scenario.cars
        hires = asks & has_car & (draws.willingness < params.response.acceptance(response, price))
        hours = -mean_hours * jnp.log(draws.length)
        reward = hires * self.pay(price, 0, hours, mean_hours)
        hired = state.replace(cars_on_hire=state.cars_on_hire + hires)
        outcome = Outcome(reward, state.goes_on, hires, asks & ~has_car)
        return self.wait(hired, until, draws, params), outcome

    def wait(self, state: State, until: Clock, draws: Draws, params: Params) -> State:
        """Move on to the next request, or to `until` if none comes by then."""
        hazards = params.rates[:, 0] * self.period_hours
        clock, waited, came = next_arrival(state.clock, until, hazards, draws.gap)
        lengths, most = waited * self.period_hours / params.hires[0], self.task.scenario.cars
        on_hire = still_out(state.cars_on_hire, lengths, draws.bits, most)
        return state.replace(clock=clock, goes_on=came, cars_on_hire=on_hire)


class HeldStationEnv(StationEnv):
    """A step is an interval, with all its requests."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        periods = task.scenario.reprice_minutes / 60 / self.period_hours
        self._interval = interval = Fraction(periods).limit_denominator(100_000)
        is_exact = abs(interval / periods - 1) < 1e-9
        if not is_exact or interval.numerator * interval.denominator >= MOST_COUNTED:
            raise CarShareError(
                "the JAX env needs reprice_minutes to be a simple fraction or multiple of a period"
            )

    def clock_hours(self) -> float:
        scenario = self.task.scenario
        return scenario.reprice_minutes / 60 if scenario.constant_demand else scenario.period_hours

    def start(self, draws: Draws, params: Params) -> State:
        return State.empty()

    def advance(
        self, key: Array, state: State, price: Array, params: Params
    ) -> tuple[State, Outcome]:
        goes_on = state.time + 1 < self.task.mean_episode_steps
        until = jax.tree.map(
            lambda *each: jnp.where(goes_on, *each), self._after(state.time + 1), self.end
        )

        def serve_one(so_far: tuple[State, Outcome]) -> tuple[State, Outcome]:
            now, totals = so_far
            later, outcome = self.serve(
                now, price, until, draws_of(key, totals.requests + 1), params
            )
            return later, jax.tree.map(operator.add, totals, outcome)

        nothing = Outcome(jnp.float32(0), *jnp.zeros(3, jnp.int32))
        first = self.wait(state, until, draws_of(key), params)
        later, totals = jax.lax.while_loop(lambda now: now[0].goes_on, serve_one, (first, nothing))
        return later.replace(clock=until, goes_on=goes_on), totals

    def _after(self, intervals: Array) -> Clock:
        """Counted in whole numbers, since a sum of floats would drift off the periods' starts."""
        above, below = self._interval.as_integer_ratio()
        rounds, rest = jnp.divmod(intervals, below)
        whole, part = jnp.divmod(rest * above, below)
        return Clock(rounds * above + whole, jnp.float32(part) / below)
