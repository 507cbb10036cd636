"""`Lanes`: 16 floats that compiled code adds, multiplies and compares as one value.

numba vectorises long loops, but not the short, fixed-width ones of a sparse kernel. These
intrinsics emit LLVM's generic vectors, which it maps to AVX-512, AVX2 or NEON as the CPU allows.
A scalar operand is broadcast. `load` and `store` take a flat index into a C-contiguous array and
do not check bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 16
# Callers do not pass an intrinsic's first argument, which numba's annotations overlook.
intrinsic: Callable[..., Any] = extending.intrinsic


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, WIDTH))


def _shuffle(builder: Any, x: Any, y: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(x, y, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), order))


def _convert(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    """`value`, a scalar or lanes of either precision, as `lanes`."""
    vector = context.get_value_type(lanes)
    if kind == lanes:
        return value
    if isinstance(kind, Lanes):
        resize = builder.fpext if lanes.dtype == types.float64 else builder.fptrunc
        return resize(value, vector)
    scalar = context.cast(builder, value, kind, lanes.dtype)
    first = builder.insert_element(vector(None), scalar, ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * WIDTH)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, arguments[0]).data
    vector = context.get_value_type(Lanes(array.dtype))
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (Lanes(array.dtype)(array, types.intp), emit) if array.layout == "C" else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        lanes = _convert(context, builder, arguments[2], value, Lanes(array.dtype))
        if isinstance(array.dtype, types.Float):
            # Without the fence, LLVM writes a running minimum back with a masked store, which
            # takes some ten times as long on AMD's CPUs.
            lanes = _call(builder, "llvm.arithmetic.fence", lanes)
        builder.store(lanes, _address(context, builder, signature, arguments), align=4)

    return (types.none(array, types.intp, value), emit) if array.layout == "C" else None


def _elementwise(build: Callable[..., Any], dtype: Any, *kinds: Any) -> Any:
    """Type and emit `build` on operands converted to `dtype`, or to the widest among them."""
    dtype = dtype or max(kind.dtype for kind in kinds if isinstance(kind, Lanes))

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = zip(arguments, kinds, strict=True)
        return build(builder, *(_convert(context, builder, *x, Lanes(dtype)) for x in operands))

    return Lanes(dtype)(*kinds), emit


def _unary(build: Callable[..., Any], dtype: Any) -> Any:
    return intrinsic(lambda typing, x: _elementwise(build, dtype, x))


def _binary(build: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, x, y: _elementwise(build, None, x, y))


def _across(build: Callable[..., Any]) -> Any:
    """Fold the lanes into a scalar, pairwise."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x = arguments[0]
        for half in (8, 4, 2, 1):
            x = build(builder, x, _shuffle(builder, x, x, [k ^ half for k in range(WIDTH)]))
        return builder.extract_element(x, ir.IntType(32)(0))

    return intrinsic(lambda typing, x: (x.dtype(x), emit))


def _instruction(name: str) -> Callable[..., Any]:
    return lambda builder, x, y: getattr(builder, name)(x, y, flags=("contract",))


def _pick(comparison: str) -> Callable[..., Any]:
    return lambda builder, x, y: builder.select(builder.fcmp_ordered(comparison, x, y), x, y)


def _power_of_two(builder: Any, whole: Any) -> Any:
    integers = ir.VectorType(ir.IntType(32), WIDTH)
    biased = builder.add(builder.fptosi(whole, integers), integers([127] * WIDTH))
    return builder.bitcast(builder.shl(biased, integers([23] * WIDTH)), whole.type)


def _exponent(builder: Any, x: Any) -> Any:
    integers = ir.VectorType(ir.IntType(32), WIDTH)
    biased = builder.lshr(builder.bitcast(x, integers), integers([23] * WIDTH))
    return builder.sitofp(builder.sub(biased, integers([127] * WIDTH)), x.type)


def _call(builder: Any, function: str, x: Any) -> Any:
    name = f"{function}.v{WIDTH}{x.type.element.intrinsic_name}"
    signature = ir.FunctionType(x.type, [x.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [x])


def _lane_by_lane(name: str) -> Callable[..., Any]:
    """A function of C's maths library, which has no vector form."""

    def build(builder: Any, x: Any, y: Any) -> Any:
        signature = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 2)
        function = cgutils.get_or_insert_function(builder.module, signature, name)
        for lane in map(ir.IntType(32), range(WIDTH)):
            operands = [builder.extract_element(each, lane) for each in (x, y)]
            x = builder.insert_element(x, builder.call(function, operands), lane)
        return x

    return intrinsic(lambda typing, x, y: _elementwise(build, types.float64, x, y))


