"""What a neural network is shown of a station.

Saved agents rely on these exact features: add new ones, never change them.
"""

import math

import numpy as np

from carshare_agents.features.form import Array, ArrayModule, Features, constant
from carshare_env import Scenario


def features_of(scenario: Scenario, xp: ArrayModule) -> Features:
    """The best price changes most in the last few cars, whose number goes as the fleet's root."""
    scales = constant(xp, math.sqrt(scenario.cars) * np.array([0.15, 0.5, 1.5]))
    middles = constant(xp, [0.1, 0.3, 0.6])
    angles = constant(xp, math.tau * np.array([] if scenario.constant_demand else [1, 2, 3]))

    def features(seen: Array) -> tuple[Array, Array]:
        free, waves = (1 - seen[:, :1]) * scenario.cars, seen[:, 1:] * angles
        tight = xp.exp(-free / scales)
        local = (tight - middles, xp.sin(waves), xp.cos(waves))
        return xp.concatenate(local, 1), 2 * xp.concatenate((free, tight * scales), 1)

    return features
