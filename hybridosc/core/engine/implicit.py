"""Steps for stiff stretches, taken by SciPy's Radau method. The kernel still handles the events."""

from typing import Any

import numpy as np
from scipy.integrate import Radau

from ..arrays import EPSILON, Array
from ..system.system import System
from .workspace import END, Workspace


class ImplicitStepper:
    def __init__(self, system: System, workspace: Workspace, tolerance: float) -> None:
        # Radau estimates the error of a method two orders below its own, so it overshoots a tolerance.
        self._relative_tolerance = tolerance**0.75
        self._system = system
        self._w = workspace
        self._r = workspace.run[0]
        self._solver: Any = None
        self.steps = 0

    def step(self) -> bool:
        """Put the next step into the workspace. False if the solver cannot take one."""
        w, r = self._w, self._r
        is_running = self._solver is not None and self._solver.status == "running"
        if r["is_solver_behind"] or not is_running:
            self._restart()
        solver = self._solver
        solver.t_bound, solver.atol = (solver.t + r["h_limit"], self._absolute_tolerance(solver.J, solver.h_abs))
        solver.step()
        self.steps += 1
        if solver.status == "failed" or not np.isfinite(solver.f).all():
            self._solver = None
            return False
        w.x_new[:], w.rates[END] = solver.y, solver.f
        w.polynomial[:] = 0
        w.polynomial[0], w.polynomial[1:4] = w.x, solver.dense_output().Q.T
        r["h_taken"] = r["h_limit"] if solver.status == "finished" else solver.step_size
        r["h"], r["has_step"] = solver.h_abs, True
        return True

    def _absolute_tolerance(self, jacobian: Array, h: float) -> Array:
        w = self._w
        size = w.magnitude * np.where((w.low < 0) & (w.high > 0), 1.0, 1e-6)
        size = np.where(size > 0, size, 1e-6 * h * np.abs(w.rates[0]))
        rounding = 64 * EPSILON * (np.abs(jacobian) @ np.abs(w.x)) / (1 / h + np.abs(np.diag(jacobian)))
        return self._relative_tolerance * (size + 1e-20 * size.max()) + rounding + 1e-100

    def _restart(self) -> None:
        w, r, n = self._w, self._r, self._system.size
        flow, row = self._system.program.flows[r["mode"]], w.inputs.copy()
        now, drives = r["t"] + r["t_rounding"], w.drives.copy()

        def inputs(t: float, x: Array) -> Array:
            row[:n], row[n] = x, r["epoch"] + r["clock_rate"] * (now + t)
            if len(drives):
                own_time = (now - drives["cycle_start"] + t) * drives["speed"]
                row[drives["clock"]] = np.clip(own_time, drives["low"], drives["high"])
            return row[None]

        r["is_solver_behind"] = False
        # The solver's time starts at zero, where floats are finest.
        self._solver = Radau(
            lambda t, x: flow(inputs(t, x))[0],
            0.0,
            w.x.copy(),
            r["h_limit"],
            first_step=min(r["h"], r["h_limit"]),
            rtol=self._relative_tolerance,
            jac=lambda t, x: jacobian_at(self._system, w, inputs(t, x)),
        )


def jacobian_at(system: System, w: Workspace, rows: Array) -> Array:
    scale = np.maximum(np.abs(w.x), 1e-3 * w.magnitude)
    scale[scale == 0] = scale.max() or 1.0
    return np.nan_to_num(system.program.flows[w.run[0]["mode"]].jacobian(rows, scale)[0], posinf=0, neginf=0)
