"""How far from optimal an agent is."""

import math
import warnings
from dataclasses import dataclass, field, fields, replace
from typing import Any

from carshare_agents.as_trained import Setting, as_trained
from carshare_agents.baseline_agents import SolvedAgent, agent_of
from carshare_agents.memoryless import Memoryless, NotATableError, is_repeatable
from carshare_agents.policy import Policy
from carshare_agents.priced_agent import PricedAgent
from carshare_agents.references import references
from carshare_agents.rollouts import Estimate, Runner, estimate_value, own_randomness
from carshare_agents.table_agent import TableAgent
from carshare_agents.wrappers import Lens, is_normaliser, spaces_of
from carshare_baselines import Solution
from carshare_baselines.solution import reach_of
from carshare_baselines.worlds import world_of
from carshare_env.errors import whole_number
from carshare_env.task import Task, TaskSource, load_task


@dataclass(frozen=True)
class Score:
    """An agent's revenue per hour beside the best flat fare's and the optimum.

    `method` is "exact" only if all three are. `interval` is the 95% interval of a simulated
    `revenue_per_hour`, and `regret_interval` that of `regret`. `best_found` says that `optimum` is
    only the best policy found, so that regret can be negative. `bound` is a proven ceiling on
    revenue per hour, and equals `optimum` where that is known.
    `policy` is the agent as a price table, if one describes it.
    """

    revenue_per_hour: float
    optimum: float
    flat_fare: float
    availability: float
    cars_available: float
    method: str
    interval: tuple[float, float] | None
    best_found: bool
    policy: TableAgent | None = field(repr=False, compare=False)
    bound: float | None = None
    regret_interval: tuple[float, float] | None = None

    @property
    def regret(self) -> float:
        """The share of the optimum that the agent fails to earn."""
        return _share_short(self.revenue_per_hour, self.optimum)

    @property
    def gap_closed(self) -> float:
        """0 at the best flat fare and 1 at the optimum, unclipped. NaN if those two are equal."""
        gap = self.optimum - self.flat_fare
        if gap <= 1e-10 * self.optimum:
            return math.nan
        return (self.revenue_per_hour - self.flat_fare) / gap

    @property
    def bound_regret(self) -> float | None:
        """The share of `bound` that the agent fails to earn, which its true regret cannot pass."""
        return None if self.bound is None else _share_short(self.revenue_per_hour, self.bound)

    @property
    def bound_regret_interval(self) -> tuple[float, float] | None:
        if self.bound is None or self.interval is None:
            return None
        return _share_short(self.interval[1], self.bound), _share_short(
            self.interval[0], self.bound
        )

    def to_dict(self) -> dict[str, Any]:
        """The figures, ready for JSON."""
        names = [each.name for each in fields(self) if each.name != "policy"]
        names += ["regret", "bound_regret", "bound_regret_interval"]
        gap_closed = None if math.isnan(self.gap_closed) else self.gap_closed
        return {**{name: getattr(self, name) for name in names}, "gap_closed": gap_closed}


def _share_short(revenue: float, most: float) -> float:
    return 1 - revenue / most if most else 0.0


def score(
    agent: Any,
    env: TaskSource,
    *,
    seed: int = 0,
    deterministic: bool = True,
    steps: int | None = None,
    vecnormalize: Any = None,
    **env_keywords: Any,
) -> Score:
    """Value an agent's policy: without sampling wherever a chain describes it.

    Args:
        agent: Anything with Stable-Baselines3's `predict`, a torch module, or a function of one
            observation or of a batch.
        env: An env id, a scenario, or an env, whose wrappers the agent then acts through.
        seed: Fixes the customers and the agent's own draws, where the score is simulated.
        deterministic: False scores a model as it samples.
        steps: About how many steps a simulated score may take.
        vecnormalize: A saved `VecNormalize` or its path. False says that the model needs none.
        **env_keywords: Those of `gym.make`.
    """
    task = load_task(env, **env_keywords)
    seed = whole_number("seed", seed, 0)
    steps = None if steps is None else whole_number("steps", steps, 1)
    setting = as_trained(agent, task, env, vecnormalize)
    if not deterministic and isinstance(setting.agent, PricedAgent):
        warnings.warn("this agent has one price for each state, and never samples", stacklevel=2)
    with own_randomness(seed):
        runner, pricing = prepare(setting, task, deterministic)
        flat, best = references(task.scenario, task.price_levels)
        value: Solution | Estimate | None = _known_value(setting, task)
        if value is None and pricing is not None:
            try:
                value = world_of(task.scenario).value_any(
                    task.scenario, task.price_levels, pricing, seed, steps
                )
            except NotATableError:
                runner = replace(runner, is_memoryless=False)
        value = value or estimate_value(runner, best, steps, seed)
    runner.policy.warn_of_clipping()

    optimum, table = float(best.revenue_per_hour), None
    shortfall: Any = None
    if isinstance(value, Estimate):
        shortfall = value.shortfall
    else:
        if reach := math.hypot(reach_of(value), reach_of(best)):
            shortfall = tuple(optimum - value.revenue_per_hour + end for end in (-reach, reach))
        table = None if value.pricing else agent_of(task, value)
    exact = all(part.interval is None for part in (value, flat, best))
    return Score(
        revenue_per_hour=float(value.revenue_per_hour),
        optimum=optimum,
        flat_fare=float(flat.revenue_per_hour),
        availability=float(value.availability),
        cars_available=float(value.cars_available),
        method="exact" if exact else "simulated",
        interval=value.interval,
        best_found=best.best_found,
        policy=table,
        bound=best.bound,
        regret_interval=shortfall
        and (shortfall[0] / (optimum or 1), shortfall[1] / (optimum or 1)),
    )


def prepare(setting: Setting, task: Task, deterministic: bool) -> tuple[Runner, Memoryless | None]:
    """The way to play an agent, and its prices as a function of the observation if they are one."""
    if Lens.fits(setting.layers):
        policy = Policy(setting, task, deterministic)
        try:
            return Runner(setting, policy, False, True), Memoryless(policy)
        except NotATableError:
            # It may be a wrapper that remembers, and then each fleet needs its own.
            if all(map(is_normaliser, setting.layers)):
                return Runner(setting, policy, False, False), None
    policy = Policy(setting, task, deterministic, is_outside=True)
    return Runner(setting, policy, True, is_repeatable(policy, spaces_of(setting.env)[0])), None


def _known_value(setting: Setting, task: Task) -> Solution | None:
    """A baseline's own exact figures, on the task that it was solved for."""
    agent = setting.agent
    if (
        type(agent) is not SolvedAgent
        or setting.layers
        or setting.normaliser
        or agent.solution.interval
    ):
        return None
    return agent.solution if agent.task.scenario == task.scenario else None
