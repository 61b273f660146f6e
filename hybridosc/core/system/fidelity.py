"""Holds a trace against the user's own methods, at states that the motion has reached."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from ..arrays import Array
from ..errors import TraceMismatch
from .functions import Function
from .probes import quietly
from .system import System
from .watchers import are_held

Outcome = TypeVar("Outcome")

# The trace rounds as the code does, but for the order of a sum and the last bit of a library's function.
_AGREEMENT = 1e-11  # of the largest value that the same output has among the states
_NUDGE = 1e-10  # relative. What it changes in the code's own answer, as by cancelling or at a jump, is allowed too
_NUDGES = 6  # in opposite pairs, so that one of each crosses a jump; three pairs seldom all run along it
_SPREADS = 2  # of the nudged answers: so few of them may show only a part of the noise
_BESIDE = 1e-9  # of the variables' sizes: off a surface by far more than rounding


def falling_back(work: Callable[[System], Outcome], system: System) -> Outcome:
    """Do the work; and if the trace turns out wrong on the way, do it anew with the model's own methods."""
    try:
        return work(system)
    except TraceMismatch as mismatch:
        if system.engine == "native":
            raise
        reason = f"the model cannot be traced: {mismatch.args[0]}"
    return work(System(system.automaton, system.engine, system.start, system.timing, reason))


def require_faithful(system: System, modes: Array, rows: Array) -> None:
    """Compare the flow and the guards at each row."""
    for mode in np.unique(modes).tolist():
        latched = system.latch(mode, rows[modes == mode])
        for name, traced, plain in _pairs(system, mode):
            _compare(system, mode, name, traced, plain, latched)


def require_faithful_resets(system: System, modes: Array, rows: Array, transitions: Array) -> None:
    """Compare the reset of each row's transition, unless that is -1."""
    for transition in set(transitions.tolist()) - {-1}:
        if (reset := system.program.resets[transition]) is not None:
            here = transitions == transition
            _compare(system, modes[here][0], "a reset", reset, system.plain.resets[transition], rows[here])


def beside_slides(system: System, rows: Array, sizes: Array) -> Array:
    """The rows, with those on a slide moved just off its surface, where the code may well give 0/0.

    A slide is made of the flows on the two sides, so those are what must be right.
    """
    rows, is_held, n = rows.copy(), are_held(rows[:, system.latch_slots]).any(axis=1), system.size
    rows[is_held, :n] += _BESIDE * np.cos(np.arange(is_held.sum() * n)).reshape(-1, n) * np.where(sizes > 0, sizes, 1)
    return rows


def own_error(system: System, mode: int, rows: Array, transition: int) -> Exception | None:
    """At the first row where the trace is not finite: what the model's own method raises there, if anything."""
    pairs = [pair for pair in _pairs(system, mode) if pair[0] != "a guard's condition"]
    if transition >= 0 and system.program.resets[transition] is not None:
        pairs.append(("a reset", system.program.resets[transition], system.plain.resets[transition]))
    for row in system.latch(mode, rows):
        for name, traced, plain in pairs:
            if not np.isfinite(traced.at(row)[: plain.size]).all():
                _compare(system, mode, name, traced, plain, row[None])
                return _raised(plain, row)
    return None


def _pairs(system: System, mode: int) -> Iterator[tuple[str, Any, Any]]:
    """A name, the traced function and the plain one, for each of a mode's functions but its resets."""
    traced, plain = system.program, system.plain
    yield "the flow", traced.as_written(traced.flows[mode]), plain.as_written(plain.flows[mode])
    if plain.constraints[mode] is not None:
        yield "the constraint", traced.constraints[mode], plain.constraints[mode]
    if exits := system.methods.exits[mode]:
        yield "a guard's level", traced.as_written(traced.levels[mode]), plain.levels[mode]
    for transition in exits:
        if plain.conditions[transition] is not None:
            yield "a guard's condition", traced.conditions[transition], plain.conditions[transition]


def _compare(system: System, mode: int, name: str, traced: Function, plain: Any, rows: Array) -> None:
    """Raise TraceMismatch if the two differ at a row by more than rounding can explain."""
    values, expected = traced(rows)[:, : plain.size], quietly(plain, rows)
    with np.errstate(all="ignore"):
        allowed = _AGREEMENT * np.max(np.abs(expected), axis=0, where=np.isfinite(expected), initial=0)
        differs = ~(np.abs(values - expected) <= allowed) & (np.isfinite(values) | np.isfinite(expected))
        for k in np.flatnonzero(differs.any(axis=1)):
            error = _raised(plain, rows[k])
            # Python raises where IEEE goes on to a limit, as in 1 / (1 + exp(800)). And a condition is asked at
            # crossings alone, so its errors elsewhere mean nothing.
            is_excused = isinstance(error, ArithmeticError) or (error is not None and name == "a guard's condition")
            if not (is_excused or _is_rounding(plain, rows[k], values[k], expected[k], differs[k])):
                start = system.program.starts[traced]
                raise TraceMismatch(
                    f"{name}{f' ({start})' if start else ''} gives other values when traced than when called "
                    f"{system.where(mode, rows[k])}"
                )


def _is_rounding(plain: Function, row: Array, values: Array, expected: Array, differs: Array) -> bool:
    """Whether the code's own answers at rows very near this one differ as much as the trace's `values` do."""
    signs = np.random.default_rng(0).uniform(-1, 1, (_NUDGES // 2, len(row)))
    nearby = np.vstack([expected, quietly(plain, row * (1 + _NUDGE * np.vstack([signs, -signs])))])
    spread = np.fmax.reduce(nearby) - np.fmin.reduce(nearby)
    is_at_an_edge = np.isnan(nearby).any(axis=0) & ~np.isnan(nearby).all(axis=0)
    return bool(np.all((np.abs(values - expected) <= _SPREADS * spread) | is_at_an_edge, where=differs))


def _raised(plain: Any, row: Array) -> Exception | None:
    """What the user's code raises at this row, if anything."""
    try:
        with np.errstate(all="ignore"):
            plain.call(row)
    except Exception as error:
        return error
    return None
