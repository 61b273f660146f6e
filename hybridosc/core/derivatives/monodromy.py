"""The monodromy matrix of a closed track, and its multipliers."""

import itertools
from collections.abc import Sequence

import numpy as np
from attrs import frozen

from ..arrays import TINY, Array
from ..engine.track import Track
from ..errors import AccuracyError
from ..system.symmetry import Symmetry
from .along import rates_along
from .hidden_jumps import require_no_hidden_jump
from .local import Derivatives
from .products import eigenvalues, product
from .propagation import TOLERANCES, Sweep
from .saltation import saltations, settling_at

STEEP = 1e3  # a larger multiplier costs the small ones, and the closure of a single shot, too many of their digits
_GROWTH = 30.0  # within one part of such an orbit
_OVERFLOW = 1e300


class Linearised:
    """The linearised motion along a track. Its matrices are in units of the variables' sizes."""

    def __init__(self, derivatives: Derivatives, track: Track, tolerance: float = TOLERANCES[0]) -> None:
        require_no_hidden_jump(derivatives.system, track)
        self._derivatives, self._track = derivatives, track
        self.saltations = saltations(derivatives, track)
        self._sweep = Sweep(derivatives, track, self.saltations, derivatives.system.size, tolerance)

    def parts(self, cuts: Sequence[int] = (0,)) -> list[Array]:
        """A matrix for each run of steps, from one of the `cuts` to the next or to the end."""
        scale, ends = self._derivatives.scale, itertools.pairwise([*cuts, len(self._track.curve)])
        with np.errstate(all="ignore"):
            return [
                self._sweep.carry(settling_at(self._derivatives, self._track, low, 0.0) * scale, low, high)
                / scale[:, None]
                for low, high in ends
            ]

    def gentle_cuts(self) -> list[int]:
        """Steps, from 0 on, between which no deviation grows much."""
        cuts, growth = [0], 1.0
        for step, matrix in enumerate(self.parts(range(len(self._track.curve)))):
            if growth > _GROWTH:
                cuts, growth = [*cuts, step], 1.0
            growth *= max(1.0, largest_multiplier(matrix))
        return cuts


def largest_multiplier(matrix: Array) -> float:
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
        linearised, scale, cuts = Linearised(derivatives, track, tolerance), derivatives.scale, [0]
        if largest_multiplier((parts := linearised.parts())[0]) > STEEP:
            parts = linearised.parts(cuts := linearised.gentle_cuts())
        if not np.abs(matrix := product(parts)).max() < _OVERFLOW:
            raise AccuracyError("the monodromy matrix overflows: the orbit is too unstable to be linearised")
        tangents, defect = rates_along(derivatives.system, track, np.array(cuts), 0.0) / scale, 0.0
        if derivatives.system.timing.period:
            bases = [symmetry.across(scale)] * len(parts)
        else:
            # In a stiff model F magnifies the state's own error, and carrying it along cleans that away.
            carried = np.roll([part @ tangent for part, tangent in zip(parts, tangents, strict=True)], 1, axis=0)
            defect, tangents = min(((_defect(parts, each), each) for each in (tangents, carried)), key=lambda x: x[0])
            bases = [symmetry.across(scale, tangent) for tangent in tangents]
        across = [bases[(k + 1) % len(parts)].T @ part @ bases[k] for k, part in enumerate(parts)]
        multipliers = eigenvalues(across)
        if len(parts) == 1 and not derivatives.system.timing.period:
            basis = symmetry.across(scale)
            defect = max(defect, _miss(basis.T @ matrix @ basis)) / np.abs(multipliers).max(initial=1)
        return cls(matrix * scale[:, None] / scale, linearised.saltations, tangents[0] * scale, defect, multipliers)


def _defect(parts: list[Array], tangents: Array) -> float:
    misses = [part @ tangent for part, tangent in zip(parts, tangents, strict=True)] - np.roll(tangents, -1, axis=0)
    sizes = np.linalg.norm(np.roll(tangents, -1, axis=0), axis=1)
    return float(np.max(np.linalg.norm(misses, axis=1) / (sizes + TINY))) if sizes.all() else 1.0


def _miss(matrix: Array) -> float:
    """How far the trivial eigenvalue is from 1. Unlike M·F - F, no choice of units can hide that."""
    nearest, second = np.sort(np.append(np.abs(np.linalg.eigvals(matrix) - 1), np.inf))[:2]
    return float(nearest * min(second, 1.0))  # two eigenvalues that meet are only known to the root of M's error
