"""Keeping the order of pools, segments and regimes in JSON, whose keys a formatter may sort.

That order lays out the observation and gives each segment's preferences. So a stored scenario also
lists its names, under the key `order`:

    {"pools": [...], "segments": [...], "preferences": {"a segment": [its pools], ...}}
"""

from collections.abc import Iterator, Mapping

from carshare_env.support.errors import CarShareError, warn_user
from carshare_env.support.types import Json, JsonView

Keys = Json
_TABLES = ("pools", "stations", "segments", "regimes")


def order_of(keys: JsonView) -> Keys:
    """The entry `order` for a scenario with these keys."""
    order: Keys = {table: list(keys[table]) for table in _TABLES if table in keys}
    if preferences := {name: list(pools) for name, pools in _choices_of_pools(keys)}:
        order["preferences"] = preferences
    return order


def in_stored_order(keys: JsonView) -> Keys:
    """The keys without `order`, and with their tables arranged as it says.

    A name that it does not list comes last, so that a user may add one.
    """
    arranged = {key: value for key, value in keys.items() if key != "order"}
    order = keys.get("order", {})
    try:
        for table in _TABLES:
            if isinstance(arranged.get(table), Mapping):
                arranged[table] = _arranged(arranged[table], order.get(table, []))
        for name, pools in list(_choices_of_pools(arranged)):
            preferred = _arranged(pools, order.get("preferences", {}).get(name, []))
            arranged["segments"][name] = {**arranged["segments"][name], "pools": preferred}
    except (AttributeError, TypeError):
        raise CarShareError(
            'order must hold lists of names, as in {"pools": ["near", "far"]}; mend or remove it'
        ) from None
    return arranged


def in_meant_order(keys: JsonView) -> Keys:
    """`in_stored_order` for a scenario that its user may have edited.

    If a table has been rearranged and the other keys have not, no formatter did it.
    """
    if "order" not in keys:
        return dict(keys)
    stored = in_stored_order(keys)
    as_it_is = {key: value for key, value in keys.items() if key != "order"}
    if _keys_were_moved(keys) or _names_in(stored) == _names_in(as_it_is):
        return stored
    if any(name.isdigit() for name in _names_in(stored)):
        return stored  # JavaScript moves such keys alone
    warn_user(
        "the scenario's pools or segments were rearranged, so its `order` is ignored; "
        "remove that key, or make it agree"
    )
    return as_it_is


def has_lost_order(keys: JsonView) -> bool:
    """Whether a formatter has been at a scenario that we wrote without its `order`."""
    return any(len(keys.get(table, ())) > 1 for table in _TABLES) and _keys_were_moved(keys)


def _keys_were_moved(keys: JsonView) -> bool:
    """Whether a network or bookings scenario no longer starts as we write one."""
    return list(keys)[:2] != ["format_version", "world"]


def _names_in(keys: JsonView) -> list[str]:
    tables = [keys[table] for table in _TABLES if isinstance(keys.get(table), Mapping)]
    tables += [pools for _, pools in _choices_of_pools(keys)]
    return [str(name) for table in tables for name in table]


def _choices_of_pools(keys: JsonView) -> Iterator[tuple[str, JsonView]]:
    """The name and the pools of each segment that has more than one."""
    segments = keys.get("segments")
    for name, segment in segments.items() if isinstance(segments, Mapping) else ():
        pools = segment.get("pools") if isinstance(segment, Mapping) else None
        if isinstance(pools, Mapping) and len(pools) > 1:
            yield name, pools


def _arranged(table: JsonView, names: list[str]) -> Keys:
    if isinstance(names, str):
        raise TypeError
    return {name: table[name] for name in (*names, *table) if name in table}
