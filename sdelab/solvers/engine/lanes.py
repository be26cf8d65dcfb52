"""Compile ordinary arithmetic into a function that works on several lanes at a time.

A method is plain Python. It runs once, on the `Value`s of `vectors.py`, and LLVM turns the
instructions that they emit into machine code. No source text is generated.
"""

import math
from collections.abc import Callable, Sequence
from itertools import count

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.registry import cpu_target
from numba.core.types import Type
from numba.core.typing import Signature

from sdelab.equations.arithmetic import Number, Operand
from sdelab.solvers.engine import elementary
from sdelab.solvers.engine.compiling import assemble
from sdelab.solvers.engine.layout import ROW, TABLE
from sdelab.solvers.engine.native import Codes, Typed, intrinsic
from sdelab.solvers.engine.vectors import DOUBLE, INT, Value, Vectors

# (workspace, noise, constants, n); see _across and _along
_KIND = ir.FunctionType(INT, [*[DOUBLE.as_pointer()] * 3, INT])
_NUMBERS = count()  # all machine code shares one table of names


def _function(formula: Callable[..., Value]) -> Callable[["Lanes", Operand], Value]:
    return lambda w, x: w.call(formula, x)


class Lanes(Vectors):
    """The rows of the workspace, and the few NumPy functions that models need."""

    def __init__(self, w: Vectors, lane: ir.Value, column: ir.Value, arguments: Codes) -> None:
        super().__init__(w.builder, w.prelude, w.width)
        self._workspace = w.builder.gep(arguments[0], [lane])
        self._noise, self._constants = w.builder.gep(arguments[1], [column]), arguments[2]

    exp, log, tanh = map(_function, (elementary.exp, elementary.log, elementary.tanh))
    sin, cos, tan = map(_function, (elementary.sin, elementary.cos, elementary.tan))

    def power(self, base: Operand, exponent: Operand) -> Number:
        x, y = self.float64(base), self.float64(exponent)
        return self.apply("power", lambda *_: elementary.power(self, x, y).code, x, y)

    def __getitem__(self, row: int) -> Number:
        return self.read(self._workspace, row * ROW)

    def __setitem__(self, row: int, value: Operand) -> None:
        self.write(self._workspace, row * ROW, value)

    def rows(self, first: int, count: int) -> list[Number]:
        return [self[first + i] for i in range(count)]

    def store(self, first: int, values: Sequence[Operand]) -> None:
        for i, value in enumerate(values):
            self[first + i] = value

    def noise(self, row: int) -> Number:
        return self.read(self._noise, row * ROW)

    def constant(self, index: int) -> Number:
        def emit() -> ir.Value:
            number = self.builder.load(self.builder.gep(self._constants, [INT(index)]))
            return self.gather([number] * self.width)

        return self.apply(("constant", index), emit)

    def remember(self, place: int, count: Operand, work_out: Callable[[], Number]) -> Number:
        """A function of a count, kept in a table of NaN that starts at `place` in the constants."""
        table, count = self.builder.gep(self._constants, [INT(place)]), self.float64(count)
        listed = (count >= 0) & (count < TABLE - 1) & self.floor(count).equals(count)
        index = self.bits("and_", self.where(listed, count, TABLE - 1) + 2.0**52, TABLE - 1)
        kept = self.look_up(table, index)

        def keep() -> list[Number]:
            value = work_out()
            self.put(table, index, self.where(listed, value, math.nan))
            return [value]

        return self.amend([kept], kept.differs(kept), keep)[0]

    def draw(self, address: int, *arguments: Operand) -> Number:
        """Call a function of `draws.py`, for one lane whose stream was given in place of noise."""
        numbers = [self.first(x) for x in arguments]
        kind = ir.FunctionType(DOUBLE, [self._noise.type, *[DOUBLE] * len(numbers)])
        function = self.builder.inttoptr(INT(address), kind.as_pointer())
        return Value(self, self.gather([self.builder.call(function, [self._noise, *numbers])]))


Program = Callable[[Lanes], Operand]


def _across(program: Program, w: Vectors, arguments: Codes) -> ir.Value:
    """Run once on each of n lanes, and return a bit for each that needs attention."""
    builder = w.builder
    flags = cgutils.alloca_once_value(builder, INT(0))
    with cgutils.for_range_slice(builder, INT(0), arguments[3], INT(w.width)) as (first, _):
        bits = builder.zext(w.flags(program(Lanes(w, first, first, arguments))), INT)
        builder.store(builder.or_(builder.load(flags), builder.shl(bits, first)), flags)
    return builder.load(flags)


def _along(program: Program, w: Vectors, arguments: Codes) -> ir.Value:
    """Run lane 0 on n columns of noise in turn. Return k if step k needed attention, or else 0."""
    builder = w.builder
    stopped_at, done = cgutils.alloca_once_value(builder, INT(0)), builder.append_basic_block()
    with cgutils.for_range(builder, arguments[3]) as loop:
        flag = w.flags(program(Lanes(w, INT(0), loop.index, arguments)))
        with builder.if_then(flag, likely=False):
            builder.store(builder.add(loop.index, INT(1)), stopped_at)
            builder.branch(done)
    builder.branch(done)
    builder.position_at_end(done)
    return builder.load(stopped_at)


def _width(long_chains: bool) -> int:
    """Under AVX2 eight lanes overflow the registers, which pays only if four would wait idle."""
    features = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
    return 4 if "+avx2" in features and "+avx512f" not in features and not long_chains else 8


def compile_lanes(program: Program, alone: bool, long_chains: bool = False) -> int:
    """The address of a C function that runs `program` on many lanes, or many steps of one alone."""
    function = ir.Function(ir.Module(), _KIND, f"step {next(_NUMBERS)}")
    entry, prelude, builder = (ir.IRBuilder(function.append_basic_block()) for _ in range(3))
    entry.branch(prelude.block)
    loop, w = builder.block, Vectors(builder, prelude, 1 if alone else _width(long_chains))
    builder.ret((_along if alone else _across)(program, w, function.args))
    prelude.branch(loop)
    return assemble(function)


@intrinsic
def call(
    typing: object, address: Type, workspace: Type, noise: Type, constants: Type, n: Type
) -> Typed:
    """From a kernel, call the function at `address`; so one kernel serves every model."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Codes
    ) -> ir.Value:
        tables = zip(signature.args[1:4], arguments[1:4])
        data = [context.make_array(kind)(context, builder, table).data for kind, table in tables]
        data = [builder.bitcast(pointer, DOUBLE.as_pointer()) for pointer in data]
        function = builder.inttoptr(arguments[0], _KIND.as_pointer())
        return builder.call(function, [*data, arguments[4]])

    return types.uint64(address, workspace, noise, constants, types.int64), emit
