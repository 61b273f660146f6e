"""Look-up tables: straight lines between evenly spaced values, carried on past both ends."""

from pathlib import Path
from typing import Any

import numpy as np
from attrs import frozen

from ...core.arrays import Array
from ...core.errors import ModelError
from ...core.tracing.tables import Pieces, lines
from ...core.tracing.values import Traced
from . import limits
from .declarations import Definition
from .evaluation import Auditor
from .formulas import Name, parse
from .source import Line, read_text


@frozen(eq=False)
class Table:
    pieces: Pieces

    def __call__(self, x: Any) -> Any:
        if isinstance(x, Traced):
            return self.pieces(x)[()]
        knots = self.pieces.knots
        piece = int(np.searchsorted(knots[1:-1], x, "right"))
        value, slope = self.pieces.coefficients[piece]
        return slope * (x - knots[piece]) + value


def read_table(definition: Definition, auditor: Auditor) -> Table:
    """From `table name % points low high formula`, or `table name file` with a file beside the model."""
    assert isinstance(definition.formula, Name)
    line, rest = definition.line, definition.line.text[definition.formula.column :]
    if not rest.startswith("%"):
        folder = Path(line.file).resolve().parent
        if "\0" in rest or not (path := (folder / rest).resolve()).is_relative_to(folder):
            raise line.error("a table's file must be in the model's folder")
        try:
            words = read_text(path).split()
        except ModelError as error:
            raise line.error(str(error)) from None
        knots = _knots(line, words)
        return Table(lines(knots, _numbers(line, words[3:], len(knots))))
    words = rest[1:].split(maxsplit=3)
    knots = _knots(line, words)
    formula = parse(line, len(line.text) - len("".join(words[3:])))
    values, needs = zip(*(auditor.audit(formula, line, {"t": knot}) for knot in knots), strict=True)
    if not auditor.is_constant(needs[0]):
        raise line.error("a table's formula can use t and constant parameters alone")
    return Table(lines(knots, np.array(values)))


def _numbers(line: Line, words: list[str], count: int) -> Array:
    try:
        numbers = np.array([float(word) for word in words[:count]])
    except ValueError:
        numbers = np.zeros(0)
    if len(numbers) < count or not np.isfinite(numbers).all():
        raise line.error("a table needs its number of points, its two ends, and a formula or that many numbers")
    return numbers


def _knots(line: Line, words: list[str]) -> Array:
    points, low, high = _numbers(line, words, 3)
    if not (2 <= points <= limits.TABLE_POINTS and low < high):
        raise line.error(f"a table needs rising ends, and from 2 points up to the limit of {limits.TABLE_POINTS}")
    return np.linspace(low, high, int(points))