square_root = _unary(lambda builder, x: _call(builder, "llvm.sqrt", x), None)
power = _lane_by_lane("pow")
arctangent = _lane_by_lane("atan2")
as_float32 = _unary(lambda builder, x: x, types.float32)
doubles = _unary(lambda builder, x: x, types.float64)
power_of_two = _unary(_power_of_two, types.float32)
exponent = _unary(_exponent, types.float32)  # the floor of log2, of a positive normal number
maximum = _binary(_pick(">"))
minimum = _binary(_pick("<"))
total = _across(_instruction("fadd"))
largest = _across(_pick(">"))
smallest = _across(_pick("<"))


@intrinsic
def totals(typing: Any, array: Any, index: Any) -> Any:
    """Lane k is the total of the kth 16 values from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = _address(context, builder, signature, arguments)
        places = (builder.gep(first, [ir.IntType(32)(k)]) for k in range(WIDTH))
        rows = [builder.load(place, align=4) for place in places]
        for half in (8, 4, 2, 1):
            lower = [k & ~half | (WIDTH if k & half else 0) for k in range(WIDTH)]
            orders = lower, [k | half for k in lower]
            rows = [
                builder.fadd(*(_shuffle(builder, x, y, order) for order in orders))
                for x, y in zip(rows[:half], rows[half:], strict=True)
            ]
        return rows[0]

    return (Lanes(array.dtype)(array, types.intp), emit) if array.layout == "C" else None


@intrinsic
def if_less(typing: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    def build(builder: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", x, y), then, otherwise)

    return _elementwise(build, None, x, y, then, otherwise)


@intrinsic
def any_above(typing: Any, x: Any, y: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        limit = _convert(context, builder, arguments[1], y, x)
        bits = builder.bitcast(builder.fcmp_ordered(">", arguments[0], limit), ir.IntType(WIDTH))
        return cgutils.is_not_null(builder, bits)

    return types.boolean(x, y), emit


@intrinsic
def which_less(typing: Any, x: Any, y: Any) -> Any:
    """An integer whose bit k is set if x < y in lane k."""
    lanes = x if isinstance(x, Lanes) else y

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = zip(arguments, (x, y), strict=True)
        less = builder.fcmp_ordered("<", *(_convert(context, builder, *o, lanes) for o in operands))
        return builder.zext(builder.bitcast(less, ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(x, y), emit


@intrinsic
def if_bit(typing: Any, words: Any, bit: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes of the integers `words` that share a bit with `bit`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shared = builder.and_(arguments[0], _convert(context, builder, arguments[1], bit, words))
        return builder.select(
            builder.icmp_unsigned("!=", shared, shared.type(None)), *arguments[2:]
        )

    return then(words, bit, then, otherwise), emit


@intrinsic
def toggled(typing: Any, words: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.xor(arguments[0], _convert(context, builder, arguments[1], bits, words))

    return words(words, bits), emit


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


@intrinsic
def transpose_quads(
    typing: Any, source: Any, at: Any, step: Any, out: Any, to: Any, by: Any
) -> Any:
    """Copy the 4 x 4 block at `source[at]`, rows `step` apart, transposed to `out[to]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        quad = ir.VectorType(context.get_value_type(source.dtype), 4)

        def rows(array: Any, start: Any, stride: Any) -> list[Any]:
            data = context.make_array(source)(context, builder, array).data
            starts = [builder.add(start, builder.mul(stride, stride.type(k))) for k in range(4)]
            return [builder.bitcast(builder.gep(data, [k]), quad.as_pointer()) for k in starts]

        block = [builder.load(row, align=4) for row in rows(*arguments[:3])]
        halves = [ir.VectorType(ir.IntType(32), 4)(k) for k in ([0, 4, 1, 5], [2, 6, 3, 7])]
        for _ in range(2):
            block = [
                builder.shuffle_vector(block[k], block[k + 2], h) for k in (0, 1) for h in halves
            ]
        for value, row in zip(block, rows(*arguments[3:]), strict=True):
            builder.store(value, row, align=4)

    return types.none(source, types.intp, types.intp, out, types.intp, types.intp), emit


def _define(name: str, *operators: Any) -> None:
    def result(x: Any, y: Any) -> Lanes | None:
        precisions = [kind.dtype for kind in (x, y) if isinstance(kind, Lanes)]
        return Lanes(max(precisions)) if precisions else None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, emit = _elementwise(_instruction(name), None, *signature.args)
        return emit(context, builder, signature, arguments)

    for function in operators:
        type_callable(function)(lambda context: result)
        for operands in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
            lower_builtin(function, *operands)(emit)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)
