"""The relocation world in the simulator's memory."""

import numpy as np
from numpy.typing import NDArray

from carshare_env.engine.fleets import Fleets as AnyFleets
from carshare_env.engine.memory import Records
from carshare_env.engine.returns import describe_calendar
from carshare_env.engine.rules import Rules
from carshare_env.engine.segments import alias_tables
from carshare_env.engine.stepping import kernels_of
from carshare_env.relocation import dynamics
from carshare_env.relocation.layout import Layout
from carshare_env.responses.customers import response_table


class Fleets(AnyFleets):
    """A batch of fleets whose cars move between stations."""

    record, kernels = dynamics.WORLD, kernels_of(dynamics)

    def describe(self, task: Rules, world: Records) -> dict[str, NDArray[np.generic]]:
        scenario, layout = task.scenario, Layout(task.scenario)
        for size in ("stations", "slots", "segments", "routes"):
            world[size] = getattr(layout, size)
        sizes = [4, 4 * layout.slots, 4 * layout.stations, 4 * scenario.cars]
        first = describe_calendar(world, scenario.cars, sum(sizes))
        offsets = ["request_offset", "counts_offset", "bays_offset", "leaves_offset"]
        world[offsets] = tuple(np.cumsum([first, *sizes[:-1]]))
        routes = np.zeros(layout.routes, dynamics.ROUTE)
        for name in ("segment", "origin", "destination", "hours", "fee"):
            routes[name] = getattr(layout, name)
        routes["slot"] = layout.route_slot
        routes["fixed_price"] = np.nan_to_num(layout.fixed_price, nan=-1.0)
        free_bays = layout.bays - layout.start[: layout.stations]
        return {
            "mix": alias_tables(layout.rates),
            "responses": response_table(each.response for each in scenario.segments.values()),
            "routes": routes,
            "start": np.append(layout.start, free_bays).astype(np.int32),
            "slot_station": layout.slot_station.astype(np.int32),
            "slot_share": 1 / layout.slot_bays,
        }
