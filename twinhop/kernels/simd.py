"""Explicit 16-lane vectors inside Numba kernels.

Numba leaves vectorising to LLVM's guesswork, which gives up on the decoder's short loops. A function
marked `@inline` instead runs once, at compile time, on the symbolic values below and emits portable
vector instructions: one register on AVX-512, two on AVX2, four on NEON.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16
_ROUNDER = 1.5 * 2**23
FLOAT, INT, BYTE = ir.FloatType(), ir.IntType(32), ir.IntType(8)


@dataclass(frozen=True)
class Vector:
    """Sixteen floats, integers or truth values. Python numbers mix in as constants."""

    builder: Any
    value: Any

    @property
    def is_float(self) -> bool:
        return bool(self.value.type.element == FLOAT)

    def like(self, other: Operand) -> Vector:
        """`other` as a vector of this one's type."""
        if isinstance(other, Vector):
            return other
        lanes = list(other) if isinstance(other, Sequence) else [other] * LANES
        return self._wrap(ir.Constant(self.value.type, lanes))

    def _wrap(self, value: Any) -> Vector:
        return Vector(self.builder, value)

    def _apply(self, on_floats: str, on_integers: str, other: Operand) -> Vector:
        emit = getattr(self.builder, on_floats if self.is_float else on_integers)
        return self._wrap(emit(self.value, self.like(other).value))

    def _compare(self, relation: str, other: Operand) -> Vector:
        emit = self.builder.fcmp_ordered if self.is_float else self.builder.icmp_signed
        return self._wrap(emit(relation, self.value, self.like(other).value))

    def _call(self, name: str, *others: Operand) -> Vector:
        values = [self.value, *(self.like(other).value for other in others)]
        signature = ir.FunctionType(self.value.type, [self.value.type] * len(values))
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.v{LANES}f32")
        return self._wrap(self.builder.call(function, values))

    def __add__(self, other: Operand) -> Vector:
        return self._apply("fadd", "add", other)

    def __sub__(self, other: Operand) -> Vector:
        return self._apply("fsub", "sub", other)

    def __mul__(self, other: Operand) -> Vector:
        return self._apply("fmul", "mul", other)

    def __truediv__(self, other: Operand) -> Vector:
        return self._apply("fdiv", "udiv", other)

    def __and__(self, other: Operand) -> Vector:
        return self._apply("", "and_", other)

    def __xor__(self, other: Operand) -> Vector:
        return self._apply("", "xor", other)

    def rotated(self, bits: int) -> Vector:
        return (self << bits)._apply("", "or_", self._apply("", "lshr", 32 - bits))

    def __lshift__(self, other: Operand) -> Vector:
        return self._apply("", "shl", other)

    def __rshift__(self, other: Operand) -> Vector:
        return self._apply("", "ashr", other)

    def __gt__(self, other: Operand) -> Vector:
        return self._compare(">", other)

    def __lt__(self, other: Operand) -> Vector:
        return self._compare("<", other)

    def fma(self, factor: Operand, term: Operand) -> Vector:
        """self * factor + term, rounded once."""
        return self._call("fma", factor, term)

    def rint(self) -> Vector:
        return self._call("rint")

    def absolute(self) -> Vector:
        return self._call("fabs")

    def sqrt(self) -> Vector:
        return self._call("sqrt")

    def choose(self, if_true: Vector, if_false: Operand) -> Vector:
        return self._wrap(self.builder.select(self.value, if_true.value, if_true.like(if_false).value))

    def maximum(self, other: Operand) -> Vector:
        return (self > other).choose(self, other)

    def minimum(self, other: Operand) -> Vector:
        return (self < other).choose(self, other)

    def cast(self, how: str, element: Any) -> Vector:
        """Convert with the LLVM instruction `how`, such as `bitcast` or `sitofp`."""
        return self._wrap(getattr(self.builder, how)(self.value, ir.VectorType(element, LANES)))

    def shuffle(self, lanes: Sequence[int]) -> Vector:
        mask = ir.Constant(ir.VectorType(INT, LANES), list(lanes))
        return self._wrap(self.builder.shuffle_vector(self.value, self.value, mask))

    def across(self, fold: Callable[[Vector, Vector], Vector]) -> Vector:
        """Fold all lanes together; every lane of the result holds the answer."""
        result = self
        for step in (8, 4, 2, 1):
            result = fold(result, result.shuffle([lane ^ step for lane in range(LANES)]))
        return result

    def polynomial(self, coefficients: Sequence[float]) -> Vector:
        """Horner's rule, highest power first."""
        result = self.like(coefficients[0])
        for coefficient in coefficients[1:]:
            result = result.fma(self, coefficient)
        return result

    def exp2(self) -> Vector:
        """2**x to a relative 1e-4, for x above -126."""
        shifted = self + _ROUNDER  # its low bits are now the nearest whole number
        mantissa = (self - (shifted - _ROUNDER)).polynomial([0.05517167, 0.24261113, 0.69326099, 0.99992807])
        return (mantissa.cast("bitcast", INT) + (shifted.cast("bitcast", INT) << 23)).cast("bitcast", FLOAT)

    def log2(self) -> Vector:
        """log2(x) to an absolute 2e-3 and exact at 1, for positive normal x."""
        exponent, mantissa = self.split()
        offset = mantissa - 1.0
        return offset.polynomial([-0.32777, 0.51127, -0.72430, 1.44227]).fma(offset, exponent)

    def split(self) -> tuple[Vector, Vector]:
        """e and m with x = 2**e m, and m between sqrt(1/2) and sqrt(2)."""
        bits = self.cast("bitcast", INT)
        exponent = (bits - 0x3F3504F3) >> 23
        return exponent.cast("sitofp", FLOAT), (bits - (exponent << 23)).cast("bitcast", FLOAT)

    def times(self, factor: Factor) -> Vector:
        """The product of eight complex numbers, each a pair of lanes, with one more."""
        swapped = self.shuffle([lane ^ 1 for lane in range(LANES)])
        return self.fma(factor.real, swapped * (factor.imaginary * ([-1.0, 1.0] * (LANES // 2))))

    def modulo(self, period: Vector | float) -> Vector:
        """The residue nearest to zero. That of a whole number is exact."""
        period = self.like(period)
        return (self * (self.like(1.0) / period)).rint().fma(period * -1.0, self)

    def interleaved(self, other: Vector) -> list[Vector]:
        """Two rows that alternate between this vector's lanes and the other's."""
        order = [lane // 2 + LANES * (lane % 2) for lane in range(2 * LANES)]
        masks = [ir.Constant(ir.VectorType(INT, LANES), half) for half in (order[:LANES], order[LANES:])]
        return [self._wrap(self.builder.shuffle_vector(self.value, other.value, mask)) for mask in masks]


Operand = Vector | float | Sequence[float]


@dataclass(frozen=True)
class Scalar:
    """A number known only at run time."""

    builder: Any
    value: Any

    def spread(self) -> Vector:
        """The number in every lane."""
        empty = ir.Constant(ir.VectorType(self.value.type, LANES), ir.Undefined)
        return Vector(self.builder, self.builder.insert_element(empty, self.value, INT(0))).shuffle([0] * LANES)

    def first_lanes(self) -> Vector:
        """True in so many lanes."""
        count = self.spread().cast("trunc", INT)
        return count.like(range(LANES)) < count


@dataclass(frozen=True)
class Factor:
    """A complex number in single precision, with each part in every lane."""

    real: Vector
    imaginary: Vector


@dataclass(frozen=True)
class Memory:
    """A place in a contiguous array. Row r is the sixteen elements from 16 r on. Nothing is bounds-checked."""

    builder: Any
    pointer: Any

    def __add__(self, offset: Scalar | int) -> Memory:
        index = offset.value if isinstance(offset, Scalar) else INT(offset)
        return Memory(self.builder, self.builder.gep(self.pointer, [index]))

    @property
    def element(self) -> Any:
        return self.pointer.type.pointee

    def _row(self, row: int) -> Any:
        vector = ir.VectorType(self.element, LANES)
        return self.builder.bitcast((self + row * LANES).pointer, vector.as_pointer())

    def __getitem__(self, row: int) -> Vector:
        return Vector(self.builder, self.builder.load(self._row(row), align=1))

    def __setitem__(self, row: int, vector: Vector) -> None:
        self.builder.store(vector.value, self._row(row), align=1)

    def first(self) -> Scalar:
        return Scalar(self.builder, self.builder.load(self.pointer))

    def set_first(self, vector: Vector) -> None:
        self.builder.store(self.builder.extract_element(vector.value, INT(0)), self.pointer)

    def rows(self, count: int) -> list[Vector]:
        return [self[row] for row in range(count)]

    def write(self, rows: Sequence[Vector]) -> None:
        for row, vector in enumerate(rows):
            self[row] = vector


def inline(function: Callable[..., None]) -> Callable[..., Any]:
    """Make `function` callable from a kernel.

    Arrays arrive as `Memory` (a complex one as its I and Q parts), numbers as `Scalar` or `Factor`, and
    a tuple as its length, which is a compile-time constant.
    """

    def symbolic(context: Any, builder: Any, kind: Any, value: Any) -> Memory | Factor | Scalar | int:
        if kind == types.complex128:
            parts = (builder.fptrunc(builder.extract_value(value, part), FLOAT) for part in (0, 1))
            return Factor(*(Scalar(builder, part).spread() for part in parts))
        if isinstance(kind, types.Array):
            data = context.make_array(kind)(context, builder, value).data
            return Memory(builder, builder.bitcast(data, FLOAT.as_pointer()) if kind.dtype == types.complex64 else data)
        return len(kind) if isinstance(kind, types.BaseTuple) else Scalar(builder, value)

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        arguments = zip(signature.args[0], cgutils.unpack_tuple(builder, packed[0]), strict=True)
        function(*(symbolic(context, builder, kind, value) for kind, value in arguments))
        return context.get_dummy_value()

    def resolve(typing_context: Any, *kinds: Any) -> Any:
        return types.void(types.StarArgTuple.from_types(kinds)), generate

    resolve.__name__ = function.__name__
    compiled: Callable[..., Any] = intrinsic(resolve)
    return compiled
