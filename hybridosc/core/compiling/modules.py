"""Lays statements out as LLVM modules of a bounded size.

LLVM's time is more than linear in the length of a function, and Ctrl-C is seen between modules alone.
"""

from collections.abc import Iterable

from .loop_statements import LoopWriter
from .statements import DECLARATIONS, Statement
from .syntax import type_of
from .tangents import LANES

_PART_LENGTH = 400  # statements; such a part compiles in some tens of milliseconds
_DOUBLE_BYTES = 8
_ARGUMENTS = "double* noalias %out, double* noalias %row, double* noalias %data, i64 %pass, double* noalias %shared"
_SHARED = """{0}.g = getelementptr double, double* %shared, i64 {1}
{0}.gp = bitcast double* {0}.g to {2}*
"""
_ENTRIES = """
declare double* @malloc(i64)
declare void @free(double*)

define void @over(double* %outs, double* %rows, double* %data, i64 %count, i64 %width) nounwind {{
start:
  {allocate}
  %total = mul i64 %count, {passes}
  br label %loop
loop:
  %k = phi i64 [0, %start], [%next, %loop]
  %pass = urem i64 %k, {passes}
  %index = udiv i64 %k, {passes}
  %read = mul i64 %index, %width
  %write = mul i64 %k, {length}
  %row = getelementptr double, double* %rows, i64 %read
  %out = getelementptr double, double* %outs, i64 %write
  {calls}
  %next = add i64 %k, 1
  %more = icmp ult i64 %next, %total
  br i1 %more, label %loop, label %end
end:
  {release}
  ret void
}}

define void @at(double* %out, double* %row, double* %data) nounwind {{
  call void @over(double* %out, double* %row, double* %data, i64 1, i64 0)
  ret void
}}
"""


def modules(statements: Iterable[Statement], passes: int, length: int) -> tuple[list[str], str]:
    """The modules for a function that writes `length` numbers in each of its passes, and the name of its `at`.

    They define `over(out, rows, data, count, width)` for one or more rows, and `at(out, row, data)` for one.
    """
    statements = list(statements)
    leaves = {statement.name: statement.text for statement in statements if statement.is_leaf}
    others = [statement for statement in statements if not statement.is_leaf]
    parts = [others[first : first + _PART_LENGTH] for first in range(0, len(others) or 1, _PART_LENGTH)]
    home = {statement.name: k for k, part in enumerate(parts) for statement in part}
    shared: dict[str, int] = {}  # where in memory a later part finds a value
    for k, part in enumerate(parts):
        for name in (name for statement in part for name in statement.uses if home.get(name, k) != k):
            shared.setdefault(name, LANES * len(shared))
    return _joined([_body(part, leaves, shared) for part in parts], LANES * len(shared), passes, length)


def loop_modules(loops: Iterable[LoopWriter], kept: int, length: int) -> tuple[list[str], str]:
    """The same for code in loops, which keep so many results for each other."""
    bodies, room = list[str](), 0
    for loop in loops:
        if room <= 0:
            bodies.append("")
            room = _PART_LENGTH
        bodies[-1] += loop.text + "\n"
        room -= loop.length
    return _joined(bodies, kept, 1, length)


def _joined(bodies: list[str], shared: int, passes: int, length: int) -> tuple[list[str], str]:
    """A module for each part, and the entries that call them in turn, with memory for so many `shared` numbers."""
    texts = [
        f"{DECLARATIONS}\ndefine void @part{k}({_ARGUMENTS}) nounwind {{\n{body}\nret void\n}}\n"
        for k, body in enumerate(bodies)
    ]
    memory = "%memory" if shared else "null"
    entries = _ENTRIES.format(
        allocate=f"%memory = call double* @malloc(i64 {_DOUBLE_BYTES * shared})" if shared else "",
        release="call void @free(double* %memory)" if shared else "",
        calls="\n".join(
            f"call void @part{k}(double* %out, double* %row, double* %data, i64 %pass, double* {memory})"
            for k in range(len(bodies))
        ),
        passes=passes,
        length=length,
    )
    if len(bodies) == 1 and not shared:  # values leave the last two arguments unread, so the part itself serves as `at`
        return [texts[0] + entries], "part0"
    return [*texts, "".join(f"declare void @part{k}({_ARGUMENTS})\n" for k in range(len(bodies))) + entries], "at"


def _body(statements: list[Statement], leaves: dict[str, str], shared: dict[str, int]) -> str:
    """The text of one part. It writes its own leaves, loads what earlier parts stored, and stores for later ones."""
    lines, known = [], set()
    for name, text, uses, _ in statements:
        for used in uses:
            if used in leaves and used not in known:
                lines.append(leaves[used])
            elif used in shared and used not in known:
                kind = type_of(used)
                lines.append(
                    _SHARED.format(used, shared[used], kind) + f"{used} = load {kind}, {kind}* {used}.gp, align 8"
                )
            known.add(used)
        lines.append(text)
        known.add(name)
        if name in shared:
            kind = type_of(name)
            lines.append(_SHARED.format(name, shared[name], kind) + f"store {kind} {name}, {kind}* {name}.gp, align 8")
    return "\n".join(lines)
