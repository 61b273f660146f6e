"""The linearised flow along a track: forwards for the monodromy matrix, backwards for the adjoint.

The equation is linear and the track is known, so Radau collocation turns each piece into a matrix, all at
once. It is stable however stiff the model, and a piece is halved until the halves agree with the whole.
"""

import numpy as np
from numpy.polynomial import chebyshev
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import splu
from scipy.special import roots_jacobi

from ..arrays import Array
from ..curves import Curve
from ..engine.track import Track
from ..errors import ModelError
from .local import Derivatives

_STAGES = 6
_NODES = np.append((1 + roots_jacobi(_STAGES - 1, 1, 0)[0]) / 2, 1.0)
_LAGRANGE = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _STAGES - 1))
_WEIGHTS = chebyshev.chebval(2 * _NODES - 1, chebyshev.chebint(_LAGRANGE, lbnd=-1, scl=0.5)).T
_TO_START = np.asarray(chebyshev.chebval(-1.0, _LAGRANGE))
_WITH_START = np.append(0.0, _NODES)
_MIDDLE = np.asarray(chebyshev.chebval(0.0, np.linalg.inv(chebyshev.chebvander(2 * _WITH_START - 1, _STAGES))))

# Of a whole piece. Its halves are what is used, and are far better unless the flow has a corner there, so the
# second tolerance is tried only if the first leaves a residual.
TOLERANCES = (1e-9, 1e-13)
CLEAN = 1e-7
_MOST_HALVINGS = 40
_BATCH = 4_000_000  # numbers in the linear systems that are solved together


