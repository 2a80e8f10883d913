"""The simulator's memory, and how compiled code reaches it.

Compiled calls take one integer, the address of a WORLD record, because unpacking each array
argument would cost more than a step. Lanes are stored in tiles, field by field, so that a loop
over a tile's lanes has fixed offsets and compiles to vector instructions.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic
from numpy.typing import NDArray

from carshare_env.engine.compiling import inlined

TILE_LANES = 64  # a set of lanes fits one 64-bit mask

# Compiled code reads these records' fields as attributes.
WorldRecord = np.record  # what all fleets of a batch share: see `world_record`
Tile = np.record  # 64 lanes, with an array for each field of TILE
Records = NDArray[np.void]  # how Python holds records, whose fields it reads by name
Field = tuple[str, str, tuple[int, ...]]  # a name, a NumPy type and a shape
_Typed = tuple[Signature, Callable[..., ir.Value]]  # what an intrinsic gives numba


def fields(kind: str, names: str, *shape: int) -> list[Field]:
    """Fields of one NumPy type and shape, one for each word of `names`."""
    return [(name, kind, shape) for name in names.split()]


def world_record(*own: list[Field]) -> np.dtype[np.void]:
    """The WORLD record of a world: the fields that the engine reads, and its `own`."""
    shared = [
        fields("f8", "period_hours cycle_hours episode_hours cycles_per_hour wraps"),
        fields("f8", "min_price max_price level_step"),
        fields("i8", "lanes cars periods price_levels expected_reward ends_at_closing"),
        fields("i8", "observation_size rates_address tiles_address calendars_address"),
        fields("i8", "calendar_bytes tree_levels tree_nodes leaf_mask"),
        fields("i8", "level_start", 16),
    ]
    return np.dtype([field for group in (*shared, *own) for field in group], align=True)


TILE = np.dtype(
    # State.
    fields("f8", "clock arrival next_return mean_gap period_end", TILE_LANES)
    + fields("i8", "on_hire period steps", TILE_LANES)
    + fields("u8", "seed_key stream", TILE_LANES)
    # What the last step did.
    + fields("f8", "price reward car_hours full_hours", TILE_LANES)
    + fields("i8", "requests hires lost", TILE_LANES)
    # Drawn customers: one for each lane, or a block of one lane's.
    + fields("u8", "draw_stream", TILE_LANES)
    + fields("f8", "gap_draw reservation length_draw member_draw block_arrival", TILE_LANES),
    align=True,
)
_TILE_BYTES = TILE.itemsize


def address_as(kind: types.Type) -> Any:
    """The compiled function that takes an address to a value of this kind."""

    def typed(_context: Context, address: types.Type) -> _Typed:
        def generate(
            context: BaseContext,
            builder: ir.IRBuilder,
            _signature: Signature,
            arguments: list[ir.Value],
        ) -> ir.Value:
            return builder.inttoptr(arguments[0], context.get_value_type(kind))

        return kind(types.int64), generate

    return intrinsic(typed)


def _bits_as(kind: types.Type, source: types.Type) -> Any:
    def typed(_context: Context, value: types.Type) -> _Typed:
        def generate(
            context: BaseContext,
            builder: ir.IRBuilder,
            _signature: Signature,
            arguments: list[ir.Value],
        ) -> ir.Value:
            return builder.bitcast(arguments[0], context.get_value_type(kind))

        return kind(source), generate

    return intrinsic(typed)


@intrinsic
def _prefetch(_context: Context, address: types.Type) -> _Typed:
    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        _signature: Signature,
        arguments: list[ir.Value],
    ) -> ir.Value:
        pointer = builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))
        hints = [context.get_constant(types.int32, hint) for hint in (0, 3, 1)]  # read, keep, data
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in (pointer, *hints)])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], kind)
        builder.call(function, [pointer, *hints])

    return types.void(types.int64), generate


def record_at(record: np.dtype[np.void]) -> Any:
    """The compiled function that takes an address to the record there."""
    return address_as(from_dtype(record))


prefetch: Any = _prefetch
floats_at = address_as(types.CPointer(types.float64))
slots_at = address_as(types.CPointer(types.int32))
singles_at = address_as(types.CPointer(types.float32))
_tile_at = record_at(TILE)
bits_of = _bits_as(types.int64, types.float64)
float_of = _bits_as(types.float64, types.int64)


@inlined
def tile_of(world: WorldRecord, lane: int) -> Tile:
    """The tile that holds a lane."""
    return _tile_at(world.tiles_address + (lane // TILE_LANES) * _TILE_BYTES)


@inlined
def clear_counts(tile: Tile, column: int) -> None:
    """Forget what a lane's last step did."""
    tile.reward[column] = tile.car_hours[column] = tile.full_hours[column] = 0.0
    tile.requests[column] = tile.hires[column] = tile.lost[column] = 0


@inlined
def bit(flag: bool | np.bool_, place: int) -> int:
    """A mask with the bit `place` set if `flag` is true."""
    return np.int64(flag) << place  # type: ignore[return-value]


@inlined
def lowest_bit(mask: int) -> int:
    """Masking shows the compiler that the index is not negative, which spares a check."""
    return trailing_zeros(mask) & (TILE_LANES - 1)  # type: ignore[call-arg]
