"""The record of one tracing: input slots, constants, switches and branches."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np
import symengine as se
from attrs import frozen

from ..arrays import Array
from ..curves import Curve, clenshaw
from .values import Traced, TracedArray, Untraceable, either, is_number

MOST_BRANCHES = 256


@cache
def slot_symbol(slot: int) -> Any:
    return se.Symbol(f"s{slot}")


def slots_in(expressions: Iterable[Any]) -> set[int]:
    return {int(symbol.name[1:]) for expression in expressions for symbol in expression.free_symbols}


@frozen
class Switch:
    """A slot that holds the sign or the floor of `argument`. The engine updates it at crossings."""

    slot: int
    argument: Any
    is_floor: bool


class Tape:
    """Gives every input of the traced functions a numbered slot.

    Constants get slots too, so that a changed parameter reuses the compiled code with new `values`.
    While `latching`, a jump becomes a `Switch`: the expression stays smooth and the engine sees the surface.
    """

    def __init__(self, values: Iterable[float], clock_edges: dict[int, Array]) -> None:
        self.values = list(values)
        self.latching = False
        self.has_corners = False
        self.switches: dict[int, Switch] = {}
        self.indicators: set[Any] = set()
        self.unlatched_floors: dict[Any, Any] = {}
        self.piece_values: dict[int, dict[int, Array]] = {slot: {} for slot in clock_edges}
        self._clock_edges = clock_edges
        self._slots: dict[Any, Any] = {}
        self._decisions: dict[Any, bool] = {}

    def input(self, slot: int) -> Traced:
        return Traced(slot_symbol(slot), self)

    def state(self, size: int) -> Array:
        return np.array([self.input(slot) for slot in range(size)], dtype=object).view(TracedArray)

    def _allocate(self, value: float = 0.0) -> int:
        self.values.append(value)
        return len(self.values) - 1

    def lift(self, value: Any) -> Any:
        """The expression for a traced value or a plain number."""
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, Traced):
            if value.tape is not self:
                raise Untraceable("it keeps values from one call to the next")
            return value.expression
        if not is_number(value):
            raise Untraceable(f"it computes with a {type(value).__name__}")
        number = float(value)
        if abs(number) <= 16 and (2 * number).is_integer():
            return se.Integer(int(2 * number)) / 2  # literal, so that 0·x vanishes and x**2 is a product
        if number not in self._slots:
            self._slots[number] = slot_symbol(self._allocate(number))
        return self._slots[number]

    def wrap(self, value: Any) -> Traced:
        return value if isinstance(value, Traced) else Traced(self.lift(value), self)

    def side(self, left: Any, right: Any) -> Any:
        """An expression with the sign of left - right."""
        difference = left - right
        if not self.latching or difference.is_number:
            return difference
        if (mirrored := self._slots.get((right - left, False))) is not None:
            return -mirrored
        return self._switch(difference, is_floor=False)

    def floor(self, argument: Any) -> Any:
        if self.latching:
            return self._switch(argument, is_floor=True)
        # symengine cannot differentiate floor, so a placeholder stands in until that is done.
        placeholder = slot_symbol(self._allocate())
        self.unlatched_floors[placeholder] = se.floor(argument.subs(self.unlatched_floors))
        return placeholder

    def _switch(self, argument: Any, is_floor: bool) -> Any:
        if (argument, is_floor) not in self._slots:
            slot = self._allocate()
            self.switches[slot] = Switch(slot, argument, is_floor)
            self._slots[argument, is_floor] = slot_symbol(slot)
        return self._slots[argument, is_floor]

    def switches_in(self, expressions: Iterable[Any]) -> list[Switch]:
        """The switches that the expressions depend on, each after those that its own argument needs."""
        needed = slots_in(expressions) if self.switches else set()
        for slot in reversed(self.switches):
            if slot in needed:
                needed |= slots_in([self.switches[slot].argument])
        return [switch for slot, switch in self.switches.items() if slot in needed]

    def look_up(self, curve: Curve, t: Traced) -> Array:
        """A curve of a forcing's own clock: one polynomial, whose coefficients change at each breakpoint."""
        clock = next((slot for slot in self._clock_edges if t.expression == slot_symbol(slot)), None)
        if clock is None or not np.isin(curve.starts, self._clock_edges[clock]).all():
            raise Untraceable("it reads tabulated data at a shifted time")
        piece, _ = curve.locate(self._clock_edges[clock][:-1])

        def changing(values: Array) -> Any:
            if np.all(values == values[0]):
                return values[0].item()
            slot = self._allocate()
            self.piece_values[clock][slot] = values
            return self.input(slot)

        u = (t - changing(curve.starts[piece])) * changing(2 / curve.widths[piece]) - 1
        components = np.moveaxis(curve.coefficients[piece], (0, 1, 2), (2, 1, 0))
        sums = [clenshaw([*map(changing, terms)].__getitem__, len(terms), u) for terms in components]
        return np.array(sums, dtype=object).view(TracedArray)

    def decide(self, indicator: Any) -> bool:
        """The branch to take at an `if`; `explore` comes back for the other."""
        if indicator.is_number:
            return indicator != 0
        if len(self._decisions) > 64:
            raise Untraceable("it loops for as long as a condition on the state holds")
        return self._decisions.setdefault(indicator, True)

    def explore(self, function: Callable[[], list[Any]]) -> list[Any]:
        """Call `function` once for each way through its `if`s, and join the outcomes into expressions."""
        calls = 0

        def outcome(given: dict[Any, bool]) -> list[Any]:
            nonlocal calls
            if (calls := calls + 1) > MOST_BRANCHES:
                raise Untraceable(f"its ifs branch in more than {MOST_BRANCHES} ways; np.where does not branch")
            self._decisions = dict(given)
            joined = [self.lift(value) for value in function()]
            taken = list(self._decisions.items())
            for depth in reversed(range(len(given), len(taken))):
                indicator = taken[depth][0]
                otherwise = outcome({**dict(taken[:depth]), indicator: False})
                joined = [either(indicator, *pair) for pair in zip(joined, otherwise, strict=True)]
            return joined

        return outcome({})
