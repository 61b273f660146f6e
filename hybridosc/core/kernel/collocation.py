"""The coefficients of Radau IIA collocation (Hairer and Wanner, Solving Ordinary Differential Equations II, IV.8).

With Z the values at the nodes less the one at the start, the equations are SLOPES · Z = h F. In the eigenvectors of
SLOPES, Newton's method for them falls apart into one system (shift - h J) for each eigenvalue or conjugate pair.
"""

from fractions import Fraction

import numpy as np
from scipy.special import roots_jacobi

from ..arrays import Array

NODE_COUNT = 7  # order 13. Its polynomial has degree 7, as an explicit step's has
NODES = np.append((1 + roots_jacobi(NODE_COUNT - 1, 1, 0)[0]) / 2, 1.0)


def _basis(node: int) -> Array:
    """The exact coefficients of the polynomial that is 1 at this node, and 0 at the start and the others."""
    own, coefficients = Fraction(NODES[node]), np.array([Fraction(1)])
    for other in map(Fraction, [0.0, *np.delete(NODES, node)]):
        coefficients = (np.append(0, coefficients) - other * np.append(coefficients, 0)) / (own - other)
    return coefficients


def _at(fractions: Array, derivative: bool) -> Array:
    """The weights of Z in the polynomial, or in its slope, at each fraction of the step."""
    powers = [
        [k * Fraction(s) ** max(k - 1, 0) if derivative else Fraction(s) ** k for k in range(NODE_COUNT + 1)]
        for s in fractions
    ]
    return np.array(np.array(powers) @ _BASIS, dtype=float, order="C")


_BASIS = np.array([_basis(node) for node in range(NODE_COUNT)]).T
POWERS = np.array(_BASIS, dtype=float, order="C")
SLOPES = _at(NODES, derivative=True)

_eigenvalues, _vectors = np.linalg.eig(SLOPES)
_kept = np.argsort(_eigenvalues.imag)[NODE_COUNT // 2 :]
SHIFTS = _eigenvalues[_kept]  # the real one first
SHIFT_COUNT = len(SHIFTS)
TO_SHIFTS = np.linalg.inv(_vectors)[_kept].copy()
FROM_SHIFTS = (_vectors[:, _kept] * np.where(SHIFTS.imag > 0, 2, 1)).copy()

# The error is judged by how far the polynomial misses the equation at two more points. The start shows whatever
# happens before the first node. The middle shows a poor polynomial through right nodes, as a stiff variable can have.
CHECKS = np.array([0.0, NODES[NODE_COUNT // 2 - 1 : NODE_COUNT // 2 + 1].mean()])
CHECK_VALUES, CHECK_SLOPES = _at(CHECKS, derivative=False), _at(CHECKS, derivative=True)
# For a smooth motion, the miss at the start is some ten times the largest error of the polynomial.
CHECK_WEIGHTS = np.array([0.1, 1.0])
