"""What a neural network is shown of a network's request.

Saved agents rely on these exact features: add new ones, never change them.
"""

import math

import numpy as np

from carshare_agents.features.form import Array, ArrayModule, Features, constant
from carshare_env import NetworkScenario
from carshare_env.network.layout import Layout

_NEAR_KINDS = 8


def features_of(scenario: NetworkScenario, xp: ArrayModule) -> Features:
    """The pools near the request come in order of nearness, so all pools share their weights."""
    layout = Layout(scenario)
    kinds, first_pool = layout.kinds, layout.kinds + layout.segments
    lists = [each.tolist() for each in np.split(layout.offer_pool, layout.first_offer[1:-1])]
    near = []
    for own in lists:
        pools = dict.fromkeys(own)
        for _ in range(2):
            pools |= dict.fromkeys(
                pool for other in lists if pools.keys() & other for pool in other
            )
        found = [kind for pool in pools for kind in np.flatnonzero(layout.kind_pool == pool)]
        near.append(found[:_NEAR_KINDS])
    width = max(map(len, near))
    near_kinds = xp.asarray([each + each[-1:] * (width - len(each)) for each in near])
    near_pools = xp.asarray(layout.kind_pool)[near_kinds]
    in_pool, cars = (
        constant(xp, layout.kind_pool[:, None] == np.arange(layout.pools)),
        constant(xp, layout.pool_cars),
    )
    angles = constant(xp, math.tau * np.array([] if scenario.constant_demand else [1, 2, 3, 7, 14]))

    def features(seen: Array) -> tuple[Array, Array]:
        shares, segment, offered = (
            seen[:, :kinds],
            seen[:, kinds:first_pool],
            seen[:, first_pool:-1],
        )
        used = shares @ in_pool
        tight = xp.exp((used - 1) * cars)  # 1 with no car free, and falling with each that is
        rows, asking = xp.arange(len(seen))[:, None], segment.argmax(1)
        waves = seen[:, -1:] * angles
        local = (
            2 * (used * offered).sum(1)[:, None] - 1,
            4 * (tight * offered).sum(1)[:, None],
            2 * offered.sum(1)[:, None] - 1,
            2 * shares[rows, near_kinds[asking]] - 1,
            2 * tight[rows, near_pools[asking]] - 0.5,
            seen[:, kinds:-1],
            xp.sin(waves),
            xp.cos(waves),
        )
        totals = xp.stack((used @ cars / 2, (used * used).sum(1), tight.sum(1)), 1)
        whole = (4 * shares - 2, 2 * used * used - 1, tight, totals / layout.pools**0.5)
        return xp.concatenate(local, 1), xp.concatenate(whole, 1)

    return features
