"""A station in the simulator's memory."""

import math

import numpy as np
from numpy.typing import NDArray

from carshare_env.engine.fleets import Fleets as AnyFleets
from carshare_env.engine.memory import Records
from carshare_env.engine.returns import describe_calendar
from carshare_env.engine.rules import Rules
from carshare_env.engine.stepping import Kernels, kernels_of
from carshare_env.responses.customers import response_table
from carshare_env.scenarios.base import BaseScenario
from carshare_env.station import dynamics, held_dynamics
from carshare_env.support.types import Json

_PER_REQUEST, _HELD = kernels_of(dynamics), kernels_of(held_dynamics)


class Fleets(AnyFleets):
    """A batch of stations."""

    record = dynamics.WORLD

    @property
    def kernels(self) -> Kernels:  # type: ignore[override]
        return _HELD if self._world["reprice_hours"].item() else _PER_REQUEST

    def describe(self, task: Rules, world: Records) -> dict[str, NDArray[np.generic]]:
        return describe_station(task.scenario, world)

    def __setstate__(self, state: Json) -> None:
        world = state["_world"]
        if "logit_norm" in world.dtype.names:  # an older pickle has its response in this record
            names = ("response", "response_centre", "response_spread", "logit_norm")
            terms = b"".join(world[name].tobytes() for name in names)
            state = {**state, "_tables": {"responses": np.frombuffer(terms, np.uint8).copy()}}
        super().__setstate__(state)


def describe_station(scenario: BaseScenario, world: Records) -> dict[str, NDArray[np.generic]]:
    """Fill in the fields of `dynamics.FIELDS`, and give the table of responses."""
    describe_calendar(world, scenario.cars)
    for key in ("mean_hire_hours", "hire_shape", "hire_elasticity", "fee_per_hire"):
        world[key] = getattr(scenario, key)
    world["members"] = scenario.members or math.inf
    world["reprice_hours"] = (scenario.reprice_minutes or 0.0) / 60
    world["share_per_car"] = 1 / scenario.cars
    return {"responses": response_table(each.response for each in scenario.customers)}
