"""Explicit vectors for Numba.

A vector is 64 bytes of integers or floats, or half of that, which LLVM maps to whatever registers
the processor has. Numba's own vectoriser widens small integers and keeps accumulators in memory;
these stay narrow and in registers. Wherever an operation takes vectors, any but the first may be a
scalar, which is repeated in every lane.
"""

import ctypes
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_BYTES = 64
_INDEX = ir.IntType(32)


def width(dtype: np.dtype) -> int:
    """The number of lanes in a vector of this dtype."""
    return _BYTES // dtype.itemsize


def padded(values: np.ndarray, dtype: type, multiple: int | None = None) -> np.ndarray:
    """With rows filled up by zeros to whole vectors, or another multiple. A copy only if needed."""
    count, length = values.shape
    if not (lacking := -length % (multiple or width(np.dtype(dtype)))):
        return np.ascontiguousarray(values, dtype)
    out = np.empty((count, length + lacking), dtype)
    out[:, :length], out[:, length:] = values, 0
    return out


def aligned(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """An empty array in which no vector straddles two cache lines."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.empty(size + _BYTES, np.uint8)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(room.data)) % _BYTES
    return np.ndarray(shape, dtype, room, start)


@functools.cache
def far(dtype: np.dtype) -> float:
    """The distance that stands for infinity."""
    return np.inf if dtype.kind == "f" else np.iinfo(dtype).max


class _Vector(types.Type):
    def __init__(self, dtype: Any, size: int = _BYTES) -> None:
        self.dtype = dtype
        self.count = 8 * size // dtype.bitwidth
        super().__init__(name=f"pandas_cmi.Vector({dtype}, {self.count})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


class _Emitter:
    """Writes LLVM instructions for one vector type."""

    def __init__(self, context: Any, builder: Any, vector: _Vector) -> None:
        self.context, self.builder, self.vector = context, builder, vector
        self.type = context.get_value_type(vector)
        self.is_float = isinstance(vector.dtype, types.Float)

    def constant(self, value: Any) -> Any:
        return ir.Constant(
            self.type, value if isinstance(value, list) else [value] * self.type.count
        )

    def shuffle(self, value: Any, lanes: list[int]) -> Any:
        mask = ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes)
        return self.builder.shuffle_vector(value, value, mask)

    def spread(self, value: Any, numba_type: Any) -> Any:
        if isinstance(numba_type, _Vector):
            return value
        scalar = self.context.cast(self.builder, value, numba_type, self.vector.dtype)
        first = self.builder.insert_element(self.constant(0), scalar, _INDEX(0))
        return self.shuffle(first, [0] * self.vector.count)

    def address(self, array_type: Any, array: Any, index_type: Any, index: Any) -> Any:
        context, builder = self.context, self.builder
        array = context.make_array(array_type)(context, builder, array)
        indices = [
            context.cast(builder, value, kind, types.intp)
            for value, kind in zip(cgutils.unpack_tuple(builder, index), index_type, strict=True)
        ]
        check = context.enable_boundscheck
        if check:
            last_lane = builder.add(indices[-1], indices[-1].type(self.vector.count - 1))
            end = [*indices[:-1], last_lane]
            cgutils.get_item_pointer(context, builder, array_type, array, end, boundscheck=True)
        start = cgutils.get_item_pointer(
            context, builder, array_type, array, indices, boundscheck=check
        )
        return builder.bitcast(start, self.type.as_pointer())

    def add(self, a: Any, b: Any) -> Any:
        return (self.builder.fadd if self.is_float else self.builder.add)(a, b)

    def subtract(self, a: Any, b: Any) -> Any:
        return (self.builder.fsub if self.is_float else self.builder.sub)(a, b)

    def if_above(self, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        compare = self.builder.fcmp_ordered if self.is_float else self.builder.icmp_signed
        return self.builder.select(compare(">", a, b), then, otherwise)

    def maximum(self, a: Any, b: Any) -> Any:
        return self.if_above(a, b, a, b)

    def minimum(self, a: Any, b: Any) -> Any:
        return self.if_above(b, a, a, b)

    def absolute_difference(self, a: Any, b: Any) -> Any:
        difference = self.subtract(a, b)
        return self.maximum(difference, self.subtract(self.constant(0), difference))

    def tally_above(self, count: Any, a: Any, b: Any) -> Any:
        return self.add(count, self.if_above(a, b, self.constant(1), self.constant(0)))

    def midpoint(self, low: Any, high: Any) -> Any:
        span = self.subtract(high, low)
        if not self.is_float:
            return self.add(low, self.builder.ashr(span, self.constant(1)))
        middle = self.add(low, self.builder.fmul(span, self.constant(0.5)))
        return self.if_above(high, middle, middle, low)  # adjacent floats can round up

    def scale(self, a: Any, factor: Any) -> Any:
        return (self.builder.fmul if self.is_float else self.builder.mul)(a, factor)

    def add_product(self, total: Any, a: Any, b: Any) -> Any:
        """For floats, which the processor may fuse."""
        product = self.builder.fmul(a, b, flags=["contract"])
        return self.builder.fadd(total, product, flags=["contract"])

    def intersect(self, a: Any, b: Any) -> Any:
        return self.builder.and_(a, b)

    def one_bit(self, place: Any) -> Any:
        shifts = self.subtract(place, self.constant([64 * i for i in range(self.vector.count)]))
        is_here = self.builder.icmp_unsigned("<", shifts, self.constant(64))
        bits = self.builder.shl(self.constant(1), shifts)
        return self.builder.select(is_here, bits, self.constant(0))

    def count_bits(self, a: Any) -> Any:
        name = f"llvm.ctpop.v{self.vector.count}i{self.vector.dtype.bitwidth}"
        kind = ir.FunctionType(self.type, [self.type])
        return self.builder.call(
            cgutils.get_or_insert_function(self.builder.module, kind, name), [a]
        )

    def keep_first(self, a: Any, count: Any, fill: Any) -> Any:
        return self.if_above(count, self.constant(list(range(self.vector.count))), a, fill)

    def fold(self, combine: Callable[..., Any], a: Any) -> Any:
        count = self.vector.count
        while count > 1:
            count //= 2
            turned = self.shuffle(
                a, [(i + count) % self.type.count for i in range(self.type.count)]
            )
            a = combine(self, a, turned)
        return self.builder.extract_element(a, _INDEX(0))


def _lanewise(emit: Callable[..., Any]) -> Any:
    def typed(*operands: Any) -> Any:
        def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            emitter = _Emitter(context, builder, operands[0])
            return emit(emitter, *map(emitter.spread, values, signature.args))

        return (operands[0](*operands), codegen) if isinstance(operands[0], _Vector) else None

    # Numba reads an intrinsic's arity from its signature.
    definition = {
        1: lambda typing, a: typed(a),
        2: lambda typing, a, b: typed(a, b),
        3: lambda typing, a, b, c: typed(a, b, c),
        4: lambda typing, a, b, c, d: typed(a, b, c, d),
    }[emit.__code__.co_argcount - 1]
    return intrinsic(definition)


def _across_lanes(combine: Callable[..., Any]) -> Any:
    def definition(typing: Any, vector: Any) -> Any:
        def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _Emitter(context, builder, vector).fold(combine, values[0])

        return vector.dtype(vector), codegen

    return intrinsic(definition)


def _loader(size: int) -> Any:
    def load(typing: Any, array: Any, index: Any) -> Any:
        vector = _Vector(array.dtype, size)

        def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            address = _Emitter(context, builder, vector).address(array, values[0], index, values[1])
            return builder.load(address, align=1)

        return (vector(array, index), codegen) if array.layout == "C" else None

    return intrinsic(load)


def _store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _Emitter(context, builder, vector).address(array, values[0], index, values[1])
        builder.store(values[2], address, align=1)

    fits = array.layout == "C" and array.dtype == vector.dtype
    return (types.void(array, index, vector), codegen) if fits else None


def _filler(size: int) -> Any:
    def full_like(typing: Any, like: Any, value: Any) -> Any:
        vector = _Vector(like.dtype, size)

        def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _Emitter(context, builder, vector).spread(values[1], value)

        return vector(like, value), codegen

    return intrinsic(full_like)


def _lowest_bit(typing: Any, word: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.true_bit)

    return word(word), codegen


def _constant_of(read: Callable[[Any], int]) -> Any:
    def definition(typing: Any, array: Any) -> Any:
        return types.intp(array), lambda context, *_: context.get_constant(types.intp, read(array))

    return intrinsic(definition)


load = _loader(_BYTES)  # load(array, (i, j)) is array[i, j : j + width]
load_half = _loader(_BYTES // 2)
store: Any = intrinsic(_store)
lowest_bit: Any = intrinsic(_lowest_bit)  # the place of the first 1 in an integer that has any
full_like, half_like = _filler(_BYTES), _filler(_BYTES // 2)
width_of = _constant_of(lambda array: _Vector(array.dtype).count)
holds_floats = _constant_of(lambda array: int(isinstance(array.dtype, types.Float)))

add = _lanewise(_Emitter.add)
subtract = _lanewise(_Emitter.subtract)
scale = _lanewise(_Emitter.scale)
add_product = _lanewise(_Emitter.add_product)  # total + a * b
maximum = _lanewise(_Emitter.maximum)
minimum = _lanewise(_Emitter.minimum)
absolute_difference = _lanewise(_Emitter.absolute_difference)  # |a - b|
midpoint = _lanewise(_Emitter.midpoint)  # low <= midpoint < high
if_above = _lanewise(_Emitter.if_above)  # then if a > b else otherwise
tally_above = _lanewise(_Emitter.tally_above)  # count + (a > b)
intersect = _lanewise(_Emitter.intersect)  # of the bits of integers
one_bit = _lanewise(_Emitter.one_bit)  # of int64: only that bit of the whole vector is set
count_bits = _lanewise(_Emitter.count_bits)
keep_first = _lanewise(_Emitter.keep_first)  # lanes from `count` on become `fill`

total = _across_lanes(_Emitter.add)
greatest = _across_lanes(_Emitter.maximum)
least = _across_lanes(_Emitter.minimum)
