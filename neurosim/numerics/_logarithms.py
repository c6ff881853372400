"""Base-2 logarithms and powers of blocks, to the precision of their floats."""

import math
from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from neurosim.numerics._simd import BlockType, emit_multiply_add


class _Bits:
    """How a block's floats are laid out, for arithmetic on their exponents."""

    def __init__(self, block: BlockType) -> None:
        width = block.dtype.bitwidth
        self.single = width == 32
        self.integers = ir.VectorType(ir.IntType(width), block.lanes)
        self.mantissa = 23 if self.single else 52
        self.shift = _constant(self.integers, self.mantissa)
        #: The bit pattern of √½.
        self.root_half = _constant(self.integers, 0x3F3504F3 if self.single else 0x3FE6A09E667F3BCD)


def _constant(vector: Any, value: float) -> Any:
    return vector([value] * vector.count)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Evaluate a polynomial whose coefficients start from the constant term."""
    total, *rest = (_constant(x.type, each) for each in reversed(coefficients))
    for coefficient in rest:
        total = emit_multiply_add(builder, total, x, coefficient)
    return total


@intrinsic
def log2(_typer: Any, block: Any) -> Any:
    """Take the logarithm of positive, normal numbers. Any other gives something finite."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        # x = m · 2^e with m near 1, and ln m = 2 artanh((m − 1) / (m + 1)).
        (x,), layout = arguments, _Bits(block)
        bits = builder.bitcast(x, layout.integers)
        exponent = builder.ashr(builder.sub(bits, layout.root_half), layout.shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, layout.shift)), x.type)
        one = _constant(x.type, 1.0)
        z = builder.fdiv(builder.fsub(mantissa, one), builder.fadd(mantissa, one))
        highest_power = 7 if layout.single else 19
        terms = [2 / (n * math.log(2)) for n in range(1, highest_power + 1, 2)]
        series = _polynomial(builder, builder.fmul(z, z), terms)
        # Only the newest processors convert 64-bit integers.
        narrow = builder.trunc(exponent, ir.VectorType(ir.IntType(32), block.lanes))
        return emit_multiply_add(builder, series, z, builder.sitofp(narrow, x.type))

    return block(block), generate


@intrinsic
def exp2(_typer: Any, block: Any) -> Any:
    """Raise 2 to powers that give normal numbers."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        # Adding a large number rounds x, and leaves the whole part in the lowest bits.
        (x,), layout = arguments, _Bits(block)
        large = _constant(x.type, 1.5 * 2**layout.mantissa)
        rounded = builder.fadd(x, large)
        rest = builder.fsub(x, builder.fsub(rounded, large))
        highest_power = 6 if layout.single else 12  # of the Taylor series of 2 ** rest
        terms = [math.log(2) ** n / math.factorial(n) for n in range(highest_power + 1)]
        series = builder.bitcast(_polynomial(builder, rest, terms), layout.integers)
        exponent = builder.shl(builder.bitcast(rounded, layout.integers), layout.shift)
        return builder.bitcast(builder.add(series, exponent), x.type)

    return block(block), generate
