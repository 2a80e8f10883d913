"""Compiling with numba, with a disk cache that is never stale and never required."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_INTERNAL: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "_nrt": False}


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


def _cached(function: Function, **options: Any) -> Function:
    # Numba checks only the function's own file, and would miss a change in one that it calls.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    try:
        return cast(Function, numba.njit(cache=True, **options, **_OPTIONS)(function))
    except RuntimeError:  # no writable folder for the cache
        return cast(Function, numba.njit(**options, **_OPTIONS)(function))


@functools.cache
def _digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:10]
