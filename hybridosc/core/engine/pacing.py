"""Looks at a run from time to time: is it stiff, chattering or stuck?"""

import numpy as np

from ..arrays import Array
from ..system.system import System
from .implicit import jacobian_at
from .workspace import Workspace

IMPLICIT_INTERVAL = 25


class Pacer:
    """Chooses between explicit and implicit steps. It goes by counts of steps alone, so runs repeat exactly."""

    def __init__(self, system: System, workspace: Workspace) -> None:
        self._system, self._w, self._r = system, workspace, workspace.run[0]
        keeps_steps = bool(self._r["keeps_steps"])
        self._is_cheap = system.is_traced and not keeps_steps
        self._interval = 4000 if self._is_cheap else 200
        # How many explicit steps cost as much as an implicit one, the later use of a kept step included.
        self._break_even = 400 if self._is_cheap else 4
        self._patience, self._idle_looks = 1, 0
        self._last_time, self._last_x = float(self._r["t"]), workspace.x.copy()
        self.next_look = self._interval
        self.is_chattering = False
        self._r["is_implicit"] = system.engine == "scipy"

    @property
    def is_stuck(self) -> bool:
        return self._idle_looks > 200

    def look(self) -> None:
        w, r = self._w, self._r
        h, now = float(r["h_taken"]), float(r["t"])
        self._idle_looks = self._idle_looks + 1 if now - self._last_time <= 1e-12 * abs(now) else 0
        self._last_time = now
        rates = self._rates(w.x)
        motion = h * _largest_share(rates, w.magnitude)
        crawl, self._last_x = _largest_share(w.x - self._last_x, w.magnitude), w.x.copy()
        if motion < 1e-6 and crawl < 1e-4 and self._jumps_just_ahead(rates, h):
            self.is_chattering = True
        elif self._system.engine == "scipy":
            r["is_implicit"] = True
        elif r["is_implicit"]:
            pays = h * np.abs(self._eigenvalues()).max() > 3 * self._break_even
            self._patience = 1 if pays else 2 * self._patience
            r["is_implicit"] = pays
        elif motion * self._break_even * self._patience < 4e-3 and self._is_held_back(h):
            r["is_implicit"] = True
        self.next_look = int(r["steps"]) + (IMPLICIT_INTERVAL if r["is_implicit"] else self._interval)

    def give_up_implicit(self) -> None:
        """Let explicit steps try for a while. They can creep up to a guard past which the flow is undefined."""
        self._r["is_implicit"] = False
        self.next_look = int(self._r["steps"]) + self._interval

    def _rows(self, x: Array) -> Array:
        rows = self._w.inputs[None].copy()
        rows[0, : len(x)] = x
        return rows

    def _rates(self, x: Array) -> Array:
        return self._system.program.flows[self._r["mode"]](self._rows(x))[0]

    def _eigenvalues(self) -> Array:
        return np.linalg.eigvals(jacobian_at(self._system, self._w, self._rows(self._w.x)))

    def _is_held_back(self, h: float) -> bool:
        """Whether a fast decay, or the explicit method's stability, sets the step. A small ringing does not count."""
        eigenvalues = h * self._eigenvalues()
        return bool(eigenvalues.real.min() < -0.3 or np.abs(eigenvalues).max() > 3)

    def _jumps_just_ahead(self, rates: Array, h: float) -> bool:
        """Whether a rate turns round a few steps ahead, and by as much as ten times further on."""
        if self._system.is_traced:  # its jumps are switches, which the kernel watches
            return False
        near, far = (self._rates(self._w.x + steps * h * rates) for steps in (1e3, 1e4))
        return bool(np.any((near * rates < 0) & (np.abs(far - near) < 0.1 * np.abs(near - rates))))


def _largest_share(values: Array, sizes: Array) -> float:
    return float(np.max(np.abs(values) / np.where(sizes > 0, sizes, np.inf)))
