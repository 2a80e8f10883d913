"""What a learnt policy is shown of a request to book.

Saved agents rely on these exact features: add new ones, never change them.
"""

import math

import numpy as np

from carshare_agents.features.form import Array, ArrayModule, Features, constant
from carshare_env import BookingsScenario
from carshare_env.bookings.layout import Layout

_SHORT_WINDOW, _SHORT_CYCLE = 12, 14


def features_of(scenario: BookingsScenario, xp: ArrayModule) -> Features:
    """Slots are summed with weights for how full, how far off and where in the cycle each is."""
    layout = Layout(scenario)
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
    waves, turned, half = constant(xp, waves), constant(xp, np.tile(angles, 2)), 2 * len(angles)
    places = constant(xp, np.column_stack((ahead / window, 0 * ahead + 1)))
    detail = 2 * window if window <= _SHORT_WINDOW else 0

    def features(seen: Array) -> tuple[Array, Array]:
        booked, wanted = seen[:, :window], seen[:, window : 2 * window]
        cosine, sine = xp.cos(seen[:, -1:] * turned), xp.sin(seen[:, -1:] * turned)

        def profile(weights: Array) -> Array:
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
        if xp is np:  # which has no critic
            return xp.concatenate(local, 1), seen[:, :0]
        scale = 2 / math.sqrt(window)
        whole = [scale * profile(each) for each in (booked, squares, squares * squares)]
        return xp.concatenate(local, 1), xp.concatenate(whole, 1)

    return features
