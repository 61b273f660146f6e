"""Looks at a run from time to time: is it getting on, chattering or stuck?"""

import numpy as np

from ..arrays import Array
from ..kernel.workspace import Workspace
from ..system.system import System

_NATIVE_INTERVAL, _PYTHON_INTERVAL = 4000, 200  # steps between looks: some milliseconds in either case
_STANDSTILL = 1e-12  # of t: no more than this since the last look is no headway
_MOST_IDLE_LOOKS = 200  # a blow-up towards a guard takes no time either, but far fewer steps than these
_SLIVER = 1e-6  # of each variable's size: the motion in a step that a jump in the flow holds back
_CRAWL = 1e-4  # the same between two looks
_NEAR, _FAR = 1e3, 1e4  # steps ahead, both past such a jump
_LEVEL = 0.1  # past a jump, a rate changes between these two by less than this share of the jump


class Headway:
    """It goes by counts of steps alone, so runs repeat exactly."""

    def __init__(self, system: System, workspace: Workspace) -> None:
        self._system, self._w = system, workspace
        self._interval = _NATIVE_INTERVAL if system.is_traced and system.engine != "scipy" else _PYTHON_INTERVAL
        self._last_time, self._last_x, self._idle_looks = workspace.clock.t, workspace.state.x.copy(), 0
        self.next_look = self._interval
        self.is_chattering = False

    @property
    def is_stuck(self) -> bool:
        return self._idle_looks > _MOST_IDLE_LOOKS

    def look(self) -> None:
        now = self._w.clock.t
        self._idle_looks = self._idle_looks + 1 if now - self._last_time <= _STANDSTILL * abs(now) else 0
        self._last_time, self.next_look = now, self._w.control.steps + self._interval
        # The jumps of a traced flow are switches, which the kernel watches.
        self.is_chattering = not self._system.is_traced and self._is_held_by_a_jump()

    def _is_held_by_a_jump(self) -> bool:
        """Whether it crawls, and a rate turns round a few steps ahead, by as much as ten times further on."""
        state, h = self._w.state, self._w.stepper.h_taken
        rates = self._rates(state.x)
        crawl, self._last_x = _largest_share(state.x - self._last_x, state.magnitude), state.x.copy()
        if not (h * _largest_share(rates, state.magnitude) < _SLIVER and crawl < _CRAWL):
            return False
        near, far = (self._rates(state.x + steps * h * rates) for steps in (_NEAR, _FAR))
        return bool(np.any((near * rates < 0) & (np.abs(far - near) < _LEVEL * np.abs(near - rates))))

    def _rates(self, x: Array) -> Array:
        row = self._w.state.inputs.copy()
        row[: len(x)] = x
        return self._system.program.flows[self._w.state.mode].at(row)


def _largest_share(values: Array, sizes: Array) -> float:
    return float(np.max(np.abs(values) / np.where(sizes > 0, sizes, np.inf)))
