"""A numba type for resamples held side by side in vector registers.

Left to itself, numba keeps a short array in memory and reloads it for every row. An LLVM vector
stays in registers, and LLVM lowers it to whichever instructions the processor has.

numba's cache watches only `kernels.py`: delete `__pycache__` after editing this file.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_INT = ir.IntType(32)
_CACHE_LINE_BITS = 512

Emitter = Callable[[Any, Any, Any, Any], Any]


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Lanes{width}")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(array.data, [args[1]])


def _llvm(name: str) -> Emitter:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        vector = args[0].type
        kind = ir.FunctionType(vector, [vector] * len(args))
        full_name = f"llvm.{name}.v{vector.count}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), args)

    return emit


def loader(width: int) -> Any:
    """An intrinsic `load(array, at)` that reads `width` doubles, or singles as doubles."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stored = ir.VectorType(context.get_value_type(signature.args[0].dtype), width)
        start = _address(context, builder, signature, args)
        found = builder.load(builder.bitcast(start, stored.as_pointer()), align=4)
        return builder.fpext(found, context.get_value_type(signature.return_type))

    return intrinsic(lambda _, array, at: (_Lanes(width)(array, types.intp), emit))


def broadcaster(width: int) -> Any:
    """An intrinsic `broadcast(value)` that puts one double in `width` lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        first = builder.insert_element(vector(ir.Undefined), args[0], _INT(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INT, width)(None))

    return intrinsic(lambda _, value: (_Lanes(width)(types.float64), emit))


def prefetcher(width: int) -> Any:
    """An intrinsic `prefetch(array, at)` for `width` values. Any address is safe."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        start = _address(context, builder, signature, args)
        for step in range(0, width, _CACHE_LINE_BITS // signature.args[0].dtype.bitwidth):
            line = builder.bitcast(builder.gep(start, [_INT(step)]), cgutils.voidptr_t)
            builder.call(hint, [line, _INT(0), _INT(3), _INT(1)])  # read, keep, data
        return context.get_dummy_value()

    return intrinsic(lambda _, array, at: (types.none(array, types.intp), emit))


def _emit_store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    start = _address(context, builder, signature, args)
    builder.store(args[2], builder.bitcast(start, args[2].type.as_pointer()), align=8)
    return context.get_dummy_value()


def _binary(operation: Callable[[Any, Any, Any], Any]) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return operation(builder, *args)

    return intrinsic(lambda _, x, y: (x(x, y), emit))


store: Any = intrinsic(lambda _, array, at, x: (types.none(array, types.intp, x), _emit_store))
magnitude: Any = intrinsic(lambda _, x: (x(x), _llvm("fabs")))
multiply_add: Any = intrinsic(lambda _, x, y, z: (x(x, y, z), _llvm("fmuladd")))
add = _binary(lambda builder, x, y: builder.fadd(x, y))
subtract = _binary(lambda builder, x, y: builder.fsub(x, y))
larger = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y))
