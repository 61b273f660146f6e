"""The monodromy matrix of a closed track, and its multipliers."""

import numpy as np
from attrs import frozen
from scipy.linalg import null_space

from ..arrays import Array
from ..engine.track import Track
from ..errors import AccuracyError
from .along import rates_along
from .hidden_jumps import require_no_hidden_jump
from .local import Derivatives
from .propagation import TOLERANCES, Sweep
from .saltation import saltations, settling_at


@frozen(eq=False)
class Monodromy:
    """`matrix` maps a deviation at the track's start once round it, and should leave `tangent` as it is.

    `defect` is how far it does not, and `multipliers` are its other eigenvalues, by falling modulus.
    """

    matrix: Array
    saltations: dict[int, Array]
    tangent: Array
    defect: float
    multipliers: Array

    @classmethod
    def of(cls, derivatives: Derivatives, track: Track, tolerance: float = TOLERANCES[0]) -> "Monodromy":
        require_no_hidden_jump(derivatives.system, track)
        scale, jumps = derivatives.scale, saltations(derivatives, track)
        with np.errstate(all="ignore"):
            matrix = (
                Sweep(derivatives, track, jumps, settling_at(derivatives, track, 0, 0.0) * scale, tolerance).end / scale
            )
        if not np.abs(matrix * scale / scale[:, None]).max() < 1e100:
            raise AccuracyError("the monodromy matrix overflows: the orbit is too unstable to be linearised")
        unitless = matrix * scale / scale[:, None]
        rates = rates_along(derivatives.system, track, np.zeros(1, int), 0.0)[0] / scale

        def defect(vector: Array) -> float:
            return float(
                np.linalg.norm(unitless @ vector - vector) / (np.linalg.norm(vector) + 1e-300) if vector.any() else 1
            )

        # In a stiff model F magnifies the state's own error, and one more turn cleans that away.
        tangent = min(rates, unitless @ rates, key=defect)
        across = null_space(tangent[None])
        multipliers = by_falling_modulus(across.T @ unitless @ across)
        return cls(matrix, jumps, tangent * scale, max(defect(tangent), _miss(unitless)), multipliers)


def _miss(matrix: Array) -> float:
    """How far the trivial eigenvalue is from 1. Unlike M·F - F, no choice of units can hide that."""
    nearest, second = np.sort(np.append(np.abs(np.linalg.eigvals(matrix) - 1), np.inf))[:2]
    return float(nearest * min(second, 1.0))  # two eigenvalues that meet are only known to the root of M's error


def by_falling_modulus(matrix: Array) -> Array:
    values = np.linalg.eigvals(matrix) if matrix.size else np.zeros(0)
    return values[np.lexsort((-values.imag, -np.abs(values)))]
