"""The operations of `lanes` as LLVM's vector instructions, through Numba's extension interface.

LLVM fits the vectors to the CPU that it compiles for: AVX-512, AVX2, SSE or NEON.
"""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

from palmrt.inference.kernels import lanes, numba_private
from palmrt.inference.kernels.lanes import WIDTH

Emitter = Callable[..., ir.Value]
"""Writes an operation's instructions, given LLVM's builder and the operands."""

_BYTE = ir.IntType(8)
_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)


class _NumberLanes(types.Type):
    def unify(self, context: Any, other: types.Type) -> types.Type | None:
        """A sum may start as 0.0 and go on in lanes."""
        return self if isinstance(other, types.Float) else None

    def can_convert_from(self, context: Any, other: types.Type) -> Any:
        return numba_private.conversion_to_float(context, other)


class _TruthLanes(types.Type):
    pass


class _BlockStart(types.Type):
    pass


class _BlockIterator(types.SimpleIteratorType):
    pass


_NUMBERS = _NumberLanes("palmrt.numbers")
_TRUTHS = _TruthLanes("palmrt.truths")
_BLOCK = _BlockStart("palmrt.block")
_BLOCKS = _BlockIterator("palmrt.blocks", _BLOCK)


def _represent(kind: types.Type, as_llvm: ir.Type) -> None:
    @register_model(type(kind))
    class Model(models.PrimitiveModel):
        def __init__(self, manager: Any, frontend_type: types.Type) -> None:
            super().__init__(manager, frontend_type, as_llvm)


_represent(_NUMBERS, _DOUBLES)
_represent(_TRUTHS, ir.VectorType(ir.IntType(1), WIDTH))
_represent(_BLOCK, _INT64)
# The start of the next block, and n.
_represent(_BLOCKS, ir.ArrayType(_INT64, 2).as_pointer())


def _shuffled(builder: ir.IRBuilder, vector: ir.Value, order: Sequence[int]) -> ir.Value:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT32, WIDTH)(list(order)))


