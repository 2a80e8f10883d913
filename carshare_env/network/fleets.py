"""A network in the simulator's memory."""

import numpy as np
from numpy.typing import NDArray

from carshare_env.engine.fleets import Fleets as AnyFleets
from carshare_env.engine.memory import Records
from carshare_env.engine.payments import fee_tables
from carshare_env.engine.returns import describe_calendar
from carshare_env.engine.rules import Rules
from carshare_env.engine.segments import alias_tables
from carshare_env.engine.stepping import kernels_of
from carshare_env.network import dynamics
from carshare_env.network.layout import Layout
from carshare_env.responses.customers import response_table


class Fleets(AnyFleets):
    """A batch of networks."""

    record, kernels = dynamics.WORLD, kernels_of(dynamics)

    def describe(self, task: Rules, world: Records) -> dict[str, NDArray[np.generic]]:
        scenario, layout = task.scenario, Layout(task.scenario)
        world[["pools", "kinds", "segments"]] = layout.pools, layout.kinds, layout.segments
        sizes = [dynamics.REQUEST.itemsize, 4 * layout.pools, 4 * layout.kinds, 4 * scenario.cars]
        start = describe_calendar(world, scenario.cars, sum(sizes))
        offsets = ["request_offset", "free_offset", "out_offset", "leaves_offset"]
        world[offsets] = tuple(np.cumsum([start, *sizes[:-1]]))
        listed = layout.listed_offers()
        world["longest_list"] = listed.shape[1]
        offers = np.zeros(listed.shape, dynamics.OFFER)
        offers["pool"], offers["kind"] = layout.offer_pool[listed], layout.offer_kind[listed]
        offers["bother"], offers["hours"] = layout.bother[listed], layout.hire_hours[:, None]
        offers["fixed_price"] = np.nan_to_num(layout.fixed_price, nan=-1.0)[:, None]
        return {
            "mix": alias_tables(scenario.segment_rates),
            "responses": response_table(each.response for each in scenario.segments.values()),
            "offers": offers,
            "pool_cars": layout.pool_cars.astype(np.int32),
            "kind_pool": layout.kind_pool.astype(np.int32),
            "kind_share": 1 / layout.pool_cars[layout.kind_pool],
            **fee_tables(scenario.segment_fees),
        }
