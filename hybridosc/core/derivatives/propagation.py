"""The linearised flow along a track: forwards for the monodromy matrix, backwards for the adjoint."""

import itertools
import math
import time

import numpy as np

from ..arrays import Array
from ..curves import Curve
from ..engine.callbacks import Pointers
from ..engine.jacobians import lay_out
from ..engine.slowness import note_time
from ..engine.track import Track
from ..errors import ModelError
from ..kernel.collocation import CHECKS, NODE_COUNT, NODES, SHIFT_COUNT
from ..kernel.loading import entry_point
from ..kernel.workspace import PIECE_HEADER, PIECE_SHARE, PIECE_START, PIECE_STEP, Status, SweepSpace
from .along import clocks_along
from .local import Derivatives

# Of a piece, anywhere along it. Its end is far better unless the flow has a corner there, so the second tolerance
# is tried only if the first leaves a residual above `CLEAN`.
TOLERANCES = (1e-11, 1e-15)
CLEAN = 1e-7  # far above the first tolerance, so that a smooth orbit seldom pays for a second sweep

# The relative noise in a Jacobian, and the attempts in one step after which it is taken to be more. Exact ones get
# enough to close in on several corners. Differences are dear, and near a corner they are rough anyway.
_EXACT, _DIFFERENCES = (1e-13, 1024), (1e-10, 64)
_NEGLIGIBLE = 1e-12  # of the period: for so long a flow may have no slope, as a root has none at the edge of its domain
_LOG_ROWS = 512  # pieces that the kernel notes before it must pause; enough to make the pauses cheap
_WORK_PER_SLICE = 2e7  # in products, roughly: some tens of milliseconds, after which Ctrl-C is seen


class Sweep:
    """Carries deviations, as so many `columns` of a matrix, along a track and through its `saltations`.

    A backward sweep goes against the time, with every matrix transposed, and is `dense`.
    """

    def __init__(
        self,
        derivatives: Derivatives,
        track: Track,
        saltations: dict[int, Array],
        columns: int,
        tolerance: float,
        backward: bool = False,
    ) -> None:
        """Fill the kernel's workspace. `saltations` are keyed by the step that follows each."""
        self._system, self._track, self._pieces = derivatives.system, track, list[Array]()
        self._w = w = SweepSpace()
        self._pointers = Pointers(w)
        w.tolerance, w.is_backward, w.duration = tolerance, backward, math.inf
        w.is_thorough = tolerance == TOLERANCES[-1]
        w.noise, w.patience = _EXACT if self._system.is_traced else _DIFFERENCES
        self._lay_out(derivatives, columns * self._system.size)
        order = np.ix_(w.jacobians.order, w.jacobians.order)
        # Keyed by the step that follows; the junction at the track's start comes at the end of a lap.
        self._jumps = {junction or len(track.curve): matrix[order] for junction, matrix in saltations.items()}

    def carry(self, start: Array, low: int = 0, high: int | None = None) -> Array:
        """What becomes of `start` over the steps from `low` up to `high`, and the junction that ends them."""
        w, jumps, high = self._w, self._jumps, len(self._track.curve) if high is None else high
        value, backward = w.value.reshape(start.shape), bool(w.is_backward)
        value[:] = start[w.jacobians.order] / self._units
        edges = sorted({low, high, *(junction for junction in jumps if low < junction < high)}, reverse=backward)
        for first, last in itertools.pairwise(edges):
            if backward and first in jumps:
                value[:] = jumps[first].T @ (value * self._units) / self._units
            self._carry(first - backward, last - backward)
            if not backward and last in jumps:
                value[:] = jumps[last] @ (value * self._units) / self._units
        return (value * self._units)[np.argsort(w.jacobians.order)]

    def _lay_out(self, derivatives: Derivatives, entries: int) -> None:
        """Give the kernel the track, the flows' Jacobians, and room for a matrix of so many `entries`."""
        w, track, system, points = self._w, self._track, self._system, NODE_COUNT + len(CHECKS)
        visited, places = np.unique(track.modes, return_inverse=True)
        modes = [system.form_of(mode) for mode in visited.tolist()]
        for mode in modes:
            derivatives.check_flow(mode, track)
        jacobians = w.jacobians
        lay_out(
            jacobians,
            system,
            set(modes),
            self._pointers,
            lambda mode: derivatives.of_flow(mode, w.rows),
            points,
            bool(w.is_backward),
            derivatives.supplied,
        )
        # Units are divided out, so that errors can be compared. And the kernel keeps the variables in the band's order.
        units = 1 / derivatives.scale if w.is_backward else derivatives.scale
        w.weights, self._units = units[jacobians.columns] / units[jacobians.rows], units[jacobians.order, None]
        place = np.argsort(jacobians.order)
        jacobians.rows, jacobians.columns = place[jacobians.rows], place[jacobians.columns]
        w.widths, w.modes, w.negligible = track.curve.widths, np.array(modes)[places], _NEGLIGIBLE * track.duration
        w.coefficients = track.curve.coefficients.reshape(len(track.curve), -1)
        w.latches, w.latch_slots, w.rows = (
            track.latches,
            system.latch_slots,
            system.rows(np.zeros((points, system.size))),
        )
        ends = () if system.timing.is_stopped else (0.0, 1.0)
        w.clocks = np.hstack([track.latches[:, :0], *(clocks_along(system, track, slice(None), end) for end in ends)])
        w.value, w.solutions = np.zeros(entries), np.zeros((SHIFT_COUNT, entries), complex)
        w.stages, w.residuals = np.zeros((2, NODE_COUNT, entries))
        w.log = np.empty((_LOG_ROWS if w.is_backward else 0, PIECE_HEADER + (1 + NODE_COUNT) * system.size))

    def _carry(self, first: int, stop: int) -> None:
        """Run the kernel from step `first` until step `stop`, in slices. No junction may lie between them."""
        w, kernel = self._w, entry_point("carry")
        work = (w.jacobians.factors.size + NODE_COUNT**2 * self._system.size) * (
            len(w.value) // self._system.size + w.jacobians.stride
        )
        w.step, w.stop, w.status = first, stop, Status.PAUSED
        while w.status == Status.PAUSED:
            w.attempts_left, w.logged, began = 1 + int(_WORK_PER_SLICE / work), 0, time.perf_counter()
            with np.errstate(all="ignore"):
                kernel(w.address)
            self._pointers.reraise()
            self._pieces.append(w.log[: w.logged].copy())
            note_time(self._system, time.perf_counter() - began)
        if w.status != Status.FINISHED:
            place = self._system.where(self._track.modes[w.step], w.rows[0])
            raise ModelError(f"the flow has no finite derivative {place}")

    def dense(self) -> tuple[Curve, Array, Array]:
        """The first column as a curve of time, and for each of its pieces the step and fraction it starts at."""
        pieces, curve = np.concatenate(self._pieces)[::-1], self._track.curve
        step, low, share = pieces[:, PIECE_STEP].astype(int), pieces[:, PIECE_START], pieces[:, PIECE_SHARE]
        values = pieces[:, PIECE_HEADER:].reshape(len(pieces), 1 + NODE_COUNT, -1) * self._units[:, 0]
        starts = np.maximum.accumulate(np.minimum(curve.starts[step] + low * curve.widths[step], curve.edges[step + 1]))
        values = values[..., np.argsort(self._w.jacobians.order)]
        return Curve.through(starts, share * curve.widths[step], 1 - np.append(0.0, NODES), values), step, low
