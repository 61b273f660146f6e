"""Sorts a file's statements by what they declare. As in XPP, a keyword goes by its first letters."""

import re
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path

from attrs import define, field, frozen

from . import limits
from .builtins import RESERVED
from .formulas import NAME, NUMBER, Name, Node, parse
from .source import Line, statements

_EQUATION = re.compile(rf"\s*(?:({NAME})\s*'|d({NAME})\s*/\s*d\w*)\s*=", re.IGNORECASE)
_WITH_BRACKETS = re.compile(rf"\s*({NAME})\s*\(([^()=]*)\)\s*=")
_QUANTITY = re.compile(rf"\s*(?:!\s*)?({NAME})\s*=")
_KEYWORD = re.compile(r"\s*(?:([A-Za-z][\w:.-]*)\s+|@)")  # par1-3 and par: are par
_ITEM = re.compile(r"([^\s,=;]+)(?:\s*=\s*([^\s,;]*))?|[^\s,;]")
_GLOBAL = re.compile(r"([-+]?[\d.]++)\s*+([^{}]++|\{[^{}]*\})\s*\{([^{}]*)\}[\s;]*")
_REFUSED = {
    "w": "noise (wiener)",
    "ma": "a Markov chain (markov)",
    "v": "an integral equation (volterra)",
    "so": "an algebraic constraint (solve)",
    "ex": "an outside library (export)",
    "sp": "a network operator (special)",
}


@frozen
class Definition:
    """`spelling` is the name as the file has it. A function has `arguments`."""

    spelling: str
    line: Line
    formula: Node
    arguments: tuple[str, ...] = ()


@frozen
class Global:
    line: Line
    direction: int
    condition: Node
    assignments: tuple[tuple[Name, Node], ...]


@define(slots=False)
class Declarations:
    """Keyed by name in lower case, in the file's order. `quantities` are the fixed ones.

    `array_starts` come from x[1..n](0)=formula, the one place where XPP works out a start. They override `initial`.
    """

    equations: dict[str, Definition] = field(factory=dict)
    parameters: dict[str, Definition] = field(factory=dict)
    numbers: dict[str, Definition] = field(factory=dict)
    quantities: dict[str, Definition] = field(factory=dict)
    derived: dict[str, Definition] = field(factory=dict)
    functions: dict[str, Definition] = field(factory=dict)
    tables: dict[str, Definition] = field(factory=dict)
    initial: dict[str, Definition] = field(factory=dict)
    array_starts: dict[str, Definition] = field(factory=dict)
    auxiliaries: list[Definition] = field(factory=list)
    globals: list[Global] = field(factory=list)
    options: list[tuple[str, str, Line]] = field(factory=list)
    _defined: dict[str, Definition] = field(factory=dict)

    @classmethod
    def of(cls, path: Path) -> "Declarations":
        declarations = cls()
        for line in statements(path):
            declarations._read(line)
        return declarations

    @cached_property
    def places(self) -> dict[str, tuple[list[str], int]]:
        """For shift: the array that XPP keeps each name in, in the file's order, and its place there."""
        arrays = ([*self.equations, *self.quantities], [*self.parameters], [*self.numbers])
        return {name: (array, place) for array in arrays for place, name in enumerate(array)}

    def _define(self, group: dict[str, Definition], definition: Definition) -> None:
        name = definition.spelling.lower()
        if name in RESERVED:
            raise definition.line.error(f"{definition.spelling} is a reserved name")
        earlier = self._defined.setdefault(name, definition)
        if earlier is not definition and not (name in group and earlier.formula == definition.formula):
            raise definition.line.error(f"{definition.spelling} is defined already, on line {earlier.line.number}")
        group[name] = earlier

    def _read(self, line: Line) -> None:
        text = line.text
        if match := _EQUATION.match(text):
            self._define(self.equations, Definition(match[1] or match[2], line, parse(line, match.end())))
            if len(self.equations) > limits.VARIABLES:
                raise line.error(f"the file is past the limit of {limits.VARIABLES} variables")
        elif match := _WITH_BRACKETS.match(text):
            self._read_bracketed(line, match)
        elif match := _QUANTITY.match(text):
            group = self.derived if text.lstrip().startswith("!") else self.quantities
            self._define(group, Definition(match[1], line, parse(line, match.end())))
        elif re.match(r"\s*0\s*=", text):
            raise line.refusal("an algebraic constraint (0 = ...)")
        elif text.strip().isdigit() and not self._defined:
            raise line.error("XPP's old format, which starts with the number of equations, cannot be read")
        elif match := _KEYWORD.match(text + " "):
            self._read_keyword(line, (match[1] or "@").lower(), match.end())
        else:
            raise line.error("syntax error: this is no statement of XPP", len(text) - len(text.lstrip()))

    def _read_bracketed(self, line: Line, match: re.Match[str]) -> None:
        inside = "".join(match[2].lower().split())
        if inside == "t+1":
            raise line.refusal("a discrete map")
        if inside == "0" and line.had_range:
            self.array_starts[match[1].lower()] = Definition(match[1], line, parse(line, match.end()))
        elif inside == "0":
            self.initial[match[1].lower()] = Definition(
                match[1], line, _start(line, line.text[match.end() :], match.end())
            )
        elif re.fullmatch(rf"{NAME}(,{NAME})*", inside):
            arguments = tuple(inside.split(","))
            if len(set(arguments)) < len(arguments):
                raise line.error("a function's arguments must have different names", match.start(2))
            self._define(self.functions, Definition(match[1], line, parse(line, match.end()), arguments))
        else:
            raise line.error("syntax error: a function's arguments must be names", match.start(2))

    def _read_keyword(self, line: Line, keyword: str, start: int) -> None:
        first = keyword[0]
        if construct := _REFUSED.get(first) or _REFUSED.get(keyword[:2]):
            raise line.refusal(construct)
        if first in "pn":
            for definition in _assignments(line, start, _value):
                self._define(self.parameters if first == "p" else self.numbers, definition)
        elif first == "i":
            self.initial |= {
                definition.spelling.lower(): definition for definition in _assignments(line, start, _start)
            }
        elif first == "a" and (equals := line.text.find("=", start)) > start:
            self.auxiliaries.append(Definition(line.text[start:equals].strip(), line, parse(line, equals + 1)))
        elif first == "g":
            self.globals.append(_global(line, start))
        elif first == "t" and (match := re.compile(rf"({NAME})\s+").match(line.text, start)):
            self._define(self.tables, Definition(match[1], line, Name("table", line, match.end())))
        elif first == "@":
            self.options += [(item[1].lower(), item[2], line) for item in _ITEM.finditer(line.text, start) if item[2]]
        elif keyword.startswith("op"):
            raise line.error("a separate file of options cannot be read; give them on @ lines")
        elif not (
            first == "b" or keyword.startswith(("se", "on"))
        ):  # boundary values, sets and output change no motion
            raise line.error(f"syntax error: {keyword!r} starts no statement of XPP", line.text.lower().find(keyword))


