"""Drawing the most that a customer would pay, for the simulator."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from carshare_env.engine.compiling import inlined
from carshare_env.engine.memory import Tile, fields, record_at
from carshare_env.responses import Response, always, curve, linear, logit
from carshare_env.support.types import Floats

_TERMS = np.dtype(fields("i8", "kind") + fields("f8", "centre spread norm"), align=True)
_TERMS_BYTES, _terms_at = _TERMS.itemsize, record_at(_TERMS)


def response_table(responses: Iterable[Response]) -> NDArray[np.uint8]:
    """A record of terms for each response, and after them all their further numbers.

    A response that has such numbers gets their offset, in bytes, as its `norm`.
    """
    listed = list(responses)
    table = np.array([(each.code, *each.draw_terms()) for each in listed], _TERMS)
    counts = np.array([len(each.numbers) for each in listed])
    table["norm"] += (counts > 0) * (table.nbytes + 8 * (counts.cumsum() - counts))
    numbers = np.array([number for each in listed for number in each.numbers], float)
    return np.frombuffer(table.tobytes() + numbers.tobytes(), np.uint8).copy()


@inlined
def reservation_price(table: int, segment: int, uniform: float) -> float:
    """The most that a customer would pay. `table` is the address of a `response_table`."""
    terms = _terms_at(table + _TERMS_BYTES * segment)
    if terms.kind == logit.CODE:
        return logit.reservation_price(terms.centre, terms.spread, terms.norm, uniform)
    if terms.kind == curve.CODE:
        return curve.reservation_price(int(terms.centre), table + int(terms.norm), uniform)
    price = linear.reservation_price(terms.centre, terms.spread, uniform)
    return math.inf if terms.kind == always.CODE else price


@inlined
def draw_reservations(table: int, tile: Tile, count: int) -> None:
    """Turn the uniform draws in `tile.reservation` into prices, by the table's first response."""
    terms, drawn = _terms_at(table), tile.reservation
    centre, spread, norm = terms.centre, terms.spread, terms.norm
    # A loop that knows its kind vectorises.
    if terms.kind == linear.CODE:
        for index in range(count):
            drawn[index] = linear.reservation_price(centre, spread, drawn[index])
    elif terms.kind == logit.CODE:
        for index in range(count):
            drawn[index] = logit.reservation_price(centre, spread, norm, drawn[index])
    else:
        for index in range(count):
            drawn[index] = reservation_price(table, 0, drawn[index])


@inlined
def draw_reservations_of_two(table: int, tile: Tile, chosen: Floats, count: int) -> None:
    """The same by the table's first response or its second, where `chosen` is 0 or 1."""
    first, second, drawn = _terms_at(table), _terms_at(table + _TERMS_BYTES), tile.reservation
    if first.kind == second.kind == logit.CODE:
        terms = (
            (first.centre, first.spread, first.norm),
            (second.centre, second.spread, second.norm),
        )
        for index in range(count):
            mean, scale, norm = terms[1] if chosen[index] else terms[0]
            drawn[index] = logit.reservation_price(mean, scale, norm, drawn[index])
    else:
        for index in range(count):
            drawn[index] = reservation_price(table, int(chosen[index]), drawn[index])
