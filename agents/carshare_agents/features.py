"""What a neural network is shown of a request, in NumPy or in torch.

Each function gives the features that decide the price, and further ones that only the critic
needs. Saved agents rely on these exact features: add new ones, never change them.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from carshare_env.bookings.layout import Layout as BookingsLayout
from carshare_env.network.layout import Layout as NetworkLayout

Features = Callable[[Any], tuple[Any, Any]]
_NEAR_KINDS = 8
_SHORT_WINDOW, _SHORT_CYCLE = 12, 14


def _station(scenario: Any, xp: Any, constant: Callable[[Any], Any]) -> Features:
    """The best price changes most in the last few cars, whose number goes as the fleet's root."""
    scales = constant(math.sqrt(scenario.cars) * np.array([0.15, 0.5, 1.5]))
    middles = constant([0.1, 0.3, 0.6])
    angles = constant(math.tau * np.array([] if scenario.constant_demand else [1, 2, 3]))

    def features(seen: Any) -> tuple[Any, Any]:
        free, waves = (1 - seen[:, :1]) * scenario.cars, seen[:, 1:] * angles
        tight = xp.exp(-free / scales)
        local = (tight - middles, xp.sin(waves), xp.cos(waves))
        return xp.concatenate(local, 1), 2 * xp.concatenate((free, tight * scales), 1)

    return features


def _network(scenario: Any, xp: Any, constant: Callable[[Any], Any]) -> Features:
    """The pools near the request come in order of nearness, so all pools share their weights."""
    layout = NetworkLayout(scenario)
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
        constant(layout.kind_pool[:, None] == np.arange(layout.pools)),
        constant(layout.pool_cars),
    )
    angles = constant(math.tau * np.array([] if scenario.constant_demand else [1, 2, 3, 7, 14]))

    def features(seen: Any) -> tuple[Any, Any]:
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


def _bookings(scenario: Any, xp: Any, constant: Callable[[Any], Any]) -> Features:
    """Slots are summed with weights for how full, how far off and where in the cycle each is."""
    layout = BookingsLayout(scenario)
    window, slots = layout.window, layout.slots
    days = max(1, round(scenario.cycle_hours / 24))
    turns = range(1, slots // 2 + 1) if slots <= _SHORT_CYCLE else sorted({1, 2, days, 2 * days})
    angles = math.tau * np.array([0, *turns])
    ahead = np.arange(1, window + 1)
    fading = np.exp(-ahead[:, None] / window * np.array([0, 8]))[:, :, None]
    phases = (ahead[:, None] * angles / slots)[:, None]
    waves = np.concatenate(
        [(fading * wave(phases)).reshape(window, -1) for wave in (np.cos, np.sin)], 1
    )
    waves, turned, half = constant(waves), constant(np.tile(angles, 2)), 2 * len(angles)
    places = constant(np.column_stack((ahead / window, 0 * ahead + 1)))
    detail = 2 * window if window <= _SHORT_WINDOW else 0

    def features(seen: Any) -> tuple[Any, Any]:
        booked, wanted = seen[:, :window], seen[:, window : 2 * window]
        cosine, sine = xp.cos(seen[:, -1:] * turned), xp.sin(seen[:, -1:] * turned)

        def profile(weights: Any) -> Any:
            sums = weights @ waves
            real, imaginary = sums[:, :half], sums[:, half:]
            return xp.concatenate(
                (real * cosine - imaginary * sine, real * sine + imaginary * cosine), 1
            )

        squares = booked * booked
        length = (wanted @ places)[:, 1:].clip(1, None)
        share = wanted / length
        local = (
            4 * xp.amax(booked * wanted, 1)[:, None] - 2,
            2 * (booked * share).sum(1)[:, None] - 1,
            2 * (squares * squares * share).sum(1)[:, None],
            2 * (share @ places)[:, :1] - 1,
            xp.log(length),
            profile(share),
            profile(squares * share),
            2 * seen[:, :detail] - 1,
            seen[:, 2 * window : -1],
            cosine[:, 1 : half // 2],
            sine[:, 1 : half // 2],
        )
        scale = 2 / math.sqrt(window)
        whole = [scale * profile(each) for each in (booked, squares, squares * squares)]
        return xp.concatenate(local, 1), xp.concatenate(whole, 1)

    return features


_FEATURES = {"station": _station, "network": _network, "bookings": _bookings}


def features_of(scenario: Any, xp: Any = np) -> Features:
    """For a batch of float32 observations in arrays of `xp`. It reads only the layout."""
    return _FEATURES[scenario.world](
        scenario, xp, lambda array: xp.asarray(np.array(array, np.float32))
    )
