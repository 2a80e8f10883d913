"""Batches of observations or actions: an array with a row for each, or dicts and tuples of such."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from carshare_env.support.types import Ints

Nested = Any  # an array, or a dict or tuple of `Nested`


def map_arrays(function: Callable[..., Any], first: Nested, *others: Nested) -> Nested:
    """Apply `function` to each array of `first`, together with the matching ones of `others`."""
    if isinstance(first, dict):
        return {
            key: map_arrays(function, part, *(other[key] for other in others))
            for key, part in first.items()
        }
    if isinstance(first, tuple):
        return tuple(map_arrays(function, *parts) for parts in zip(first, *others, strict=True))
    return function(first, *others)


def arrays_in(batch: Nested) -> Iterator[Any]:
    """Each array of a batch, in order."""
    if isinstance(batch, dict | tuple):
        for part in batch.values() if isinstance(batch, dict) else batch:
            yield from arrays_in(part)
    else:
        yield batch


def count_rows(batch: Nested) -> int:
    """How many observations or actions a batch holds."""
    return len(next(arrays_in(batch)))


def one_row(value: Nested) -> Nested:
    """A batch that holds a copy of one value."""
    return map_arrays(lambda part: np.array(part)[None], value)


def map_rows(function: Callable[[Nested], Nested], batch: Nested) -> Nested:
    """The batch of the answers of `function` to each row."""
    is_plain = isinstance(batch, np.ndarray)
    rows = batch if is_plain else (picked(batch, row) for row in range(count_rows(batch)))
    # Each answer is copied at once, since the function may reuse its memory.
    answers = [map_arrays(np.array, function(row)) for row in rows]
    return map_arrays(lambda *parts: np.array(parts), *answers)


def joined(batches: Sequence[Nested]) -> Nested:
    """One batch with the rows of all these."""
    return map_arrays(lambda *parts: np.concatenate(parts), *batches)


def picked(batch: Nested, rows: int | slice | Ints) -> Nested:
    """The rows at an index, a slice or a list of indices."""
    return map_arrays(lambda part: np.asarray(part)[rows], batch)


def copied(batch: Nested) -> Nested:
    """For code that may edit its input in place."""
    return map_arrays(lambda part: part.copy(), batch)
