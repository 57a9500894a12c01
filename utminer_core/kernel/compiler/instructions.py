"""The LLVM code of the functions in `intrinsics.py`."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from utminer_core.kernel.array_types import COMPARED_AT_ONCE, LANES

_INT64 = ir.IntType(64)
_VECTOR = ir.VectorType(_INT64, LANES)
_SHORTS = ir.VectorType(ir.IntType(16), 32)


def _lane_pointers(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return [builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer()) for at in arguments[1:3]]


def _simd_add(typing: Any, values: Any, target: Any, source: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, source = _lane_pointers(context, builder, signature, arguments)
        zeros = ir.Constant(_VECTOR, None)
        count = builder.insert_element(zeros, arguments[3], _INT64(0))
        first_lane = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        counts = builder.shuffle_vector(count, zeros, first_lane)
        wanted = builder.icmp_signed("<", ir.Constant(_VECTOR, list(range(LANES))), counts)
        addend = builder.select(wanted, builder.load(source, align=8), zeros)
        builder.store(builder.add(builder.load(target, align=8), addend), target, align=8)

    return types.void(values, types.int64, types.int64, types.int64), generate


def _simd_copy(typing: Any, values: Any, target: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, source = _lane_pointers(context, builder, signature, arguments)
        builder.store(builder.load(source, align=8), target, align=8)

    return types.void(values, types.int64, types.int64), generate


def _simd_count_smaller(typing: Any, values: Any, first: Any, bound: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(cgutils.int32_t, COMPARED_AT_ONCE)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        pointer = builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())
        zeros = ir.Constant(vector, None)
        bound = builder.insert_element(zeros, arguments[2], _INT64(0))
        bounds = builder.shuffle_vector(bound, zeros, zeros)
        smaller = builder.icmp_signed("<", builder.load(pointer, align=4), bounds)
        mask = builder.bitcast(smaller, ir.IntType(COMPARED_AT_ONCE))
        return builder.ctpop(builder.zext(mask, _INT64))

    return types.int64(values, types.int64, types.int32), generate


def _chosen_bytes(builder: Any, data: Any, first: Any, chosen: Any) -> Any:
    """Of 64 bytes, those whose bits are set, with each two neighbours added up in 16 bits."""
    narrow = ir.VectorType(ir.IntType(8), 64)
    pointer = builder.bitcast(builder.gep(data, [first]), narrow.as_pointer())
    wanted = builder.bitcast(chosen, ir.VectorType(ir.IntType(1), 64))
    kept = builder.select(wanted, builder.load(pointer, align=1), ir.Constant(narrow, None))
    pairs = builder.bitcast(kept, _SHORTS)
    low = builder.and_(pairs, ir.Constant(_SHORTS, [0xFF] * 32))
    return builder.add(low, builder.lshr(pairs, ir.Constant(_SHORTS, [8] * 32)))


def _total_of(builder: Any, shorts: Any) -> Any:
    wide = ir.VectorType(cgutils.int32_t, 32)
    kind = ir.FunctionType(cgutils.int32_t, [wide])
    add = cgutils.get_or_insert_function(builder.module, kind, "llvm.vector.reduce.add.v32i32")
    return builder.zext(builder.call(add, [builder.zext(shorts, wide)]), _INT64)


def _simd_sum_bytes(typing: Any, values: Any, first: Any, chosen: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return _total_of(builder, _chosen_bytes(builder, data, *arguments[1:]))

    return types.int64(values, types.int64, types.int64), generate


def _simd_sum_bytes_of_words(typing: Any, values: Any, first: Any, step: Any, chosen: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        words = context.make_array(signature.args[3])(context, builder, arguments[3])
        sums = cgutils.alloca_once_value(builder, ir.Constant(_SHORTS, None))
        with cgutils.for_range(builder, words.nitems) as loop:
            start = builder.add(arguments[1], builder.mul(loop.index, arguments[2]))
            word = builder.load(builder.gep(words.data, [loop.index]))
            own = _chosen_bytes(builder, data, start, word)
            builder.store(builder.add(builder.load(sums), own), sums)
        return _total_of(builder, builder.load(sums))

    return types.int64(values, types.int64, types.int64, chosen), generate


def _native_lowest_bit(typing: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate


def _native_bit_count(typing: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate


def _native_prefetch(typing: Any, values: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        for_reading, keep_close, is_data = map(cgutils.int32_t, (0, 3, 1))
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, for_reading, keep_close, is_data])

    return types.void(values, types.int64), generate


INSTRUCTIONS = {
    "add_lanes": _simd_add,
    "copy_lanes": _simd_copy,
    "count_smaller": _simd_count_smaller,
    "sum_bytes": _simd_sum_bytes,
    "sum_bytes_of_words": _simd_sum_bytes_of_words,
    "lowest_bit": _native_lowest_bit,
    "bit_count": _native_bit_count,
    "prefetch": _native_prefetch,
}
