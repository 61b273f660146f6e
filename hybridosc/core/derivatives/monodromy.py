"""The monodromy matrix of a closed track, and its multipliers."""

import itertools
from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen
from scipy.linalg import null_space

from ..arrays import TINY, Array
from ..engine.track import Track
from ..errors import AccuracyError
from ..system.symmetry import Symmetry
from .along import rates_along
from .hidden_jumps import require_no_hidden_jump
from .local import Derivatives
from .products import eigenvalues, product
from .propagation import CLEAN, TOLERANCES, Sweep
from .saltation import saltations, settling_at

_UNSTABLE = 1.01  # clear of the multipliers that are 1 by theory. Beyond it the small ones are wanted too
_GROWTH = 100.0  # within one part of such an orbit, which then loses two digits
_STRIDE_GROWTH = 10.0  # within one stride, so that a part ends in time
_LEAST_KEPT = 1e-4  # of a deviation, within one stride or part, so that a contraction keeps its digits
_OVERFLOW = 1e300  # near the largest float, with room left to put the units back


class Linearised:
    """The linearised motion along a track. Its matrices are in units of the variables' sizes."""

    def __init__(self, derivatives: Derivatives, track: Track, tolerance: float = TOLERANCES[0]) -> None:
        require_no_hidden_jump(derivatives.system, track)
        self._derivatives, self._track = derivatives, track
        self.saltations = saltations(derivatives, track)
        self._sweep = Sweep(derivatives, track, self.saltations, derivatives.system.size, tolerance)

    def parts(self, cuts: Sequence[int] = (0,)) -> list[Array]:
        """A matrix for each run of steps, from one of the `cuts` to the next or to the end."""
        return [self._part(low, high) for low, high in itertools.pairwise([*cuts, len(self._track.curve)])]

    @np.errstate(all="ignore")
    def _part(self, low: int, high: int) -> Array:
        scale = self._derivatives.scale
        start = settling_at(self._derivatives, self._track, low, 0.0) * scale
        return self._sweep.carry(start, low, high) / scale[:, None]

    @np.errstate(all="ignore")
    def gentle_parts(self, symmetry: Symmetry, longest_stride: int = 1) -> tuple[list[int], list[Array]]:
        """Steps, from 0 on, between which no deviation across the motion grows much; and a matrix for each such part.

        The motion's own direction is taken out after every stride of steps. Its rounding would bury a strong
        contraction, and a canard makes up for a growth of 1e30 by one. With strides of one step, the parts
        are also short enough to keep the small multipliers.
        """
        system, scale, count = self._derivatives.system, self._derivatives.scale, len(self._track.curve)
        basis = symmetry.across(scale)
        tangents = rates_along(system, self._track, np.arange(count + 1) % count, 0.0) / scale @ basis
        tangents *= (system.timing.period is None) / (np.linalg.norm(tangents, axis=1, keepdims=True) + TINY)

        def projector(step: int) -> Array:
            return np.eye(basis.shape[1]) - np.outer(tangents[step], tangents[step])

        part = since_least = projector(0)
        cuts, parts, low, stride = [0], list[Array](), 0, 1
        while low < count:
            matrix = projector(high := min(low + stride, count)) @ basis.T @ self._part(low, high) @ basis
            size = _size(matrix @ projector(low))
            if high > low + 1 and not _LEAST_KEPT < size < _STRIDE_GROWTH:
                stride = (high - low) // 2
                continue
            low, part, since_least = high, matrix @ part, matrix @ since_least
            stride = min(2 * stride, longest_stride) if _LEAST_KEPT < size**2 < _STRIDE_GROWTH else stride
            is_flat = longest_stride == 1 and _flatness(part, not system.timing.period) < _LEAST_KEPT
            if high == count or is_flat or not _size(since_least) < _GROWTH:
                cuts, parts, part, since_least = [*cuts, high], [*parts, part], projector(high), projector(high)
            elif _size(since_least) < 1:
                since_least = projector(high)
        if system.timing.period:
            return cuts[:-1], parts
        planes = [null_space(tangents[cut, None]) for cut in cuts]
        return cuts[:-1], [end.T @ part @ start for start, part, end in zip(planes, parts, planes[1:], strict=False)]


