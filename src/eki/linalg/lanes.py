"""A vector type for numba that holds one number for each of several members.

Code written with it reads like scalar code for one member, and runs for ``LANES`` members at
once. Lanes never mix, so a NaN in one member stays in that member.
"""

import operator
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from eki.base import Array

FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
WIDE = "+avx512f" in FEATURES
"""Whether there are 32 registers of eight numbers. Otherwise tiles must be smaller to fit."""
LANES = 8 if WIDE else 4

Vector = Any
Pointer = Any

_LLVM_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ALIGNMENT = 64
_scratch = threading.local()


def scratch(count: int) -> Array:
    """Return this thread's aligned work space, of shape (count, LANES) and any contents."""
    if len(getattr(_scratch, "space", ())) < count:
        raw = np.zeros(count * LANES + _ALIGNMENT // 8)
        start = -raw.ctypes.data % _ALIGNMENT // 8
        _scratch.space = raw[start : start + count * LANES].reshape(count, LANES)
    space: Array = _scratch.space[:count]
    return space


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _LLVM_VECTOR)


_VECTOR = _VectorType()
_POINTER = types.CPointer(_VECTOR)


def _primitive(define: Callable[..., Any]) -> Callable[..., Any]:
    """Make a compiled function from one that returns its signature and its LLVM emitter."""
    compiled: Callable[..., Any] = intrinsic(define)
    return compiled


def _call(builder: Any, name: str, arguments: Any) -> Any:
    signature = ir.FunctionType(_LLVM_VECTOR, [_LLVM_VECTOR] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, signature, f"{name}.v{LANES}f64")
    return builder.call(function, arguments)


@_primitive
def vectors(_: Any, array: Any) -> Any:
    """View rows of ``scratch`` as a pointer to vectors. It is indexed without any checks."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.bitcast(data, _LLVM_VECTOR.as_pointer())

    return _POINTER(array), emit


@_primitive
def unchecked(_: Any, array: Any) -> Any:
    """View a contiguous array as a pointer, which spares the test for negative indices."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), emit


@_primitive
def advance(_: Any, pointer: Any, count: Any) -> Any:
    """Return the pointer ``count`` items further on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]])

    return pointer(pointer, types.intp), emit


@_primitive
def registers(_: Any) -> Any:
    """Return 32 vectors of stack, which LLVM keeps in registers if every index is a constant."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        space = cgutils.alloca_once(builder, ir.ArrayType(_LLVM_VECTOR, 32))
        return builder.bitcast(space, _LLVM_VECTOR.as_pointer())

    return _POINTER(), emit


@_primitive
def broadcast(_: Any, number: Any) -> Any:
    """Return the vector with ``number`` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_LLVM_VECTOR(None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return _VECTOR(types.float64), emit


@_primitive
def gather(_: Any, array: Any, first: Any, column: Any) -> Any:
    """Return ``array[first : first + LANES, column]``, with the last row repeated past the end."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _LLVM_VECTOR(None)
        for lane, address in enumerate(_addresses(context, builder, array, *arguments)):
            vector = builder.insert_element(vector, builder.load(address), ir.IntType(32)(lane))
        return vector

    return _VECTOR(array, types.intp, types.intp), emit


@_primitive
def scatter(_: Any, array: Any, first: Any, column: Any, vector: Any) -> Any:
    """Set ``array[first : first + LANES, column]``, as far as there are rows."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Backwards, so that the last row ends with its own lane and not a spare one.
        addresses = _addresses(context, builder, array, *arguments[:3])
        for lane in reversed(range(LANES)):
            number = builder.extract_element(arguments[3], ir.IntType(32)(lane))
            builder.store(number, addresses[lane])

    return types.void(array, types.intp, types.intp, vector), emit


def _addresses(context: Any, builder: Any, kind: Any, array: Any, first: Any, column: Any) -> Any:
    view = context.make_array(kind)(context, builder, array)
    last = builder.sub(builder.extract_value(view.shape, 0), first.type(1))
    rows = [builder.add(first, first.type(lane)) for lane in range(LANES)]
    rows = [builder.select(builder.icmp_signed("<", row, last), row, last) for row in rows]
    return [cgutils.get_item_pointer(context, builder, kind, view, [row, column]) for row in rows]


@_primitive
def sqrt(_: Any, vector: Any) -> Any:
    return _VECTOR(_VECTOR), lambda _, builder, __, values: _call(builder, "llvm.sqrt", values)


@_primitive
def power(_: Any, base: Any, exponent: Any) -> Any:
    signature = _VECTOR(_VECTOR, _VECTOR)
    return signature, lambda _, builder, __, values: _call(builder, "llvm.pow", values)


def _define_operator(instruction: str, *functions: Any) -> None:
    def typer(left: Any, right: Any) -> Any:
        return _VECTOR if left == right == _VECTOR else None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # "contract" lets LLVM fuse a product and a sum, and permits nothing else.
        return getattr(builder, instruction)(*arguments, flags=["contract"])

    for function in functions:
        type_callable(function)(lambda _: typer)
        lower_builtin(function, _VectorType, _VectorType)(emit)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv)
