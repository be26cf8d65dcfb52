"""Ordinary arithmetic that emits a vector instruction for each operation, in place of doing it.

No operation is reordered or fused, so every CPU rounds alike. One that is repeated is emitted once,
and one on constants and parameters alone is emitted before the loop over the lanes.
"""

import struct
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from sdelab.equations.arithmetic import Operand

DOUBLE, INT = ir.DoubleType(), ir.IntType(64)
_INLINED_CALLS = 2  # in a step; each runs a sixth faster, but is compiled afresh
_Operator = Callable[["Value", Operand], "Value"]


class _WholeStore(ir.StoreInstr):
    """LLVM would store only the lanes that have changed, which on AMD takes many times as long."""

    def descr(self, text: list[str]) -> None:
        super().descr(text)
        text[-1] = text[-1].replace("store", "store volatile", 1)


def _operator(instruction: str, *comparison: str, swap: bool = False) -> _Operator:
    def method(self: "Value", other: Operand) -> "Value":
        def emit(*codes: ir.Value) -> ir.Value:
            return getattr(self.w.builder, instruction)(*comparison, *codes)

        pair = (other, self) if swap else (self, other)
        return self.w.apply((instruction, *comparison), emit, *pair)

    return method


class Value:
    """A number or a truth value in each lane. A `fixed` one is known before the loop."""

    def __init__(self, w: "Vectors", code: ir.Value, fixed: bool = False) -> None:
        self.w, self.code, self.fixed = w, code, fixed

    __add__ = __radd__ = _operator("fadd")
    __mul__ = __rmul__ = _operator("fmul")
    __sub__, __rsub__ = _operator("fsub"), _operator("fsub", swap=True)
    __truediv__, __rtruediv__ = _operator("fdiv"), _operator("fdiv", swap=True)
    __lt__, __le__ = _operator("fcmp_ordered", "<"), _operator("fcmp_ordered", "<=")
    __gt__, __ge__ = _operator("fcmp_ordered", ">"), _operator("fcmp_ordered", ">=")
    equals, differs = _operator("fcmp_ordered", "=="), _operator("fcmp_unordered", "!=")
    __eq__: Any = equals  # as in NumPy, and unlike object's, they give no bool
    __ne__: Any = differs
    __and__, __or__, __xor__ = _operator("and_"), _operator("or_"), _operator("xor")

    def __invert__(self) -> "Value":
        return self ^ True

    def __neg__(self) -> "Value":
        return -0.0 - self


def _instruction(name: str) -> Callable[..., Value]:
    def method(self: "Vectors", *operands: Operand) -> Value:
        def emit(*codes: ir.Value) -> ir.Value:
            kind = ir.FunctionType(self.vector, [self.vector] * len(codes))
            full = f"llvm.{name}.v{self.width}f64"
            return self.builder.call(cgutils.get_or_insert_function(self.module, kind, full), codes)

        return self.apply(name, emit, *operands)

    return method