def _in_every_lane(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    empty = ir.VectorType(value.type, WIDTH)(ir.Undefined)
    return _shuffled(builder, builder.insert_element(empty, value, _INT32(0)), [0] * WIDTH)


def _call(name: str, builder: ir.IRBuilder, operand: ir.Value) -> ir.Value:
    """One of LLVM's own functions, whose result has its operand's type."""
    function = builder.module.globals.get(name) or ir.Function(
        builder.module, ir.FunctionType(operand.type, [operand.type]), name
    )
    return builder.call(function, [operand])


@lower_cast(types.Number, _NumberLanes)
def _from_number(context: Any, builder: ir.IRBuilder, kind: Any, _: Any, value: Any) -> ir.Value:
    number = numba_private.converted(context, builder, value, kind, types.float64)
    return _in_every_lane(builder, number)


def _define(function: Callable[..., Any], result: Any, takes: Sequence[Any], emit: Emitter) -> None:
    """Python's own operators are left as they are unless an operand is in lanes."""
    is_ours = function.__module__ == lanes.__name__

    def signature(*given: types.Type) -> Any:
        fits = all(
            kind == wanted or (wanted == _NUMBERS and isinstance(kind, types.Number))
            for kind, wanted in zip(given, takes, strict=True)
        )
        return result(*takes) if fits and (is_ours or {_NUMBERS, _TRUTHS} & {*given}) else None

    # Numba reads the number of arguments off the function that types them.
    by_count: dict[int, Callable[..., Any]] = {
        1: lambda a: signature(a),
        2: lambda a, b: signature(a, b),
        3: lambda a, b, c: signature(a, b, c),
    }
    type_callable(function)(lambda context: by_count[len(takes)])
    lower_builtin(function, *takes)(lambda context, builder, _, operands: emit(builder, *operands))


def _compared(symbol: str, builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.fcmp_ordered(symbol, a, b)


def _bounded(symbol: str, builder: ir.IRBuilder, values: ir.Value, bound: ir.Value) -> ir.Value:
    return builder.select(_compared(symbol, builder, values, bound), bound, values)


def _folded(combine: Emitter, builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
    """Combine the halves, then the quarters and so on: the same order on every CPU."""
    distance = WIDTH
    while distance := distance // 2:
        partners = _shuffled(builder, vector, [lane ^ distance for lane in range(WIDTH)])
        vector = combine(builder, vector, partners)
    return builder.extract_element(vector, _INT32(0))


def _as_bits(builder: ir.IRBuilder, truths: ir.Value) -> ir.Value:
    return builder.zext(builder.bitcast(truths, ir.IntType(WIDTH)), _INT64)


def _how_many(builder: ir.IRBuilder, truths: ir.Value) -> ir.Value:
    return _call("llvm.ctpop.i64", builder, _as_bits(builder, truths))


def _numbers(builder: ir.IRBuilder, block: ir.Value) -> ir.Value:
    first = _in_every_lane(builder, builder.sitofp(block, ir.DoubleType()))
    return builder.fadd(first, _DOUBLES([float(lane) for lane in range(WIDTH)]))


_Builder = ir.IRBuilder
_TWO = (_NUMBERS, _NUMBERS)
for _plain, _in_place, _emit in (
    (operator.add, operator.iadd, _Builder.fadd),
    (operator.sub, operator.isub, _Builder.fsub),
    (operator.mul, operator.imul, _Builder.fmul),
    (operator.truediv, operator.itruediv, _Builder.fdiv),
):
    _define(_plain, _NUMBERS, _TWO, _emit)
    _define(_in_place, _NUMBERS, _TWO, _emit)
for _symbol, _name in {"<": "lt", "<=": "le", "==": "eq", ">=": "ge", ">": "gt"}.items():
    _define(getattr(operator, _name), _TRUTHS, _TWO, partial(_compared, _symbol))
_define(operator.and_, _TRUTHS, (_TRUTHS, _TRUTHS), _Builder.and_)
_define(operator.or_, _TRUTHS, (_TRUTHS, _TRUTHS), _Builder.or_)
_define(operator.ne, _TRUTHS, (_TRUTHS, _TRUTHS), _Builder.xor)
_define(operator.neg, _NUMBERS, (_NUMBERS,), _Builder.fneg)
_define(abs, _NUMBERS, (_NUMBERS,), partial(_call, f"llvm.fabs.v{WIDTH}f64"))
_define(lanes.root, _NUMBERS, (_NUMBERS,), partial(_call, f"llvm.sqrt.v{WIDTH}f64"))
_define(lanes.where, _NUMBERS, (_TRUTHS, *_TWO), _Builder.select)
_define(lanes.at_most, _NUMBERS, _TWO, partial(_bounded, ">"))
_define(lanes.at_least, _NUMBERS, _TWO, partial(_bounded, "<"))
_define(lanes.total, types.float64, (_NUMBERS,), partial(_folded, _Builder.fadd))
_define(lanes.greatest, types.float64, (_NUMBERS,), partial(_folded, partial(_bounded, "<")))
_define(lanes.how_many, types.int64, (_TRUTHS,), _how_many)
_define(lanes.numbers, _NUMBERS, (_BLOCK,), _numbers)


# for i in blocks(n)

type_callable(lanes.blocks)(lambda context: lambda n: _BLOCKS(types.int64))


def _field(builder: ir.IRBuilder, iterator: ir.Value, position: int) -> ir.Value:
    return builder.gep(iterator, [_INT32(0), _INT32(position)])


@lower_builtin(lanes.blocks, types.int64)
def _first_block(context: Any, builder: ir.IRBuilder, signature: Any, operands: Any) -> ir.Value:
    with builder.goto_entry_block():
        iterator = builder.alloca(ir.ArrayType(_INT64, 2))
    builder.store(_INT64(0), _field(builder, iterator, 0))
    builder.store(operands[0], _field(builder, iterator, 1))
    return iterator


@lower_builtin("iternext", _BlockIterator)
def _next_block(context: Any, builder: ir.IRBuilder, signature: Any, operands: Any) -> ir.Value:
    place, end = (_field(builder, operands[0], position) for position in range(2))
    start = builder.load(place)
    # Not told that this sum cannot overflow, LLVM leaves the loop rolled, which is faster here.
    builder.store(builder.add(start, _INT64(WIDTH)), place)
    is_valid = builder.icmp_signed("<", start, builder.load(end))
    return numba_private.iteration_step(context, builder, signature.return_type, start, is_valid)


# vector[i] and matrix[j, i] read and write a block; matrix[i, j] reads one down a column.

_ACROSS = types.Tuple([types.int64, _BLOCK])
_DOWN = types.Tuple([_BLOCK, types.int64])


def _index_type(array: types.Type, index: Any) -> types.Type | None:
    parts = list(getattr(index, "types", [index]))
    if _BLOCK not in parts or not isinstance(array, types.Array):
        return None
    if (array.dtype, array.layout, array.ndim) != (types.float64, "C", len(parts)):
        return None
    return _BLOCK if array.ndim == 1 else _ACROSS if parts[1] == _BLOCK else _DOWN


@type_callable(operator.getitem)
def _type_of_reading(context: Any) -> Callable[..., Any]:
    def signature(array: types.Type, index: types.Type) -> Any:
        kind = _index_type(array, index)
        return None if kind is None else _NUMBERS(array, kind)

    return signature


@type_callable(operator.setitem)
def _type_of_writing(context: Any) -> Callable[..., Any]:
    def signature(array: types.Type, index: types.Type, value: types.Type) -> Any:
        kind = _index_type(array, index)
        return types.none(array, kind, _NUMBERS) if kind in (_BLOCK, _ACROSS) else None

    return signature


def _first_entry(
    context: Any, builder: ir.IRBuilder, signature: Any, operands: Any
) -> tuple[ir.Value, ir.Value]:
    """Its address, and the length of the array's rows."""
    kind = signature.args[0]
    offset = operands[1]
    entries, shape = numba_private.array_parts(context, builder, kind, operands[0])
    length = builder.extract_value(shape, kind.ndim - 1)
    if kind.ndim == 2:
        row, column = (builder.extract_value(offset, position) for position in range(2))
        offset = builder.add(builder.mul(row, length), column)
    return builder.gep(entries, [offset], inbounds=True), length


@lower_builtin(operator.getitem, types.Array, _BLOCK)
@lower_builtin(operator.getitem, types.Array, _ACROSS)
def _read(context: Any, builder: ir.IRBuilder, signature: Any, operands: Any) -> ir.Value:
    first, _ = _first_entry(context, builder, signature, operands)
    return builder.load(builder.bitcast(first, _DOUBLES.as_pointer()), align=8)


@lower_builtin(operator.getitem, types.Array, _DOWN)
def _read_down(context: Any, builder: ir.IRBuilder, signature: Any, operands: Any) -> ir.Value:
    entry, length = _first_entry(context, builder, signature, operands)
    values = _DOUBLES(ir.Undefined)
    for lane in range(WIDTH):
        values = builder.insert_element(values, builder.load(entry), _INT32(lane))
        entry = builder.gep(entry, [length])
    return values


@lower_builtin(operator.setitem, types.Array, _BLOCK, _NUMBERS)
@lower_builtin(operator.setitem, types.Array, _ACROSS, _NUMBERS)
def _write(context: Any, builder: ir.IRBuilder, signature: Any, operands: Any) -> ir.Value:
    first, _ = _first_entry(context, builder, signature, operands)
    builder.store(operands[2], builder.bitcast(first, _DOUBLES.as_pointer()), align=8)
    return numba_private.nothing(context)


# list_rows


@type_callable(lanes.list_rows)
def _type_of_listing(context: Any) -> Callable[..., Any]:
    return lambda rows, count, block, condition: types.int64(rows, types.int64, _BLOCK, _TRUTHS)


@lower_builtin(lanes.list_rows, types.Array, types.int64, _BLOCK, _TRUTHS)
def _list_rows(context: Any, builder: ir.IRBuilder, signature: Any, operands: Any) -> ir.Value:
    """A table gives the true lanes of each pattern of truths, so that no branch is mispredicted."""
    rows, count, block, truths = operands
    table = bytes(
        lane
        for pattern in range(2**WIDTH)
        for lane in sorted(range(WIDTH), key=lambda lane: not pattern >> lane & 1)
    )
    entries = numba_private.constant_bytes(context, builder, table, "palmrt.true_lanes")
    entries = builder.bitcast(entries, ir.VectorType(_BYTE, WIDTH).as_pointer())
    true_lanes = builder.load(builder.gep(entries, [_as_bits(builder, truths)]), align=1)
    listed = ir.VectorType(_INT32, WIDTH)
    block = builder.trunc(block, _INT32)
    found = builder.add(builder.zext(true_lanes, listed), _in_every_lane(builder, block))
    first, _ = numba_private.array_parts(context, builder, signature.args[0], rows)
    end = builder.gep(first, [count])
    builder.store(found, builder.bitcast(end, listed.as_pointer()), align=4)
    return builder.add(count, _how_many(builder, truths))
