"""A solver's answer as JSON and plain arrays, so that reading it back runs no code."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carshare_env.runtime.loading import load_scenario
from carshare_env.scenarios.base import BaseScenario

_OUR_PACKAGES = ("carshare_env.", "carshare_baselines.")
_SEQUENCES = {"list": list, "tuple": tuple}


def encode(value: Any, arrays: list[NDArray[Any]]) -> Any:
    """`value` as JSON, in which an array is its place in `arrays`, to which it is added.

    Raises:
        TypeError: For a function, or an object of a class from outside the project.
    """
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if isinstance(value, np.generic):
        return ["scalar", value.dtype.str, encode(value.item(), arrays)]
    if kind is np.ndarray and not value.dtype.hasobject:
        arrays.append(value)
        return ["array", len(arrays) - 1, bool(value.flags.writeable)]
    if kind in _SEQUENCES.values():
        return [kind.__name__, [encode(part, arrays) for part in value]]
    if kind is dict and all(type(key) is str for key in value):
        return {key: encode(part, arrays) for key, part in value.items()}
    if not kind.__module__.startswith(_OUR_PACKAGES):
        raise TypeError(f"a {kind.__name__} is not stored")
    if isinstance(value, BaseScenario):
        return ["scenario", value.to_dict()]
    state = tuple(value) if isinstance(value, tuple) else vars(value)
    return ["object", kind.__module__, kind.__name__, encode(state, arrays)]


def decode(content: Any, arrays: list[NDArray[Any]]) -> Any:
    """The inverse of `encode`."""
    match content:
        case dict():
            return {key: decode(part, arrays) for key, part in content.items()}
        case ["array", place, is_writeable]:
            arrays[place].setflags(write=is_writeable)  # numba compiles anew for the other kind
            return arrays[place]
        case ["scalar", dtype, number]:
            return np.dtype(dtype).type(number)
        case ["scenario", keys]:
            return load_scenario(keys)
        case ["object", module, name, state]:
            kind = getattr(sys.modules[module], name)
            if not kind.__module__.startswith(_OUR_PACKAGES):
                raise TypeError(f"a {name} is not stored")
            if issubclass(kind, tuple):
                return tuple.__new__(kind, decode(state, arrays))
            made = object.__new__(kind)
            vars(made).update(decode(state, arrays))
            return made
        case [sequence, parts]:
            return _SEQUENCES[sequence](decode(part, arrays) for part in parts)
    return content
