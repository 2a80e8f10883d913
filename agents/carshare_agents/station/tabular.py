"""A model-free tabular actor-critic for average reward."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from carshare_agents.kinds.table_agent import TableAgent
from carshare_agents.learning.experience import Experience, Rollout
from carshare_env import CarShareError
from carshare_env.support.types import Floats, Ints

MAX_STATES = 2_000_000
_MAX_ROWS = 200
# Visits that the old value and the old action count as, which steadies rarely seen states.
_VALUE_PRIOR, _ACTION_PRIOR = 0.5, 100.0
_LARGEST_MOVE = 0.1


def learn_tabular(
    experience: Experience,
    seed: int,
    *,
    n_timesteps: int,
    n_steps: int,
    learning_rate: float,
    noise: float,
    gae_lambda: float,
) -> Iterator[TableAgent]:
    """Yield the policy after each batch.

    The actor is a Gaussian around one action for each state (cars on hire, time slot). The critic
    is the differential value V that makes the batch's TD errors δ = r − r̄ + V(s′) − V(s) sum to
    zero in each state (least-squares TD). Each state's action then moves along the regression
    slope of its λ-weighted TD errors on its exploration noise: a natural policy gradient.
    """
    states = _States(experience)
    random = np.random.default_rng(seed)
    actions, values = np.zeros(states.count), np.zeros(states.count)
    batches = max(1, round(n_timesteps / (n_steps * experience.lanes)))
    for batch in range(batches):
        remaining = 1 - batch / batches
        spread = noise * (0.5 + 0.5 * remaining)
        jitter = random.standard_normal((n_steps, experience.lanes), np.float32)
        rollout = experience.run(n_steps, partial(_explore, states, actions, spread * jitter))
        here, there = states.of(rollout)
        visits = np.bincount(here.ravel(), minlength=states.count)
        values, gain = _critic(here.ravel(), there.ravel(), rollout.reward.ravel(), visits, values)
        advantage = rollout.reward - gain + values[there] - values[here]
        if gae_lambda:
            for step in range(n_steps - 2, -1, -1):
                advantage[step] += gae_lambda * advantage[step + 1] * ~rollout.done[step]
        pull = np.bincount(here.ravel(), (advantage * jitter).ravel(), states.count)
        slope = pull / (spread * (visits + _ACTION_PRIOR) * (rollout.reward.std() or 1.0))
        actions += np.clip(learning_rate * remaining * slope, -_LARGEST_MOVE, _LARGEST_MOVE)
        np.clip(actions, -1.0, 1.0, out=actions)
        yield states.agent(actions)


def _explore(
    states: "_States",
    actions: Floats,
    jitter: NDArray[np.floating],
    step: int,
    on_hire: Ints,
    hours: Floats,
) -> Floats:
    return actions[states.index(on_hire, hours)] + jitter[step]


def _critic(
    here: Ints,
    there: Ints,
    reward: Floats,
    visits: Ints,
    old: Floats,
) -> tuple[Floats, float]:
    """The differential values, and the average reward that leaves their total unchanged.

    The batch's mean reward would not do: fleets earn more while they fill up.
    """
    count = len(old)
    if count * count <= len(here):
        moves = np.bincount(here * count + there, minlength=count * count).reshape(count, count)
    else:
        moves = sparse.coo_array((np.ones(len(here)), (here, there)), shape=(count, count))
    system = sparse.diags_array(visits + _VALUE_PRIOR) - sparse.csr_array(moves)
    targets = np.column_stack((np.bincount(here, reward, count) + _VALUE_PRIOR * old, visits))
    # The system is nearly banded and its diagonal dominates: any reordering would only fill it in.
    earned, waited = splu(system.tocsc(), "NATURAL", diag_pivot_thresh=0).solve(targets).T
    gain = (earned.sum() - old.sum()) / waited.sum()
    return earned - gain * waited, gain


class _States:
    """Numbers the pairs of time slot and cars on hire."""

    def __init__(self, experience: Experience) -> None:
        self.rules = experience.rules
        scenario = self.rules.scenario
        slot_hours = (scenario.reprice_minutes or 60 * scenario.period_hours / 4) / 60
        slots = min(max(round(scenario.cycle_hours / slot_hours), 1), _MAX_ROWS)
        self.rows = 1 if scenario.constant_demand else slots
        self.columns = scenario.cars + 1
        self.count = self.rows * self.columns
        self._rows_per_hour = self.rows / scenario.cycle_hours
        if self.count > MAX_STATES:
            raise CarShareError(
                f"the table would have {self.count:,} states, above the limit of {MAX_STATES:,}; "
                "use another algorithm"
            )

    def index(self, on_hire: Ints, hours: Floats) -> Ints:
        if self.rows == 1:
            return on_hire
        row = (hours * self._rows_per_hour + 1e-9).astype(np.int64) % self.rows
        return row * self.columns + on_hire

    def of(self, rollout: Rollout) -> tuple[Ints, Ints]:
        """The state before and after each step. Closing leads to the next day's empty start."""
        there = self.index(rollout.next_on_hire, rollout.next_hours)
        if self.rules.ends_at_closing:
            there = np.where(rollout.done, 0, there)
        return self.index(rollout.on_hire, rollout.hours), there

    def agent(self, actions: Floats) -> TableAgent:
        scenario = self.rules.scenario
        prices = scenario.min_price + 0.5 * (actions + 1) * (
            scenario.max_price - scenario.min_price
        )
        times = np.arange(self.rows) / self._rows_per_hour
        return TableAgent(self.rules, prices.reshape(self.rows, self.columns), times)
