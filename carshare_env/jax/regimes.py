"""A station with regimes in JAX."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from carshare_env.jax.draws import Draws, draws_of
from carshare_env.jax.env import Outcome, Params, State
from carshare_env.jax.station import StationEnv
from carshare_env.regimes.belief import after_answer, for_next_request
from carshare_env.runtime.task import Task


class Request(NamedTuple):
    """The waiting request's regime, the belief in the second, and the last request's answer."""

    regime: Array
    belief: Array
    hired: Array
    declined: Array


class RegimesEnv(StationEnv):
    """A step is a request. In `params`, a regime takes the place of a segment."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._params = self._params.replace(regime_hours=jnp.float32(task.scenario.regime_hours))

    def start(self, draws: Draws, params: Params) -> State:
        prior, no = params.regime_hours[1] / params.regime_hours.sum(), jnp.bool(False)
        request = Request(jnp.int32(draws.kind < prior), prior, hired=no, declined=no)
        return super().start(draws, params).replace(request=request)

    def advance(
        self, key: Array, state: State, price: Array, params: Params
    ) -> tuple[State, Outcome]:
        draws, (regime, belief, _, _) = draws_of(key), state.request
        later, outcome = self.serve(state, price, self.end, draws, params, regime)
        declined = outcome.requests & ~outcome.hires & ~outcome.lost
        shares = jnp.stack([params.response.acceptance(each, price) for each in (0, 1)]).clip(0, 1)
        chances = jnp.where(outcome.hires, shares, jnp.where(declined, 1 - shares, 1.0))
        ends = 1 / (params.rates[0, 0] * params.regime_hours)
        request = Request(
            regime=regime ^ (draws.kind < ends[regime]),
            belief=for_next_request(after_answer(belief, *chances), *ends),
            hired=outcome.hires,
            declined=declined,
        )
        return later.replace(request=request), outcome

    def get_obs(
        self, state: State, params: Params | None = None, key: Array | None = None
    ) -> Array:
        scenario, request = self.task.scenario, state.request
        seen = [state.cars_on_hire / scenario.cars, request.hired, request.declined]
        if scenario.reveal != "nothing":
            seen.append(getattr(request, scenario.reveal))
        return jnp.array(seen, jnp.float32)
