"""Sixteen numbers that compiled code treats as one, so that it works on 16 resamples at once.

A loop over resamples would be vectorised too, but would pass every running sum through memory.
These stay in the processor's registers. With the compiler off, they are small NumPy arrays.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import lower_builtin, models, register_model

from btma.core.types import Floats

WIDTH = 16


def load(rows: Floats, i: int) -> Floats:
    """Row i of a contiguous (rows, WIDTH) array."""
    return rows[i].copy()


def store(rows: Floats, i: int, value: Floats) -> None:
    rows[i] = value


def repeat(number: float) -> Floats:
    return np.full(WIDTH, number)


def root(value: Floats) -> Floats:
    return np.sqrt(value)


def larger(one: Floats, other: Floats) -> Floats:
    return np.maximum(one, other)


def total(value: Floats) -> float:
    return value.sum()


# The rest teaches numba those functions, and arithmetic. A comparison gives 0 or 1.

_VECTOR, _FLAGS = ir.VectorType(ir.DoubleType(), WIDTH), ("contract", "reassoc")
_FLOAT, _ROWS = numba.float64, numba.float64[:, ::1]


class _Lanes(numba.types.Type):
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _define(function: Any, signature: Any, emit: Callable[..., Any]) -> None:
    """Calls of `function` that have this signature compile to what emit(builder, *values) does."""

    @templates.infer_global(function)
    class Typing(templates.ConcreteTemplate):
        cases = (signature,)

    @lower_builtin(function, *signature.args)
    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, value).data if kind == _ROWS else value
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        result = emit(builder, *values)
        return context.get_dummy_value() if signature.return_type == numba.void else result


def _row(builder: Any, start: Any, i: Any) -> Any:
    return builder.gep(builder.bitcast(start, _VECTOR.as_pointer()), [i], inbounds=True)


def _repeat(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), number, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, WIDTH)(None))


def _call(builder: Any, name: str, gives: Any, *values: Any) -> Any:
    kind = ir.FunctionType(gives, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, values, fastmath=_FLAGS)


_BINARY: dict[Any, Callable[..., Any]] = {
    operator.add: lambda builder, a, b: builder.fadd(a, b, flags=_FLAGS),
    operator.sub: lambda builder, a, b: builder.fsub(a, b, flags=_FLAGS),
    operator.mul: lambda builder, a, b: builder.fmul(a, b, flags=_FLAGS),
    operator.truediv: lambda builder, a, b: builder.fdiv(a, b),
    operator.lt: lambda builder, a, b: builder.uitofp(builder.fcmp_ordered("<", a, b), _VECTOR),
    larger: lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b),
}
_BINARY |= {operator.iadd: _BINARY[operator.add], operator.isub: _BINARY[operator.sub]}
for _function, _emit in _BINARY.items():
    _define(_function, _LANES(_LANES, _LANES), _emit)

_define(load, _LANES(_ROWS, numba.intp), lambda b, rows, i: b.load(_row(b, rows, i), align=8))
_define(
    store,
    numba.void(_ROWS, numba.intp, _LANES),
    lambda b, rows, i, value: b.store(value, _row(b, rows, i), align=8),
)
_define(repeat, _LANES(_FLOAT), _repeat)
_define(root, _LANES(_LANES), lambda b, value: _call(b, "sqrt", _VECTOR, value))
_define(
    total,
    _FLOAT(_LANES),
    lambda b, value: _call(b, "vector.reduce.fadd", ir.DoubleType(), ir.DoubleType()(0), value),
)
