"""A booked fleet in the simulator's memory."""

import math

import numpy as np
from numpy.typing import NDArray

from carshare_env.bookings import dynamics
from carshare_env.engine.fleets import Fleets as AnyFleets
from carshare_env.engine.memory import Records
from carshare_env.engine.payments import fee_tables
from carshare_env.engine.rules import Rules
from carshare_env.engine.segments import alias_tables
from carshare_env.engine.stepping import kernels_of
from carshare_env.responses.customers import response_table

# The hazard of a tick whose request is certain. No exponential draw reaches it.
CERTAIN_HAZARD = 40.0


def episode_ticks(task: Rules) -> int:
    """The ticks that start within an episode."""
    tick_hours = task.scenario.slot_hours / task.scenario.ticks_per_slot
    return math.ceil(task.episode_hours / tick_hours * (1 - 1e-12))


class Fleets(AnyFleets):
    """A batch of booked fleets."""

    record, kernels = dynamics.WORLD, kernels_of(dynamics)

    def describe(self, task: Rules, world: Records) -> dict[str, NDArray[np.generic]]:
        scenario = task.scenario
        ticks, lengths = scenario.ticks_per_slot, scenario.length_chances
        world["tick_hours"] = tick_hours = scenario.slot_hours / ticks
        world["share_per_car"] = 1 / scenario.cars
        world[["window", "ticks"]] = scenario.window, ticks
        world[["segments", "lengths"]] = lengths.shape
        world[["last_slot", "last_tick"]] = divmod(episode_ticks(task), ticks)
        world["calendar_bytes"] = dynamics.REQUEST.itemsize + 4 * (scenario.window + 1)
        segments = scenario.segments.values()
        origins = np.array(
            [
                (index, start)
                for index, segment in enumerate(segments)
                for start in np.flatnonzero(segment.lead_chances)
            ],
            np.int32,
        )
        world["starts"] = len(origins)
        rates = np.ascontiguousarray(scenario.start_rates[:, origins[:, 0], origins[:, 1]])
        with np.errstate(divide="ignore"):
            hazards = np.abs(np.log1p(-np.minimum(rates.sum(axis=1) * tick_hours, 1.0)))
            gaps = 1 / np.minimum(hazards, CERTAIN_HAZARD)
        return {
            "gaps": gaps,
            "starts": alias_tables(rates),
            "origins": origins,
            "lengths": alias_tables(lengths),
            "responses": response_table(segment.response for segment in segments),
            **fee_tables(scenario.segment_fees),
        }
