"""An agent that looks its price up by occupancy and time."""

import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.kinds.priced_agent import PricedAgent, rounded
from carshare_baselines.solution import PriceTable
from carshare_env import CarShareError
from carshare_env.runtime.loading import as_station
from carshare_env.runtime.task import Task
from carshare_env.support.types import Json, JsonView, Observations


class TableAgent(PricedAgent):
    """Posts `table[row, cars on hire]`, where each row takes over at one of `times`.

    On another station it goes by the share of the fleet on hire and the position in the cycle.
    """

    def __init__(
        self,
        task: Task,
        table: ArrayLike,
        times: ArrayLike | None = None,
        about: JsonView | None = None,
    ) -> None:
        super().__init__(task, about)
        self.table = np.atleast_2d(np.array(table, dtype=float))
        self.times = np.array([0.0] if times is None else times, dtype=float)
        shape = (self.times.size, as_station(task.scenario, "a price table").cars + 1)
        if self.table.shape != shape or not np.isfinite(self.table).all():
            raise CarShareError(f"the price table must hold {shape[0]} by {shape[1]} numbers")
        if self.times.ndim != 1 or self.times[0] != 0 or not (np.diff(self.times) > 0).all():
            raise CarShareError("the table's times must rise from 0")

    def prices(self, observations: Observations) -> ArrayLike:
        return PriceTable(self.table, self.times, self.task.scenario.cycle_hours)(observations)

    def stored(self) -> Json:
        return {"times": self.times.tolist(), "table": rounded(self.table)}
