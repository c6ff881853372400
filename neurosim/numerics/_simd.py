"""A block of adjacent pixels as one Numba value, held in the processor's vector registers.

Numba vectorises only innermost loops, which sends every partial sum of a filter through memory.
With a block as the unit, the loop over taps stays in registers. LLVM maps blocks onto whatever
vector instructions the machine has. Every pixel of a block gets the same operations in the same
order, so its value is the same in a map, a tile and an electrode.

``like`` is a float32 or float64 number that gives the precision.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

#: Pixels per block.
LANES = 32

_INT32 = ir.IntType(32)


class BlockType(numba.types.Type):
    """The Numba type of a block."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"block({dtype})")


@register_model(BlockType)
class _BlockModel(models.PrimitiveModel):
    def __init__(self, manager: Any, block: BlockType) -> None:
        element = manager.lookup(block.dtype).get_value_type()
        super().__init__(manager, block, ir.VectorType(element, LANES))


def _repeat(builder: Any, value: Any) -> Any:
    empty = ir.VectorType(value.type, LANES)(ir.Undefined)
    first = builder.insert_element(empty, value, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INT32, LANES)([0] * LANES))


def _call(builder: Any, name: str, block: Any, *arguments: Any) -> Any:
    """Call an LLVM function that is defined for every type of block."""
    suffix = f"v{LANES}{block.type.element.intrinsic_name}"
    signature = ir.FunctionType(block.type, [block.type, *(each.type for each in arguments)])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, [block, *arguments])


def _masked(builder: Any, verb: str, block: Any, address: Any, count: Any) -> Any:
    """Load or store the first ``count`` lanes, touching no memory beyond them."""
    lanes = ir.VectorType(_INT32, LANES)(list(range(LANES)))
    mask = builder.icmp_signed("<", lanes, _repeat(builder, builder.trunc(count, _INT32)))
    where = [builder.inttoptr(address, block.type.as_pointer()), _INT32(1), mask]
    arguments, result = (
        ([*where, block], block.type) if verb == "load" else ([block, *where], ir.VoidType())
    )
    signature = ir.FunctionType(result, [each.type for each in arguments])
    name = f"llvm.masked.{verb}.v{LANES}{block.type.element.intrinsic_name}.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


@intrinsic
def load(_typer: Any, address: Any, count: Any, like: Any) -> Any:
    """Read ``count`` pixels from an address. The other lanes are 0."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zeros = context.get_value_type(signature.return_type)(None)
        return _masked(builder, "load", zeros, *arguments[:2])

    return BlockType(like)(numba.int64, numba.int64, like), generate


@intrinsic
def store(_typer: Any, address: Any, count: Any, block: Any) -> Any:
    """Write the first ``count`` pixels of a block to an address."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        address, count, block = arguments
        whole = builder.icmp_signed(">=", count, count.type(LANES))
        # Masked stores are very slow on some processors.
        with builder.if_else(whole, likely=True) as (then, otherwise):
            with then:
                builder.store(block, builder.inttoptr(address, block.type.as_pointer()), align=1)
            with otherwise:
                _masked(builder, "store", block, address, count)
        return context.get_dummy_value()

    return numba.void(numba.int64, numba.int64, block), generate


@intrinsic
def filled(_typer: Any, value: Any, like: Any) -> Any:
    """Make a block with one value in every lane."""
    return BlockType(like)(like, like), lambda _c, builder, _s, args: _repeat(builder, args[0])


def _lanewise(emit: Callable[..., Any]) -> Any:
    """Make a function of a block and a block or number, from the LLVM code for two blocks."""

    @intrinsic
    def function(_typer: Any, left: Any, right: Any) -> Any:
        block = left if isinstance(left, BlockType) else right

        def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            is_block = [isinstance(each.type, ir.VectorType) for each in arguments]
            pairs = zip(arguments, is_block, strict=True)
            return emit(builder, *(a if whole else _repeat(builder, a) for a, whole in pairs))

        kinds = (each if each == block else block.dtype for each in (left, right))
        return block(*kinds), generate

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
        total, weight, block = arguments
        return _call(builder, "fmuladd", block, _repeat(builder, weight), total)

    return block(block, block.dtype, block), generate


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Evaluate a polynomial whose coefficients start from the constant term."""
    total, *rest = (x.type([each] * LANES) for each in reversed(coefficients))
    for coefficient in rest:
        total = _call(builder, "fmuladd", total, x, coefficient)
    return total


class _Bits:
    """How a block's floats are laid out, for arithmetic on their exponents."""

    def __init__(self, block: BlockType) -> None:
        width = block.dtype.bitwidth
        self.single = width == 32
        self.integers = ir.VectorType(ir.IntType(width), LANES)
        self.mantissa = self.integers([23 if self.single else 52] * LANES)
        self.root_half = self.integers([0x3F3504F3 if self.single else 0x3FE6A09E667F3BCD] * LANES)


# Exponents are converted as 32-bit integers, since only the newest processors convert 64-bit ones.
_EXPONENTS = ir.VectorType(_INT32, LANES)


@intrinsic
def log2(_typer: Any, block: Any) -> Any:
    """Take the base-2 logarithm of positive, normal numbers."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        # x = m · 2^e with m near 1, and ln m = 2 artanh((m − 1) / (m + 1)).
        (x,), layout = arguments, _Bits(block)
        bits = builder.bitcast(x, layout.integers)
        exponent = builder.ashr(builder.sub(bits, layout.root_half), layout.mantissa)
        mantissa = builder.bitcast(
            builder.sub(bits, builder.shl(exponent, layout.mantissa)), x.type
        )
        one = x.type([1.0] * LANES)
        z = builder.fdiv(builder.fsub(mantissa, one), builder.fadd(mantissa, one))
        terms = [2 / (n * math.log(2)) for n in range(1, 8 if layout.single else 20, 2)]
        series = _polynomial(builder, builder.fmul(z, z), terms)
        whole = builder.sitofp(builder.trunc(exponent, _EXPONENTS), x.type)
        return _call(builder, "fmuladd", series, z, whole)

    return block(block), generate


@intrinsic
def exp2(_typer: Any, block: Any) -> Any:
    """Raise 2 to powers of at most 0 that give normal numbers."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        (x,), layout = arguments, _Bits(block)
        whole = builder.fptosi(builder.fsub(x, x.type([0.5] * LANES)), _EXPONENTS)
        rest = builder.fsub(x, builder.sitofp(whole, x.type))
        terms = [math.log(2) ** n / math.factorial(n) for n in range(7 if layout.single else 13)]
        series = builder.bitcast(_polynomial(builder, rest, terms), layout.integers)
        shifted = builder.shl(builder.sext(whole, layout.integers), layout.mantissa)
        return builder.bitcast(builder.add(series, shifted), x.type)

    return block(block), generate
