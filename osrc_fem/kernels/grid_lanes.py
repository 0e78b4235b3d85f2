"""Short vectors held in registers.

One row of a spreading window is a single vector operation, but too short a loop for Numba to
vectorise. Nothing here checks bounds.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import models, register_model

# Callers leave out the typing context, which the annotations of Numba do not express.
intrinsic: Any = extending.intrinsic


def lane_count(real: Any) -> int:
    """Reals per vector: room for a row of 8 complex numbers in float32, or 12 in float64."""
    return 16 if np.dtype(real) == np.float32 else 24


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, lane_count(dtype.name)
        super().__init__(f"Lanes({dtype})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(_Lanes(array_type.dtype))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@intrinsic
def zero_lanes(typing: Any, array: Any) -> Any:
    """Zeros of the array's precision."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return _Lanes(array.dtype)(array), generate


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The vector that starts at `index` of a flattened contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, array, *args), align=4)

    return _Lanes(array.dtype)(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _pointer(context, builder, array, *args[:2]), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, lanes), generate


@intrinsic
def multiply_add(typing: Any, factor: Any, lanes: Any, addend: Any) -> Any:
    """factor·lanes + addend, where `factor` is a vector or a real number."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right, rest = args
        if not isinstance(factor, _Lanes):
            first = builder.insert_element(right, left, ir.IntType(32)(0))
            pattern = ir.Constant(ir.VectorType(ir.IntType(32), lanes.count), None)
            left = builder.shuffle_vector(first, first, pattern)
        return builder.fadd(builder.fmul(left, right, flags=["fast"]), rest, flags=["fast"])

    return lanes(factor if isinstance(factor, _Lanes) else lanes.dtype, lanes, lanes), generate


@intrinsic
def repeat_complex(typing: Any, value: Any, like: Any) -> Any:
    """(Re, Im, Re, Im, ...) of a complex128, in the precision of the vector `like`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        number, vector = context.make_complex(builder, types.complex128, args[0]), args[1]
        for lane, part in enumerate((number.real, number.imag)):
            rounded = context.cast(builder, part, types.float64, like.dtype)
            vector = builder.insert_element(vector, rounded, ir.IntType(32)(lane))
        pattern = ir.Constant(ir.VectorType(ir.IntType(32), like.count), [0, 1] * (like.count // 2))
        return builder.shuffle_vector(vector, vector, pattern)

    return like(types.complex128, like), generate


@intrinsic
def sum_complex(typing: Any, lanes: Any) -> Any:
    """The sum of the even lanes, plus i times the sum of the odd ones."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        number = context.make_complex(builder, types.complex128)
        for first, name in enumerate(("real", "imag")):
            parts = [
                builder.extract_element(args[0], ir.IntType(32)(lane))
                for lane in range(first, lanes.count, 2)
            ]
            while len(parts) > 1:
                parts = [*parts[2:], builder.fadd(parts[0], parts[1])]
            setattr(number, name, context.cast(builder, parts[0], lanes.dtype, types.float64))
        return number._getvalue()

    return types.complex128(lanes), generate
