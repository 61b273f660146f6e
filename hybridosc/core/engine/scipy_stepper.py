"""Steps taken by SciPy's Radau method, for `engine="scipy"`. The kernel still handles the events."""

from typing import Any

import numpy as np
from scipy.integrate import Radau

from ..arrays import Array
from ..kernel.accuracy import DECAYED, STEP_ROUNDING, UNHEARD
from ..kernel.workspace import END, Workspace
from ..system.system import System
from .stiff import jacobian_at

_TOLERANCE_POWER = 0.75  # SciPy estimates the error of a method two orders below its own, and overshoots a tolerance
_EXPLICIT_SPELL = 200  # steps; they can creep up to a guard past which the flow is undefined, where SciPy fails
_SHRUNK = 1e-2  # of the step proposed, and of the rounding that was allowed for that: such a step is taken anew
_LEAST_TOLERANCE = 1e-100  # SciPy squares errors in units of it


class ScipyStepper:
    """Stands in for the kernel's implicit stepper: the kernel calls `step` through a pointer."""

    def __init__(self, system: System, workspace: Workspace, tolerance: float) -> None:
        self._relative_tolerance = tolerance**_TOLERANCE_POWER
        self._system, self._w = system, workspace
        self._solver: Any = None

    def step(self, _: int) -> None:
        """Put the next step into the workspace, or else hand over to explicit steps for a while."""
        w, stepper = self._w, self._w.stepper
        if stepper.is_interrupted or self._solver is None or self._solver.status != "running":
            self._restart()
        solver, proposed = self._solver, self._solver.h_abs
        solver.t_bound, solver.atol = solver.t + stepper.h_limit, self._absolute_tolerance(solver.J, proposed)
        solver.step()
        if solver.status == "failed" or not np.isfinite(solver.f).all():
            self._solver, w.choice.is_implicit, w.choice.explicit_until = None, False, w.control.steps + _EXPLICIT_SPELL
            return
        if solver.step_size < _SHRUNK * proposed and np.any(
            self._absolute_tolerance(solver.J, solver.step_size) < _SHRUNK * solver.atol
        ):
            stepper.h, stepper.is_interrupted = solver.step_size, True
            return
        stepper.x_new[:], stepper.rates[END], stepper.polynomial[:] = solver.y, solver.f, 0
        stepper.polynomial[0], stepper.polynomial[1:4] = w.state.x, solver.dense_output().Q.T
        stepper.h_taken = stepper.h_limit if solver.status == "finished" else solver.step_size
        stepper.h, stepper.has_step = solver.h_abs, True

    def _absolute_tolerance(self, jacobian: Array, h: float) -> Array:
        """By variable: the floor under its error, as in `steps.allowed_error`, and what rounding does over `h`."""
        state = self._w.state
        size = state.discount * state.magnitude * np.where((state.low < 0) & (state.high > 0), 1.0, DECAYED)
        size = np.where(size > 0, size, DECAYED * h * np.abs(self._w.stepper.rates[0]))
        rounding = STEP_ROUNDING * (np.abs(jacobian) @ np.abs(state.x)) / (1 / h + np.abs(np.diag(jacobian)))
        if (of_rates := self._system.rounding(state.mode)) is not None:
            rounding += np.nan_to_num(of_rates.at(state.inputs), posinf=0) / (1 / h + np.abs(np.diag(jacobian)))
        return self._relative_tolerance * (size + UNHEARD * size.max()) + rounding + _LEAST_TOLERANCE

    def _restart(self) -> None:
        """Make a new solver at the present state, since SciPy's cannot be told of a jump."""
        w, n = self._w, self._system.size
        flow, row = self._system.program.flows[w.state.mode], w.state.inputs.copy()
        now, drives = w.clock.t + w.clock.rounding, w.forcings.drives.copy()

        def inputs(t: float, x: Array) -> Array:
            row[:n], row[n] = x, w.clock.epoch + w.clock.rate * (now + t)
            if len(drives):
                own_time = (now - drives["cycle_start"] + t) * drives["speed"]
                row[drives["clock"]] = np.clip(own_time, drives["low"], drives["high"])
            return row[None]

        w.stepper.is_interrupted = False
        # The solver's time starts at zero, where floats are finest.
        self._solver = Radau(
            lambda t, x: flow(inputs(t, x))[0],
            0.0,
            w.state.x.copy(),
            w.stepper.h_limit,
            first_step=min(w.stepper.h, w.stepper.h_limit),
            rtol=self._relative_tolerance,
            jac=lambda t, x: jacobian_at(self._system, w, inputs(t, x)),
        )