class Vectors:
    """Operations on `width` lanes. `builder` writes the loop, and `prelude` what precedes it."""

    def __init__(self, builder: ir.IRBuilder, prelude: ir.IRBuilder, width: int) -> None:
        self.builder, self.prelude, self.width = builder, prelude, width
        self.module, self.vector = builder.module, ir.VectorType(DOUBLE, width)
        self._known: dict[Hashable, Value] = {}
        self._calls = 0

    sqrt, floor, ceil = _instruction("sqrt"), _instruction("floor"), _instruction("ceil")
    abs, copysign, fma = _instruction("fabs"), _instruction("copysign"), _instruction("fma")

    def float64(self, x: Operand) -> Value:
        if isinstance(x, Value):
            return x
        assert isinstance(x, int | float)
        kind, number = (ir.IntType(1), x) if isinstance(x, bool) else (DOUBLE, float(x))
        key = (kind, struct.pack("d", number))  # which tells -0.0 from 0.0
        if key not in self._known:
            code = ir.Constant(ir.VectorType(kind, self.width), [kind(number)] * self.width)
            self._known[key] = Value(self, code, fixed=True)
        return self._known[key]

    bool_ = float64

    def apply(self, name: Hashable, emit: Callable[..., ir.Value], *operands: Operand) -> Value:
        """What `emit` makes of the operands' code. It may depend on nothing else."""
        values = [self.float64(x) for x in operands]
        key = (name, *(id(value.code) for value in values))
        if key not in self._known:
            outer, fixed = self.builder, all(value.fixed for value in values)
            self.builder = self.prelude if fixed else outer
            self._known[key] = Value(self, emit(*(value.code for value in values)), fixed)
            self.builder = outer
        return self._known[key]

    def where(self, condition: Operand, yes: Operand, no: Operand) -> Value:
        return self.apply("select", lambda *codes: self.builder.select(*codes), condition, yes, no)

    def minimum(self, a: Operand, b: Operand) -> Value:
        a = self.float64(a)
        return self.where((a < b) | a.differs(a), a, b)

    def maximum(self, a: Operand, b: Operand) -> Value:
        a = self.float64(a)
        return self.where((a > b) | a.differs(a), a, b)

    def flags(self, condition: Operand) -> ir.Value:
        """An integer with a bit for each lane."""
        return self.builder.bitcast(self.float64(condition).code, ir.IntType(self.width))

    def amend(
        self, usual: Sequence[Operand], condition: Operand, other: Callable[[], Sequence[Operand]]
    ) -> list[Value]:
        """`where(condition, other(), usual)` for each value, but skipped if no lane needs it."""
        builder, known, flags = self.builder, dict(self._known), self.flags(condition)
        skipped = builder.block
        with builder.if_then(builder.icmp_unsigned("!=", flags, flags.type(0))):
            amended = [self.where(condition, *pair) for pair in zip(other(), usual, strict=True)]
            taken = builder.block
        self._known, merged = known, [builder.phi(value.code.type) for value in amended]
        for phi, new, old in zip(merged, amended, usual):
            phi.add_incoming(new.code, taken)
            phi.add_incoming(self.float64(old).code, skipped)
        return [Value(self, phi, builder is self.prelude) for phi in merged]

    def bits(self, instruction: str, a: Operand, b: Operand) -> Value:
        """An integer instruction on the bits of floats. An int stands for those very bits."""
        if isinstance(b, int):
            b = float(np.uint64(b).view(float))

        def emit(*codes: ir.Value) -> ir.Value:
            words = [self.builder.bitcast(code, ir.VectorType(INT, self.width)) for code in codes]
            return self.builder.bitcast(getattr(self.builder, instruction)(*words), self.vector)

        return self.apply(instruction + " bits", emit, a, b)

    def gather(self, numbers: Sequence[ir.Value]) -> ir.Value:
        vector = self.float64(0).code
        for lane, number in enumerate(numbers):
            vector = self.builder.insert_element(vector, number, INT(lane))
        return vector

    def first(self, x: Operand) -> ir.Value:
        return self.builder.extract_element(self.float64(x).code, INT(0))

    def _address(self, table: ir.Value, offset: int) -> ir.Value:
        return self.builder.bitcast(
            self.builder.gep(table, [INT(offset)]), self.vector.as_pointer()
        )

    def read(self, table: ir.Value, offset: int) -> Value:
        return Value(self, self.builder.load(self._address(table, offset), align=8))

    def write(self, table: ir.Value, offset: int, value: Operand) -> None:
        store = self.builder.store(self.float64(value).code, self._address(table, offset), align=8)
        if self.width > 1:
            store.__class__ = _WholeStore

    def _places(self, table: ir.Value, index: Value) -> list[ir.Value]:
        words = self.builder.bitcast(index.code, ir.VectorType(INT, self.width))
        offsets = [self.builder.extract_element(words, INT(lane)) for lane in range(self.width)]
        return [self.builder.gep(table, [offset]) for offset in offsets]

    def look_up(self, table: ir.Value | np.ndarray, index: Value) -> Value:
        """`table[index]`, for an index held as bits. An array must never be freed."""
        if isinstance(table, np.ndarray):
            table = self.builder.inttoptr(INT(table.ctypes.data), DOUBLE.as_pointer())
        return Value(self, self.gather([self.builder.load(k) for k in self._places(table, index)]))

    def put(self, table: ir.Value, index: Value, value: Value) -> None:
        for lane, place in enumerate(self._places(table, index)):
            self.builder.store(self.builder.extract_element(value.code, INT(lane)), place)

    def call(self, formula: Callable[..., Value], *operands: Operand, rare: bool = False) -> Value:
        """`formula(w, *operands)` as a subroutine, compiled once however often it is called."""
        if formula.__name__ + " of lanes" not in self.module.globals:
            kind = ir.FunctionType(self.vector, [self.vector] * len(operands))
            function = ir.Function(self.module, kind, formula.__name__ + " of lanes")
            function.linkage, builder = "internal", ir.IRBuilder(function.append_basic_block())
            w = Vectors(builder, builder, self.width)
            builder.ret(formula(w, *(Value(w, code) for code in function.args)).code)
        function = self.module.globals[formula.__name__ + " of lanes"]

        def emit(*codes: ir.Value) -> ir.Value:
            if rare or self.builder is self.prelude:
                return self.builder.call(function, codes, attrs=["noinline"])
            self._calls += 1
            inline = self._calls <= _INLINED_CALLS
            return self.builder.call(function, codes, attrs=["alwaysinline"] if inline else [])

        return self.apply(formula, emit, *operands)
