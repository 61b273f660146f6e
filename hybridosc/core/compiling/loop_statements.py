"""A loop as one statement of LLVM's assembly language."""

import numpy as np

from ..arrays import Array
from .loops import Loop, Shape
from .statements import LOAD, fetch_text, operation_text
from .syntax import literal

_MEMORY = {"input": "%row", "parameter": "%data", "kept": "%shared", "output": "%out"}
_LOOP = """{before}
br label {name}.start
{label}.start:
br label {name}.body
{label}.body:
{name}.k = phi i64 [0, {name}.start], [{name}.next, {name}.body]
{body}
{name}.next = add i64 {name}.k, 1
{name}.more = icmp ult i64 {name}.next, {count}
br i1 {name}.more, label {name}.body, label {name}.end
{label}.end:"""
_LOOK_UP = """{0}.j = add i64 {1}.k, {2}
{0}.a = getelementptr i32, i32* {1}.table, i64 {0}.j
{0}.b = load i32, i32* {0}.a
{0} = zext i32 {0}.b to i64"""


class LoopWriter:
    """`text` reads `table`, which must live as long as the machine code does. `length` counts its operations."""

    def __init__(self, loop: Loop, number: int) -> None:
        self._name, self._columns = f"%l{number}", iter(loop.places.T)
        self._known: dict[object, str] = {}
        self._before: list[str] = []
        self._body: list[str] = []
        irregular = {column.tobytes(): column for column in loop.places.T if _stride(column) is None}
        self._table_columns = list(irregular)
        self.table = np.array(list(irregular.values()), np.int32)
        is_output = loop.shape[0] == "output"
        result, memory = self._value(loop.shape[1] if is_output else loop.shape), "output" if is_output else "kept"
        place = self._place(next(self._columns))
        self._body.append(f"{self._name}.to = getelementptr double, double* {_MEMORY[memory]}, i64 {place}")
        self._body.append(f"store double {result}, double* {self._name}.to")
        self._before.append(f"{self._name}.table = inttoptr i64 {self.table.ctypes.data} to i32*")
        self.length = len(self._known) + 1
        parts = {"before": "\n".join(self._before), "body": "\n".join(self._body), "count": len(loop.places)}
        self.text = _LOOP.format(name=self._name, label=self._name[1:], **parts)

    def _new(self, key: object) -> str:
        self._known[key] = f"{self._name}.v{len(self._known)}"
        return self._known[key]

    def _value(self, shape: Shape) -> str:
        """The name of what a tree of this shape gives. Its leaves take the next columns of the places."""
        kind, *parts = shape
        if kind == "constant":
            return literal(float.fromhex(parts[0]))
        if kind in _MEMORY:
            return self._load(kind, next(self._columns))
        if kind == "fetch":
            index = self._value(parts[1])
            self._body.append(fetch_text(name := self._new(object()), index, *parts[0][1]))
            return name
        operands = [self._value(part) for part in parts]
        self._body.append(operation_text(kind, name := self._new(object()), *operands))
        return name

    def _load(self, kind: str, column: Array) -> str:
        """What is the same for every tree is loaded before the loop."""
        if (key := (kind, column.tobytes())) not in self._known:
            place, lines = self._place(column), self._before if _stride(column) == 0 else self._body
            lines.append(LOAD.format(self._new(key), _MEMORY[kind], place))
        return self._known[key]

    def _place(self, column: Array) -> str:
        """The column's entry for the present tree: worked out if its steps are even, and else looked up."""
        if (stride := _stride(column)) == 0:
            return str(column[0])
        if (key := column.tobytes()) not in self._known:
            name = self._new(key)
            if stride is None:
                text = _LOOK_UP.format(name, self._name, len(column) * self._table_columns.index(key))
            else:
                text = f"{name}.i = mul i64 {self._name}.k, {stride}\n{name} = add i64 {name}.i, {column[0]}"
            self._body.append(text)
        return self._known[key]


def _stride(column: Array) -> int | None:
    steps = np.diff(column)
    return 0 if not len(steps) else int(steps[0]) if np.all(steps == steps[0]) else None