def _flatness(matrix: Array, is_projected: bool) -> float:
    """Its least singular value over its largest, but for the zero of a projection."""
    if len(matrix) <= is_projected or not np.isfinite(matrix).all():
        return 1.0
    values = np.linalg.svd(matrix, compute_uv=False)
    return float(values[-1 - is_projected] / (values[0] + TINY))


def _size(matrix: Array) -> float:
    """The most that the matrix can stretch the largest entry of a vector: the ∞-norm."""
    return float(np.abs(matrix).sum(axis=1).max(initial=0))


def largest_multiplier(matrix: Array) -> float:
    """The largest modulus of an eigenvalue. It is infinite for a matrix that has overflowed."""
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0)) if np.isfinite(matrix).all() else np.inf


@frozen(eq=False)
class Monodromy:
    """`matrix` maps a deviation at the track's start once round it, and should leave `tangent` as it is.

    `defect` is how far it does not, relative to the growth along the way; a model that repeats in time has no such
    tangent. `multipliers` are the eigenvalues that neither it nor the symmetry makes 1, by falling modulus.
    """

    matrix: Array
    saltations: dict[int, Array]
    tangent: Array
    defect: float
    multipliers: Array

    @classmethod
    def of(
        cls, derivatives: Derivatives, track: Track, symmetry: Symmetry, tolerance: float = TOLERANCES[0]
    ) -> "Monodromy":
        """In one sweep if the orbit is not unstable and that comes out clean; otherwise from gentle parts."""
        linearised = Linearised(derivatives, track, tolerance)
        if not largest_multiplier((parts := linearised.parts())[0]) > _UNSTABLE:
            whole = cls._from_parts(derivatives, track, symmetry, linearised, [0], parts)
            if whole.defect < CLEAN:
                return whole
        cuts, across = linearised.gentle_parts(symmetry)
        monodromy = cls._from_parts(derivatives, track, symmetry, linearised, cuts, linearised.parts(cuts))
        return monodromy if len(cuts) == 1 else evolve(monodromy, multipliers=eigenvalues(across))

    @classmethod
    def _from_parts(
        cls,
        derivatives: Derivatives,
        track: Track,
        symmetry: Symmetry,
        linearised: Linearised,
        cuts: list[int],
        parts: list[Array],
    ) -> "Monodromy":
        """Multiply the parts, which begin at the steps `cuts`, and measure how well they carry the flow's direction."""
        scale, is_forced = derivatives.scale, bool(derivatives.system.timing.period)
        if not np.abs(matrix := product(parts)).max() < _OVERFLOW:
            raise AccuracyError("the monodromy matrix overflows: the orbit is too unstable to be linearised")
        tangents, defect = rates_along(derivatives.system, track, np.array(cuts), 0.0) / scale, 0.0
        if not is_forced:
            # In a stiff model F magnifies the state's own error, and carrying it along cleans that away.
            carried = np.roll([part @ tangent for part, tangent in zip(parts, tangents, strict=True)], 1, axis=0)
            defect, tangents = min(((_defect(parts, each), each) for each in (tangents, carried)), key=lambda x: x[0])
        across = symmetry.across(scale) if is_forced else symmetry.across(scale, tangents[0])
        multipliers = eigenvalues([across.T @ matrix @ across])
        if len(parts) == 1 and not is_forced:
            basis = symmetry.across(scale)
            defect = max(defect, _miss(basis.T @ matrix @ basis)) / np.abs(multipliers).max(initial=1)
        return cls(matrix * scale[:, None] / scale, linearised.saltations, tangents[0] * scale, defect, multipliers)


def _defect(parts: list[Array], tangents: Array) -> float:
    """The most by which a part fails to take its tangent to the next one, relative to that one's length."""
    misses = [part @ tangent for part, tangent in zip(parts, tangents, strict=True)] - np.roll(tangents, -1, axis=0)
    sizes = np.linalg.norm(np.roll(tangents, -1, axis=0), axis=1)
    return float(np.max(np.linalg.norm(misses, axis=1) / (sizes + TINY))) if sizes.all() else 1.0


def _miss(matrix: Array) -> float:
    """How far the trivial eigenvalue is from 1. Unlike M·F - F, no choice of units can hide that."""
    nearest, second = np.sort(np.append(np.abs(np.linalg.eigvals(matrix) - 1), np.inf))[:2]
    return float(nearest * min(second, 1.0))  # two eigenvalues that meet are only known to the root of M's error
