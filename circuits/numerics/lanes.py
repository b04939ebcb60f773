"""Eight numbers at a time, inside compiled code.

LLVM's own vectoriser does little for a loop over 20 stages. These are its portable vector
operations, which become AVX, SSE or NEON instructions, whichever the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

LANES = 8
_INDEX = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


def _define(function: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Make a built-in function or operator act lane by lane."""

    class Typing(AbstractTemplate):
        def generic(self, args: Any, _: Any) -> Any:
            return args[0](*args) if isinstance(args[0], Lanes) and len(set(args)) == 1 else None

    infer_global(function)(Typing)
    lower_builtin(function, Lanes, Lanes)(lambda _, code, __, args: emit(code, *args))


_FUSED = ("contract",)
_define(operator.add, lambda code, a, b: code.fadd(a, b, flags=_FUSED))
_define(operator.sub, lambda code, a, b: code.fsub(a, b, flags=_FUSED))
_define(operator.mul, lambda code, a, b: code.fmul(a, b, flags=_FUSED))
_define(operator.truediv, lambda code, a, b: code.fdiv(a, b))
_define(min, lambda code, a, b: code.select(code.fcmp_ordered("<", a, b), a, b))
_define(max, lambda code, a, b: code.select(code.fcmp_ordered(">", a, b), a, b))


def _address(context: Any, code: Any, kind: Any, array: Any, index: Any) -> Any:
    start = context.make_array(kind)(context, code, array).data
    return code.bitcast(
        code.gep(start, [index]), context.get_value_type(Lanes(kind.dtype)).as_pointer()
    )


def _shuffle(code: Any, vector: Any, order: list[int]) -> Any:
    return code.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, LANES), order))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The numbers from flat position `index` on, of a contiguous array. No bounds are checked."""

    def emit(context: Any, code: Any, __: Any, args: Any) -> Any:
        return code.load(_address(context, code, array, *args), align=4)

    return Lanes(array.dtype)(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, code: Any, __: Any, args: Any) -> None:
        code.store(args[2], _address(context, code, array, *args[:2]), align=4)

    return types.void(array, types.intp, Lanes(array.dtype)), emit


@intrinsic
def spread(_: Any, array: Any, number: Any) -> Any:
    """`number` in every lane, with the precision of `array`."""

    def emit(context: Any, code: Any, signature: Any, args: Any) -> Any:
        empty = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        return _shuffle(code, code.insert_element(empty, args[1], _INDEX(0)), [0] * LANES)

    return Lanes(array.dtype)(array, array.dtype), emit


@intrinsic
def from_lane_before(_: Any, vector: Any) -> Any:
    order = [(lane - 1) % LANES for lane in range(LANES)]
    return vector(vector), lambda _, code, __, args: _shuffle(code, args[0], order)


@intrinsic
def from_lane_after(_: Any, vector: Any) -> Any:
    order = [(lane + 1) % LANES for lane in range(LANES)]
    return vector(vector), lambda _, code, __, args: _shuffle(code, args[0], order)


@intrinsic
def equal_lanes(_: Any, one: Any, other: Any) -> Any:
    """A bit for each lane in which the two are equal."""

    def emit(_: Any, code: Any, __: Any, args: Any) -> Any:
        return code.bitcast(code.fcmp_ordered("==", *args), ir.IntType(LANES))

    return types.uint8(one, other), emit


@intrinsic
def where_negative(_: Any, test: Any, vector: Any) -> Any:
    """`vector` in the lanes where `test` is below zero, and zero in the others."""

    def emit(_: Any, code: Any, __: Any, args: Any) -> Any:
        zero = ir.Constant(args[0].type, None)
        return code.select(code.fcmp_ordered("<", args[0], zero), args[1], zero)

    return vector(test, vector), emit
