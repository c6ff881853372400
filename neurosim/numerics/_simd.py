"""A block of adjacent pixels as one Numba value, held in the processor's vector registers.

Numba vectorises only innermost loops, which sends every partial sum of a filter through memory.
With a block as the unit, the loop over taps stays in registers. LLVM maps blocks onto whatever
vector instructions the machine has. Every pixel of a block gets the same operations in the same
order, so its value is the same in a map, a tile and an electrode.

``like`` is a float32 or float64 number that gives the precision.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

#: Pixels per block.
LANES = 32
#: In bytes.
CACHE_LINE = 64

_INT32 = ir.IntType(32)


class BlockType(numba.types.Type):
    """The Numba type of a block."""

    def __init__(self, dtype: Any, lanes: int = LANES) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"block({dtype}, {lanes})")


@register_model(BlockType)
class _BlockModel(models.PrimitiveModel):
    def __init__(self, manager: Any, block: BlockType) -> None:
        element = manager.lookup(block.dtype).get_value_type()
        super().__init__(manager, block, ir.VectorType(element, block.lanes))


def emit_repeat(builder: Any, value: Any, lanes: int) -> Any:
    """Emit a vector with one value in every lane."""
    empty = ir.VectorType(value.type, lanes)(ir.Undefined)
    first = builder.insert_element(empty, value, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INT32, lanes)([0] * lanes))


def emit_multiply_add(builder: Any, left: Any, right: Any, addend: Any) -> Any:
    """Emit ``left * right + addend``, as one instruction where the processor has it."""
    signature = ir.FunctionType(left.type, [left.type] * 3)
    name = f"llvm.fmuladd.{_suffix(left.type)}"
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.call(function, [left, right, addend])


def emit_load(builder: Any, vector: Any, address: Any, count: Any) -> Any:
    """Emit a load of the first ``count`` lanes of a vector type. The others are 0."""
    return _masked(builder, "load", vector(None), address, count)


def emit_store(builder: Any, block: Any, address: Any, count: Any) -> None:
    """Emit a store of the first ``count`` lanes."""
    whole = builder.icmp_signed(">=", count, count.type(block.type.count))
    # Masked stores are very slow on some processors.
    with builder.if_else(whole, likely=True) as (then, otherwise):
        with then:
            builder.store(block, builder.inttoptr(address, block.type.as_pointer()), align=1)
        with otherwise:
            _masked(builder, "store", block, address, count)


def emit_prefetch(builder: Any, address: Any, ahead: int) -> None:
    """Emit a request for the memory some bytes on. It is only a hint, so any address is safe."""
    where = builder.add(address, address.type(ahead))
    pointer = builder.inttoptr(where, ir.IntType(8).as_pointer())
    signature = ir.FunctionType(ir.VoidType(), [pointer.type, _INT32, _INT32, _INT32])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    read, nearest_cache, data = _INT32(0), _INT32(3), _INT32(1)
    builder.call(function, [pointer, read, nearest_cache, data])


def _suffix(vector: Any) -> str:
    return f"v{vector.count}{vector.element.intrinsic_name}"


def _masked(builder: Any, verb: str, block: Any, address: Any, count: Any) -> Any:
    """Load or store the first ``count`` lanes, touching no memory beyond them."""
    size = block.type.count
    lanes = ir.VectorType(_INT32, size)(list(range(size)))
    mask = builder.icmp_signed("<", lanes, emit_repeat(builder, builder.trunc(count, _INT32), size))
    where = [builder.inttoptr(address, block.type.as_pointer()), _INT32(1), mask]
    if verb == "load":
        arguments, result = [*where, block], block.type
    else:
        arguments, result = [block, *where], ir.VoidType()
    signature = ir.FunctionType(result, [each.type for each in arguments])
    name = f"llvm.masked.{verb}.{_suffix(block.type)}.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


@intrinsic
def load(_typer: Any, address: Any, count: Any, like: Any) -> Any:
    """Read ``count`` pixels from an address. The other lanes are 0."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit_load(builder, context.get_value_type(signature.return_type), *arguments[:2])

    return BlockType(like)(numba.int64, numba.int64, like), generate


@intrinsic
def store(_typer: Any, address: Any, count: Any, block: Any) -> Any:
    """Write the first ``count`` pixels of a block to an address."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        emit_store(builder, arguments[2], *arguments[:2])
        return context.get_dummy_value()

    return numba.void(numba.int64, numba.int64, block), generate


@intrinsic
def prefetch(_typer: Any, address: Any, like: Any) -> Any:
    """Start bringing the block at an address into the cache."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        for ahead in range(0, LANES * like.bitwidth // 8, CACHE_LINE):
            emit_prefetch(builder, arguments[0], ahead)
        return context.get_dummy_value()

    return numba.void(numba.int64, like), generate


@intrinsic
def filled(_typer: Any, value: Any, like: Any) -> Any:
    """Make a block with one value in every lane. ``like`` may be a block, to take its size."""
    block = like if isinstance(like, BlockType) else BlockType(like)

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return emit_repeat(builder, arguments[0], block.lanes)

    return block(block.dtype, like), generate


def _lanewise(emit: Callable[..., Any]) -> Any:
    """Make a function of a block and a block or number, from the LLVM code for two blocks."""

    @intrinsic
    def function(_typer: Any, left: Any, right: Any) -> Any:
        block = left if isinstance(left, BlockType) else right

        def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            vectors = []
            for argument in arguments:
                is_block = isinstance(argument.type, ir.VectorType)
                vectors.append(
                    argument if is_block else emit_repeat(builder, argument, block.lanes)
                )
            return emit(builder, *vectors)

        left_type = block if left == block else block.dtype
        right_type = block if right == block else block.dtype
        return block(left_type, right_type), generate

    return function


minimum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


def _define_operator(symbol: Any, instruction: str) -> None:
    function = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b))

    @overload(symbol, jit_options={"forceinline": True})
    def for_blocks(left: Any, right: Any) -> Any:
        def apply(left: Any, right: Any) -> Any:
            return function(left, right)

        return apply if isinstance(left, BlockType) or isinstance(right, BlockType) else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@intrinsic
def add_scaled(_typer: Any, total: Any, weight: Any, block: Any) -> Any:
    """Return ``total + weight * block``, in one instruction where the processor has it."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        total, weight, term = arguments
        return emit_multiply_add(builder, term, emit_repeat(builder, weight, block.lanes), total)

    return block(block, block.dtype, block), generate
