"""What a neural network is shown of a request in the relocation world.

Saved agents rely on these exact features: add new ones, never change them.
"""

import math

import numpy as np

from carshare_agents.features.form import Array, ArrayModule, Features, constant
from carshare_env import RelocationScenario
from carshare_env.relocation.layout import Layout

_FEW_STATIONS = 8


def features_of(scenario: RelocationScenario, xp: ArrayModule) -> Features:
    """The origin and the destination are described alike, so all stations share their weights."""
    layout = Layout(scenario)
    stations, slots, first_end = layout.stations, layout.slots, layout.slots + layout.segments
    at_station = constant(xp, layout.slot_station[:, None] == np.arange(stations))
    origins = constant(xp, layout.origin[layout.first_route, None] == np.arange(stations))
    bays, firsts = constant(xp, layout.bays), layout.first_route
    fees = layout.fee[firsts] / (np.abs(layout.fee).max() or 1.0)
    terms = constant(xp, np.column_stack((layout.is_one_way[firsts], fees < 0, fees)))
    angles = constant(xp, math.tau * np.array([] if scenario.constant_demand else [1, 2, 3, 7]))

    def features(seen: Array) -> tuple[Array, Array]:
        parked, held = seen[:, :stations], seen[:, :slots] @ at_station
        segment, destination = seen[:, slots:first_end], seen[:, first_end:-2]
        # Each is 1 at its limit, and falls with every car or bay that is left.
        no_car, few_cars = xp.exp(-parked * bays), xp.exp(-parked * bays / 4)
        no_bay = xp.exp(((held - 1) * bays).clip(max=1))  # no env shows more than 0
        described = (2 * parked - 1, 2 * held - 1, 3 * no_car, 2 * few_cars - 1, 3 * no_bay)
        ends = [
            (each * end).sum(1) for end in (segment @ origins, destination) for each in described
        ]
        waves = seen[:, -1:] * angles
        local = [
            xp.stack(ends, 1),
            segment @ terms,
            seen[:, slots:-1],
            xp.sin(waves),
            xp.cos(waves),
        ]
        whole = [4 * parked - 2, 4 * held - 2, 2 * held * held - 1, no_car, few_cars, no_bay]
        if stations <= _FEW_STATIONS:
            # What a station's cars are worth follows the cycle.
            timed = (2 * held - 1)[:, :, None] * xp.concatenate(local[-2:], 1)[:, None, :]
            whole += [timed.reshape(len(seen), -1)]
            local += [2 * parked - 1, 2 * held - 1]
        return xp.concatenate(local, 1), xp.concatenate(whole, 1)

    return features
