"""A station with regimes in the simulator's memory."""

import numpy as np
from numpy.typing import NDArray

from carshare_env.engine.fleets import Fleets as AnyFleets
from carshare_env.engine.memory import Records
from carshare_env.engine.rules import Rules
from carshare_env.engine.stepping import kernels_of
from carshare_env.regimes import dynamics
from carshare_env.responses.offers import offer_row, offer_table
from carshare_env.station.fleets import describe_station


class Fleets(AnyFleets):
    """A batch of stations with regimes."""

    record, kernels = dynamics.WORLD, kernels_of(dynamics)

    def describe(self, task: Rules, world: Records) -> dict[str, NDArray[np.generic]]:
        scenario = task.scenario
        prices = (scenario.min_price, scenario.max_price, None)
        offers = offer_table(offer_row(each.response, *prices) for each in scenario.customers)
        world[["first_ends", "second_ends", "prior"]] = *scenario.end_chances, scenario.prior
        world[["shows_belief", "offer_bytes"]] = scenario.reveal == "belief", offers.strides[0]
        return {**describe_station(scenario, world), "offers": offers}

    def unseen(self, lane: int) -> float:
        """The regime of the waiting request."""
        return float(self.tile_field(dynamics.REGIME_FIELD).flat[lane])
