"""Compiling with numba, with a disk cache that is never stale and never required."""

import contextlib
import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache

from carshare_env.support.errors import CarShareError
from carshare_env.support.progress import is_command, is_watched
from carshare_env.support.types import Json

Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(r"^from (carshare_\S+) import (.*)", re.MULTILINE)
_OPTIONS: Json = {"error_model": "numpy", "no_cfunc_wrapper": True}
_INTERNAL: Json = {**_OPTIONS, "no_cpython_wrapper": True, "_nrt": False}
# Wraps a literal argument, for which numba would compile the function that takes it all over again.
any_int = cast(Callable[[int], int], np.int64)


def compiled(function: Function) -> Function:
    """Compile on first call, and keep the machine code on disk where that is allowed."""
    return _cached(function, nogil=True)


def compiled_brief(function: Function) -> Function:
    """Like `compiled`, for a call that allocates nothing and is too short to give up the GIL."""
    return _cached(function, _nrt=False)


def subroutine(function: Function) -> Function:
    """Compile a function that allocates nothing, and that only compiled code calls."""
    return cast(Function, numba.njit(**_INTERNAL)(function))


def inlined(function: Function) -> Function:
    """Like `subroutine`, for a function small enough to copy into its callers."""
    return cast(Function, numba.njit(forceinline=True, **_INTERNAL)(function))


def rebound(function: Function, module: ModuleType) -> Function:
    """A copy of `function` that takes from `module` the globals that its own leaves as None.

    Numba cannot cache code that is handed functions as arguments or in a closure.
    """
    own = function.__globals__
    given = {key: getattr(module, key) for key in own if own[key] is None and key[0] != "_"}
    copy = FunctionType(function.__code__, own | given)
    copy.__qualname__ += "_" + _digest(module.__name__)
    return cast(Function, copy)


def _cached(function: Function, **options: Any) -> Function:
    # Numba checks only the function's own file, and would miss a change in one that it calls.
    function.__qualname__ += "_" + _digest(function.__module__)
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        # The solvers run as plain Python, but the simulator works on raw addresses.
        is_simulator = function.__module__.startswith("carshare_env.")
        return cast(Function, _needs_jit) if is_simulator else function
    dispatcher = numba.njit(**options, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError, OSError):  # no writable folder for the cache
        dispatcher._cache = _OptionalCache(function)
    return cast(Function, dispatcher)


def _needs_jit(*_: Any) -> None:
    raise CarShareError("the simulator runs only as compiled code; unset NUMBA_DISABLE_JIT")


class _OptionalCache(FunctionCache):
    """Numba's own cache, except that a damaged or a full one costs only a compilation."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            loaded = super().load_overload(sig, target_context)
        except Exception:  # unpickling can raise anything
            with contextlib.suppress(OSError):
                self.flush()  # saving reads the index, so it must start afresh
            loaded = None
        if loaded is None:
            _say_that_it_compiles()
        return loaded

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


@functools.cache  # so that it is said once
def _say_that_it_compiles() -> None:
    if is_watched() or is_command():
        print("carshare-env is compiling for some seconds. Later runs skip this.", file=sys.stderr)


@functools.cache
def _digest(module: str) -> str:
    """Of a module's source, and that of every module whose compiled code it can reach."""
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in sources and name in sys.modules:
            sources[name] = text = _source(name)
            if __name__ in text:
                for package, names in _IMPORT.findall(text):
                    waiting += [package, *(f"{package}.{each}" for each in names.split(", "))]
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:10]


@functools.cache
def _source(module: str) -> str:
    return Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8")