def _assignments(line: Line, start: int, read: Callable[[Line, str, int], float]) -> Iterator[Definition]:
    for item in _ITEM.finditer(line.text.partition("%")[0], start):
        if re.fullmatch(r"\([A-Za-z][^()=]*\)", item[0]):  # a unit, as in par v=2 (mV)
            continue
        if not (name := re.fullmatch(rf"({NAME})(\(0\))?", item[1] or "")):
            raise line.error(f"syntax error: expected name=number, but found {item[0]!r}", item.start())
        yield Definition(name[1], line, 0.0 if item[2] is None else read(line, item[2], item.start(2)))


def _start(line: Line, text: str, column: int) -> float:
    if not re.match(r"\s*[-+]?[A-Za-z(]", text):
        return _value(line, text, column)
    line.warn(f"a start is one number, so {text.strip()!r} is read as 0, as XPP reads it")
    return 0.0


def _value(line: Line, text: str, column: int) -> float:
    text = text.strip(" \t;,")
    if not (number := re.match(rf"[-+]?{NUMBER}", text, re.ASCII)):
        raise line.error(f"syntax error: expected a number, but found {text!r}", column)
    if number[0] != text:
        line.warn(f"a value is one number, so {text!r} is read as {number[0]}, as XPP reads it")
    if abs(value := float(number[0])) == float("inf"):
        raise line.error(f"{number[0]} is too large for a number", column)
    return value


def _global(line: Line, start: int) -> Global:
    if not (match := _GLOBAL.fullmatch(line.text, start)):
        raise line.error("syntax error: expected global sign condition {name=formula; ...}", start)
    if not re.fullmatch(r"([-+]?1|0)(\.0*)?", match[1]):
        raise line.error("the sign of a global must be 1, -1 or 0", start)
    braced = match[2].startswith("{")
    assignments = []
    for part in re.compile(r"[^;\s][^;]*").finditer(line.text, *match.span(3)):
        if not (target := re.compile(rf"({NAME})\s*=").match(line.text, *part.span())):
            raise line.error("syntax error: expected name=formula", part.start())
        assignments.append((Name(target[1].lower(), line, part.start()), parse(line, target.end(), part.end())))
    condition = parse(line, match.start(2) + braced, match.end(2) - braced)
    return Global(line, int(float(match[1])), condition, tuple(assignments))