class Sweep:
    """Carries `start`, of shape (N, columns), once round a closed track. `end` is what arrives.

    A backward sweep goes from the end of the track to its start, with every matrix transposed.
    """

    def __init__(
        self,
        derivatives: Derivatives,
        track: Track,
        saltations: dict[int, Array],
        start: Array,
        tolerance: float,
        backward: bool = False,
    ) -> None:
        self._derivatives, self._track, self._tolerance, self._backward = derivatives, track, tolerance, backward
        scale = derivatives.scale
        self._weights = scale / scale[:, None]  # units are divided out, so that errors can be compared
        self._units = 1 / scale[:, None] if backward else scale[:, None]
        self._start = start / self._units
        self._jumps = {(junction - 1) % len(track.curve): c * self._weights for junction, c in saltations.items()}
        self._step: Array = np.arange(len(track.curve))
        self._low: Array = np.zeros(len(self._step))
        self._high: Array = np.ones(len(self._step))
        matrices = self._matrices(np.arange(len(self._step)))
        while (rough := self._carry(matrices)).any():
            if len(rough) > 4 * len(track.curve) + 20_000:
                break  # the derivatives are too noisy for this tolerance; the residuals will tell if that matters
            counts = 1 + rough
            second = np.cumsum(counts)[rough] - 1
            self._step, self._low, self._high = (np.repeat(a, counts) for a in (self._step, self._low, self._high))
            self._low[second] = self._high[second - 1] = (self._low[second] + self._high[second]) / 2
            matrices, fresh = np.repeat(matrices, counts, axis=0), np.flatnonzero(np.repeat(rough, counts))
            matrices[fresh] = self._matrices(fresh)
        self._first_halves = matrices[:, 0].copy()

    def _carry(self, matrices: Array) -> Array:
        """Carry the start through all pieces, and say which of them are too long for what they carry."""
        value, pieces = self._start, range(len(matrices))
        self._entering = np.empty((len(matrices), *value.shape))
        jumps = [
            self._jumps.get(s) if high == 1 else None for s, high in zip(self._step.tolist(), self._high, strict=True)
        ]
        for piece in reversed(pieces) if self._backward else pieces:
            jump = jumps[piece]
            if jump is not None and self._backward:
                value = jump.T @ value
            self._entering[piece] = value
            value = matrices[piece, 1] @ value
            if jump is not None and not self._backward:
                value = jump @ value
        self.end = value * self._units
        errors = np.abs(matrices[:, 2:] @ self._entering[:, None]).max(axis=(1, 2, 3))
        sizes = np.abs(self._entering).max(axis=(1, 2))
        return (errors > self._tolerance * sizes) & (self._high - self._low > 2.0**-_MOST_HALVINGS)

    def _matrices(self, pieces: Array) -> Array:
        """For each piece: the maps over its first half and over all of it, and three measures of its error."""
        n = len(self._weights)
        matrices = np.empty((len(pieces), 5, n, n))
        for batch in self._batches(len(pieces)):
            slopes = self._slopes(pieces[batch], np.concatenate([_NODES, _NODES / 2, (1 + _NODES) / 2, [1e-9]]))
            at_whole, at_first, at_second, at_start = np.split(slopes, _STAGES * np.arange(1, 4), axis=1)
            whole, first, second = (_collocate(a, np.eye(n)) for a in (at_whole, at_first / 2, at_second / 2))
            middle = _MIDDLE[0] * np.eye(n) + np.einsum("s,ksab->kab", _MIDDLE[1:], whole)
            both = second[:, -1] @ first[:, -1]
            errors = middle - first[:, -1], whole[:, -1] - both, _unseen_corner(at_start[:, 0], at_whole, at_first)
            matrices[batch] = np.stack([first[:, -1], both, *errors], axis=1)
        return matrices

    def _batches(self, count: int) -> list[slice]:
        length = max(1, _BATCH // (_STAGES * len(self._weights)) ** 2)
        return [slice(first, first + length) for first in range(0, count, length)]

    def _slopes(self, pieces: Array, shares: Array) -> Array:
        """The unitless Jacobian times each piece's duration, at shares of it counted in the direction of travel."""
        system, track, n = self._derivatives.system, self._track, len(self._weights)
        step, length = self._step[pieces], self._high[pieces] - self._low[pieces]
        along = length[:, None] * shares
        fractions = self._high[pieces, None] - along if self._backward else self._low[pieces, None] + along
        x = track.curve.at(step[:, None], fractions)
        jacobians = np.empty((len(step), len(shares), n, n))
        for mode in np.unique(track.modes[step]):
            here = track.modes[step] == mode
            rows = system.rows(x[here].reshape(-1, n), np.repeat(track.latches[step[here]], len(shares), axis=0))
            jacobians[here] = self._derivatives.of_flow(mode, rows).reshape(-1, len(shares), n, n)
        if not (is_finite := np.isfinite(jacobians).all(axis=(2, 3))).all():
            piece, node = np.argwhere(~is_finite)[0]
            raise ModelError(
                f"the flow has no finite derivative {system.where(track.modes[step[piece]], x[piece, node])}"
            )
        jacobians *= self._weights * (track.curve.widths[step] * length)[:, None, None, None]
        return jacobians.swapaxes(2, 3) if self._backward else jacobians

    def dense(self) -> tuple[Curve, Array, Array]:
        """The first column as a curve of time, and for each of its pieces the step and fraction it starts at."""
        count, curve = len(self._step), self._track.curve
        values = np.empty((count, 2, _STAGES + 1, len(self._weights)))
        for batch in self._batches(count):
            entering = self._entering[batch, :, :1]
            for half, start in enumerate((entering, self._first_halves[batch] @ entering)):
                stages = _collocate(self._slopes(np.arange(count)[batch], (half + _NODES) / 2) / 2, start)
                values[batch, 1 - half if self._backward else half] = np.concatenate([start[:, None], stages], 1)[
                    ..., 0
                ]
        step, length = np.repeat(self._step, 2), np.repeat((self._high - self._low) / 2, 2)
        low = np.repeat(self._low, 2) + length * (np.arange(2 * count) % 2)
        starts = np.maximum.accumulate(np.minimum(curve.starts[step] + low * curve.widths[step], curve.edges[step + 1]))
        fractions = 1 - _WITH_START if self._backward else _WITH_START
        values = values.reshape(2 * count, _STAGES + 1, -1) * self._units[:, 0]
        return Curve.through(starts, length * curve.widths[step], fractions, values), step, low


def _unseen_corner(at_start: Array, at_whole: Array, at_first: Array) -> Array:
    """The error from a corner of the flow that lies before the first node, where no collocation sees it.

    A smooth Jacobian is extrapolated to the start far better from the first half than from the whole.
    """
    from_whole, from_first = (np.einsum("s,ksab->kab", _TO_START, at) - at_start for at in (at_whole, at_first))
    stiffness = 1 + np.abs(at_start).max(axis=(1, 2), keepdims=True)
    return np.where(np.abs(from_first) > np.abs(from_whole) / 2, from_first, 0) * _NODES[0] / (2 * stiffness)


def _collocate(slopes: Array, start: Array) -> Array:
    """For each piece, the values Y at its nodes: Y_i = start + Σ_j weight_ij slopes_j Y_j."""
    count, n = len(slopes), slopes.shape[-1]
    starts = np.concatenate([np.broadcast_to(start, (count, *start.shape[-2:]))] * _STAGES, axis=1)
    size, (rows, columns) = _STAGES * n, np.nonzero(slopes.any(axis=(0, 1)))
    if n < 24 or len(rows) > n * n / 8:
        blocks = (-_WEIGHTS[:, None, :, None] * slopes.swapaxes(1, 2)[:, None]).reshape(count, size, size)
        return np.linalg.solve(blocks + np.eye(size), starts).reshape(count, _STAGES, n, -1)
    offsets = n * np.arange(_STAGES)
    places = [index.ravel() for index in np.broadcast_arrays(offsets[:, None, None] + rows, offsets[:, None] + columns)]
    entries = (-_WEIGHTS[:, :, None] * slopes[:, None, :, rows, columns]).reshape(count, -1)
    matrices = (csc_array((values, places), (size, size)) + eye_array(size, format="csc") for values in entries)
    solutions = [splu(matrix).solve(right) for matrix, right in zip(matrices, starts, strict=True)]
    return np.reshape(solutions, (count, _STAGES, n, -1))
