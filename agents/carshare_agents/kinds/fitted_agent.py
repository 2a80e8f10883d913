"""An agent that prices as if a scenario fitted to data were the truth."""

import functools

from carshare_agents.kinds.priced_agent import PricedAgent
from carshare_baselines.cache.store import without_cache
from carshare_baselines.solution import Pricing
from carshare_baselines.worlds import world_of
from carshare_env import CarShareError
from carshare_env.runtime.task import Task
from carshare_env.support.thread_pools import one_thread
from carshare_env.support.types import Json, JsonView


class FittedAgent(PricedAgent):
    """Its file holds only the keys of the `fitted` scenario, which is solved when first needed."""

    def __init__(self, task: Task, fitted: JsonView, about: JsonView | None = None) -> None:
        super().__init__(task, about)
        self.fitted = Task.from_stored({"scenario": fitted}).scenario
        task.scenario.check_same_layout(self.fitted)
        if self.fitted.observation_size != task.observation_size:
            raise CarShareError("its fitted scenario has other observations than its env")

    @functools.cached_property
    def policy(self) -> Pricing:
        with one_thread(), without_cache():
            return world_of(self.fitted).quick_policy(self.fitted, self.task.price_levels)

    @property
    def pricing(self) -> Pricing:
        return self.policy

    def stored(self) -> Json:
        return {"kind": "fitted", "fitted": self.fitted.to_dict()}
