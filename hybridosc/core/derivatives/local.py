"""Derivatives of single parts: the user's own where supplied, and then checked against worked-out ones."""

from functools import partial

import numpy as np

from ..arrays import TINY, Array
from ..engine.track import Track
from ..errors import ModelError
from ..model.parts import Guard, Mode, Part, Reset, overrides
from ..system.functions import Function
from ..system.system import System
from ..system.watchers import Kind, Watcher, are_held
from .along import rows_along
from .surfaces import Column, Distance, with_slope

_SHARES = np.linspace(0.1, 0.9, 5)  # of the steps in a mode, where a supplied Jacobian is checked
_OF_ROW, _OF_MATRIX = 1e-5, 1e-9  # of the largest entry: what it may differ by, as differences are no better


class Derivatives:
    """`scale` is a typical size of each variable. Rows are input rows of the system.

    In a model that repeats in time, an event also depends on t and the clocks. So levels, resets and constraints are
    differentiated by all the inputs that move, whose sizes are in `extent`.
    """

    def __init__(self, system: System, scale: Array, uses_supplied: bool = True) -> None:
        self.system = system
        self._uses_supplied = uses_supplied and not system.drives  # they know nothing of a forcing
        self.scale = scale
        periods = [system.timing.period, *(edges[-1] for edges in system.clock_edges.values())]
        self.extent = np.append(scale, np.nan_to_num(np.array(periods, float), posinf=1)) if periods[0] else scale
        modes = enumerate(system.automaton.modes.values())
        self._supplied = {
            mode: part for mode, part in modes if self._uses_supplied and overrides(part, Mode, "jacobian")
        }

    @property
    def supplied(self) -> dict[int, Mode]:
        """The modes whose own Jacobian is used. It is not that of a flow that slides, or is kept to a constraint."""
        program = self.system.program
        return {k: part for k, part in self._supplied.items() if program.flows[k] not in program.written}

    @property
    def has_supplied(self) -> bool:
        """Whether any derivative is the user's own."""
        return bool(self._supplied) or any(
            overrides(t.guard, Guard, "gradient") or (t.reset is not None and overrides(t.reset, Reset, "jacobian"))
            for t in self.system.automaton.transitions
        )

    def of_flow(self, mode: int, rows: Array) -> Array:
        """The flow's Jacobian at each row, in shape (rows, N, N)."""
        if mode not in self.supplied:
            return self.system.program.flows[mode].jacobian(rows, self.scale)
        return self._call(self.supplied[mode], "jacobian", rows, (len(self.scale),) * 2, self._place(mode))

    def check_flow(self, mode: int, track: Track) -> None:
        """Hold a supplied Jacobian against the worked-out one, at a few of the track's steps in its mode."""
        if mode in self.supplied:
            steps = np.flatnonzero(track.modes == mode)
            rows = rows_along(self.system, track, steps[np.unique((_SHARES * len(steps)).astype(int))], 0.5)
            worked_out = self.system.program.flows[mode].jacobian(rows, self.scale)
            self._compare(self.of_flow(mode, rows), worked_out, self.scale, rows, self._place(mode))

    def _place(self, mode: int) -> str:
        return f"{type(self.supplied[mode]).__name__}.jacobian of mode {self.system.mode_name(mode)}"

    def level(self, watcher: Watcher, row: Array) -> Function:
        """The watcher's level, in a form that has a slope at this row on its surface."""
        level = Column(self.system.program.levels[watcher.form], watcher.column)
        return with_slope(level, row, partial(self.system.velocity, watcher.form), self.extent)

    def of_level(self, watcher: Watcher, row: Array) -> Array:
        """The gradient of a watcher's level at a row on its surface.

        A supplied one is checked against the level as the user wrote it. It is used only if the engine watches that
        very level, and no plainer one with the same surface.
        """
        level, program = self.level(watcher, row), self.system.program
        worked_out, n = level.jacobian(row[None], self.extent)[0, 0], len(self.scale)
        if watcher.kind != Kind.GUARD or isinstance(level, Distance):
            return worked_out
        guard = self.system.automaton.transitions[watcher.transition].guard
        if not (self._uses_supplied and overrides(guard, Guard, "gradient")):
            return worked_out
        place = f"the gradient of {self.system.describe(watcher)}"
        supplied = self._call(guard, "gradient", row[None], self.scale.shape, place)
        written = Column(program.as_written(program.levels[watcher.form]), watcher.column)
        expected = written.jacobian(row[None], self.scale)
        self._compare(supplied[:, None], expected, np.ones(1), row[None], place)
        return np.append(supplied[0], worked_out[n:]) if np.array_equal(expected[0, 0], worked_out[:n]) else worked_out

    def is_held(self, mode: int, latches: Array) -> bool:
        """Whether a constraint or a sliding switch holds the state on a surface."""
        return self.system.program.constraints[mode] is not None or bool(are_held(latches).any())

    def of_jump(self, function: Function | None, row: Array) -> Array:
        """The Jacobian of a reset or a constraint, which leaves the time as it is. The identity for None."""
        matrix = np.eye(len(self.extent))
        if function is not None:
            matrix[: function.size] = function.jacobian(row[None], self.extent)[0]
        return matrix

    def of_settling(self, mode: int, rows: Array) -> Array:
        """What is left of a small kick at each row, once the surfaces that hold the state have taken their part."""
        constraint, retraction = self.system.program.constraints[mode], self.system.program.retraction(mode)
        matrices = np.eye(len(self.scale))[None] if constraint is None else constraint.jacobian(rows, self.scale)
        if retraction is not None and are_held(rows[:, self.system.latch_slots]).any():
            return matrices @ retraction.jacobian(rows, self.scale)
        return matrices

    def of_reset(self, watcher: Watcher, row: Array) -> Array:
        """The Jacobian of the reset that this guard fires: the supplied one, once checked, if there is one."""
        reset, n = self.system.automaton.transitions[watcher.transition].reset, len(self.scale)
        matrix = self.of_jump(self.system.program.resets[watcher.transition], row)
        if reset is not None and self._uses_supplied and overrides(reset, Reset, "jacobian"):
            place = f"the reset's jacobian of {self.system.describe(watcher)}"
            supplied = self._call(reset, "jacobian", row[None], (n, n), place)
            self._compare(supplied, matrix[None, :n, :n], self.scale, row[None], place)
            matrix[:n, :n] = supplied[0]
        return matrix

    def _call(self, part: Part, name: str, rows: Array, shape: tuple[int, ...], place: str) -> Array:
        """A supplied derivative at each row, called with the user's own t and x, and checked for its shape."""
        method, n, frame = part._timed(name), len(self.scale), self.system.timing.frame
        answers = [
            np.asarray(method(row[n], row[:n] + (0 if frame is None else frame * row[n])), dtype=float) for row in rows
        ]
        for answer in answers:
            if answer.shape != shape and not answer.size == np.prod(shape) == 1:
                raise ModelError(f"{place} must have shape {shape}, but has shape {answer.shape}")
        return np.reshape(answers, (len(rows), *shape))

    def _compare(self, supplied: Array, worked_out: Array, output_scale: Array, rows: Array, place: str) -> None:
        """Raise a ModelError that names the worst entry, if the two differ once units are divided out."""
        weights = self.scale / output_scale[:, None]
        for given, expected, row in zip(supplied, worked_out, rows, strict=True):
            if not np.isfinite(expected).all():
                continue
            error, size = np.abs(given - expected) * weights, np.abs(expected) * weights
            if not np.all(error <= _OF_ROW * size.max(axis=1, keepdims=True) + _OF_MATRIX * size.max() + TINY):
                i, j = np.unravel_index(np.argmax(error), error.shape)
                raise ModelError(
                    f"{place} disagrees with the numerical derivative at x = {row[: len(self.scale)]}: entry "
                    f"({i}, {j}) is {given[i, j]:.9g} and should be {expected[i, j]:.9g}. Mend it, or delete it."
                )
