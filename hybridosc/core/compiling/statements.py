"""Each node, and each tangent, as a few lines of LLVM's assembly language.

The arithmetic is IEEE's, in the order that it was written, so that it rounds as the user's own code does.
`%vK` is the value of node K and `%dK` its tangent; `%out`, `%row`, `%data` and `%pass` are the arguments.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from ..graph.graph import Graph, Node
from .exponentials import DECLARATION, exponentials
from .syntax import VECTOR, literal
from .tangents import LANES, Tangents

_CALLS = {
    **{name: f"llvm.{name}.f64" for name in ("sqrt", "sin", "cos", "exp", "exp2", "log", "log2", "log10", "floor")},
    **{name: name for name in ("cbrt", "expm1", "log1p", "tan", "sinh", "cosh", "tanh", "erf", "erfc")},
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **dict.fromkeys(("absolute", "quiet_absolute"), "llvm.fabs.f64"),
    "gamma": "tgamma",
    "gammaln": "lgamma",
}
_CALLS_OF_TWO = {"power": "pow", "arctan2": "atan2", "hypot": "hypot", "fmod": "fmod"}
DECLARATIONS = "\n".join(
    [f"declare double @{name}(double) nounwind readnone" for name in sorted(set(_CALLS.values()))]
    + [f"declare double @{name}(double, double) nounwind readnone" for name in _CALLS_OF_TWO.values()]
    + [DECLARATION]
)


def _test(relation: str, right: str = "{2}") -> str:
    """The template of a comparison that gives 1.0 or 0.0."""
    return f"{{0}}.t = fcmp {relation} double {{1}}, {right}\n{{0}} = select i1 {{0}}.t, double 1.0, double 0.0"


def _extreme(relation: str) -> str:
    """The template of a maximum or a minimum. A NaN on either side is the result, as in NumPy."""
    return (
        f"{{0}}.t = fcmp {relation} double {{2}}, {{1}}\n{{0}}.s = select i1 {{0}}.t, double {{2}}, double {{1}}\n"
        "{0}.n = fcmp uno double {2}, 0.0\n{0} = select i1 {0}.n, double {2}, double {0}.s"
    )


# {0} is the result, and {1}, {2} and {3} are the operands.
_TEMPLATES = {
    **{name: f"{{0}} = call double @{symbol}(double {{1}})" for name, symbol in _CALLS.items()},
    **{name: f"{{0}} = call double @{symbol}(double {{1}}, double {{2}})" for name, symbol in _CALLS_OF_TWO.items()},
    "add": "{0} = fadd double {1}, {2}",
    "subtract": "{0} = fsub double {1}, {2}",
    "multiply": "{0} = fmul double {1}, {2}",
    "divide": "{0} = fdiv double {1}, {2}",
    "negative": "{0} = fneg double {1}",
    "kinked": "{0} = bitcast double {1} to double",
    "less": _test("olt"),
    "quiet_less": _test("olt"),
    "less_equal": _test("ole"),
    "equal": _test("oeq"),
    "isnan": _test("uno", "0.0"),
    "maximum": _extreme("ogt"),
    "minimum": _extreme("olt"),
    "select": "{0}.t = fcmp une double {1}, 0.0\n{0} = select i1 {0}.t, double {2}, double {3}",
    "sign": """{0}.p = fcmp ogt double {1}, 0.0
{0}.n = fcmp olt double {1}, 0.0
{0}.s = select i1 {0}.p, double 1.0, double {1}
{0} = select i1 {0}.n, double -1.0, double {0}.s""",
    # From the exact remainder, since a / b can round up to a whole number.
    "floor_divide": """{0}.r = call double @fmod(double {1}, double {2})
{0}.m = fsub double {1}, {0}.r
{0}.q = fdiv double {0}.m, {2}
{0}.h = fadd double {0}.q, 0.5
{0}.w = call double @llvm.floor.f64(double {0}.h)
{0}.p = fmul double {0}.r, {2}
{0}.t = fcmp olt double {0}.p, 0.0
{0}.l = fsub double {0}.w, 1.0
{0}.s = select i1 {0}.t, double {0}.l, double {0}.w
{0}.i = fdiv double {1}, {2}
{0}.z = fcmp oeq double {2}, 0.0
{0} = select i1 {0}.z, double {0}.i, double {0}.s""",
}
LOAD = "{0}.p = getelementptr double, double* {1}, i64 {2}\n{0} = load double, double* {0}.p"
# An input whose slot is in the data.
_PLACED = """{0}.a = getelementptr double, double* %data, i64 {1}
{0}.b = load double, double* {0}.a
{0}.c = fptosi double {0}.b to i64
""" + LOAD.format("{0}", "%row", "{0}.c")
# Any index, NaN too, is brought within the table.
_FETCH = """{0}.a = fcmp ogt double {1}, 0.0
{0}.b = select i1 {0}.a, double {1}, double 0.0
{0}.c = fcmp olt double {0}.b, {3}.0
{0}.d = select i1 {0}.c, double {0}.b, double {3}.0
{0}.i = fptosi double {0}.d to i64
{0}.j = add i64 {0}.i, {2}
{0}.p = getelementptr double, double* %data, i64 {0}.j
{0} = load double, double* {0}.p"""
_STORE = """%o{0}.p = getelementptr double, double* %out, i64 {0}
%o{0} = bitcast double* %o{0}.p to {1}*
store {1} {2}, {1}* %o{0}, align 8"""
_SPREAD = f"""{{0}}.e = insertelement {VECTOR} undef, double {{1}}, i32 0
{{0}}.f = shufflevector {VECTOR} {{0}}.e, {VECTOR} undef, <{LANES} x i32> zeroinitializer"""
_PRODUCT = f"{_SPREAD}\n{{0}} = fmul {VECTOR} {{0}}.f, {{2}}"
# Zero times anything is zero here. Else a branch that is not taken, or the infinite slope of one variable's root,
# would put NaN into every column.
_GUARDED_PRODUCT = f"""{_SPREAD}
{{0}}.m = fmul {VECTOR} {{0}}.f, {{2}}
{{0}}.a = fcmp une {VECTOR} {{0}}.f, zeroinitializer
{{0}}.b = fcmp une {VECTOR} {{2}}, zeroinitializer
{{0}}.c = and <{LANES} x i1> {{0}}.a, {{0}}.b
{{0}} = select <{LANES} x i1> {{0}}.c, {VECTOR} {{0}}.m, {VECTOR} zeroinitializer"""


class Statement(NamedTuple):
    """`text` defines `name` from the names in `uses`. A leaf is cheaper to write again than to pass on."""

    name: str
    text: str
    uses: tuple[str, ...]
    is_leaf: bool = False


def _name(graph: Graph, node: Node) -> str:
    value = graph.value(node)
    return f"%v{node}" if value is None else literal(value)


def _value(graph: Graph, node: Node) -> Iterator[Statement]:
    """The statement that works out a node. A constant or a table needs none."""
    operation, name = graph.operations[node], f"%v{node}"
    operands = tuple([_name(graph, operand) for operand in graph.operands[node]])
    if operation in ("input", "parameter"):
        yield Statement(
            name, LOAD.format(name, "%row" if operation == "input" else "%data", graph.leaves[node]), (), True
        )
    elif operation == "placed":
        yield Statement(name, _PLACED.format(name, graph.leaves[node]), (), True)
    elif operation == "fetch":
        yield Statement(name, fetch_text(name, operands[1], *graph.leaves[graph.operands[node][0]]), operands[1:])
    elif operands:
        yield Statement(name, operation_text(operation, name, *operands), operands)


def operation_text(operation: str, name: str, *operands: str) -> str:
    return _TEMPLATES[operation].format(name, *operands)


def fetch_text(name: str, index: str, place: int, length: int) -> str:
    return _FETCH.format(name, index, place, length - 1)


def _places(outputs: list[Node]) -> dict[Node, list[int]]:
    """For each node, all its places among the outputs."""
    places: dict[Node, list[int]] = {}
    for place, node in enumerate(outputs):
        places.setdefault(node, []).append(place)
    return places


def value_statements(graph: Graph, outputs: list[Node]) -> Iterator[Statement]:
    """The statements that work out and store the outputs, in an order that lets exponentials share a vector."""
    places, stages = _places(outputs), dict[Node, int]()
    # Odd stages are exponentials that need none of each other, and even ones all that lies between.
    for node in graph.ancestors(outputs):
        latest = max([stages[operand] for operand in graph.operands[node]], default=0)
        stages[node] = latest + latest % 2 + (graph.operations[node] == "exp")
    for stage, members in itertools.groupby(sorted(stages, key=stages.__getitem__), stages.__getitem__):
        nodes = list(members)
        for batch in (nodes[first : first + LANES] for first in range(0, len(nodes), LANES)):
            if stage % 2 and len(batch) > 1:
                yield from _exponentials(graph, batch)
            else:
                yield from (statement for node in batch for statement in _value(graph, node))
            for node, place in ((k, place) for k in batch for place in places.get(k, ())):
                yield Statement("", _STORE.format(place, "double", _name(graph, node)), (_name(graph, node),))


def _exponentials(graph: Graph, nodes: list[Node]) -> Iterator[Statement]:
    name, arguments = f"%e{nodes[0]}", [_name(graph, graph.operands[node][0]) for node in nodes]
    yield Statement(name, exponentials(name, arguments), tuple(arguments))
    for lane, node in enumerate(nodes):
        yield Statement(f"%v{node}", f"%v{node} = extractelement {VECTOR} {name}, i32 {lane}", (name,))


def tangent_statements(graph: Graph, outputs: list[Node], tangents: Tangents) -> Iterator[Statement]:
    """The statements of one pass of a Jacobian. Nothing is stored for an output that no variable moves."""
    places, written = _places(outputs), set[Node]()
    for node in graph.ancestors(outputs):
        if node in tangents.colours:
            yield _seed(node, tangents.colours[node])
        elif node in tangents.terms:
            # Values are written when a tangent first needs them, which keeps few of them alive at a time.
            for needed in _unwritten(graph, [partial for partial, _ in tangents.terms[node]], written):
                yield from _value(graph, needed)
            yield _tangent(graph, node, tangents.terms[node])
        else:
            continue
        for place in places.get(node, ()):
            yield Statement("", _STORE.format(place * LANES, VECTOR, f"%d{node}"), (f"%d{node}",))


def _unwritten(graph: Graph, nodes: list[Node], written: set[Node]) -> list[Node]:
    """The nodes and their ancestors that are not yet in `written`, in order. They are added to it."""
    found = []
    while nodes:
        if (node := nodes.pop()) not in written:
            written.add(node)
            found.append(node)
            nodes += graph.operands[node]
    return sorted(found)


def _seed(node: Node, colour: int) -> Statement:
    """A variable's tangent: 1 in the lane of its colour during that colour's pass, and else 0."""
    unit = ", ".join(f"double {float(lane == colour % LANES)}" for lane in range(LANES))
    text = f"%d{node}.t = icmp eq i64 %pass, {colour // LANES}\n"
    text += f"%d{node} = select i1 %d{node}.t, {VECTOR} <{unit}>, {VECTOR} zeroinitializer"
    return Statement(f"%d{node}", text, (), True)


def _tangent(graph: Graph, node: Node, terms: list[tuple[Node, Node]]) -> Statement:
    """The chain rule for one node, which has one or two terms."""
    name, lines, uses, products = f"%d{node}", [], [], []
    for k, (partial, operand) in enumerate(terms):
        uses += [_name(graph, partial), f"%d{operand}"]
        products.append(f"%d{operand}" if partial == graph.one else f"{name}.{k}")
        if partial != graph.one:
            is_plain = graph.value(partial) == -1 or (graph.is_finite[partial] and graph.is_finite[operand])
            lines.append((_PRODUCT if is_plain else _GUARDED_PRODUCT).format(products[-1], *uses[-2:]))
    if len(products) == 1:
        lines.append(f"{name} = bitcast {VECTOR} {products[0]} to {VECTOR}")
    else:
        lines.append(f"{name} = fadd {VECTOR} {products[0]}, {products[1]}")
    return Statement(name, "\n".join(lines), tuple(uses))
