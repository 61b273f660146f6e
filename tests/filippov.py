"""Piecewise-linear flows solved by matrix exponentials, with no use of the package.

The flow is A± z on the two sides of c·z = 0, where z = (x, 1). If A₊ - A₋ = b dᵀ, Filippov's field is linear too.
"""

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq

GRID = 2e-3


class NotUnique(Exception):
    """The motion has met a case that the rule does not settle, or that this grid cannot resolve."""


class Piecewise:
    def __init__(self, below, push, gain, normal):
        self.normal, self.sides = normal, {-1: below, 1: below + np.outer(push, gain)}
        self.sliding = below - np.outer(push, normal @ below) / (normal @ push) if normal @ push else None

    def solve(self, x, duration):
        """The final x, and the start and end of each slide."""
        z, t, slides = np.append(x, 1.0), 0.0, []
        side = np.sign(self.normal @ z)
        while t < duration:
            up, down = self.normal @ self.sides[-1], -self.normal @ self.sides[1]
            matrix, levels = (self.sides[side], [side * self.normal]) if side else (self.sliding, [up, down])
            lapse = first_root(matrix, np.array(levels), z, duration - t)
            slides += [] if side else [(t, t + lapse)]
            z, t = expm(matrix * lapse) @ z, t + lapse
            if t >= duration - 1e-12:
                break
            if lapse < 5 * GRID or abs(up @ z) + abs(down @ z) < 1e-4:
                raise NotUnique
            side = 0 if side and up @ z > 0 and down @ z > 0 else (1 if up @ z > down @ z else -1)
        return z[:-1], np.reshape(slides, (-1, 2))


def first_root(matrix, levels, z, longest):
    step, later = expm(matrix * GRID), z
    for k in range(1, int(longest / GRID) + 2):
        later = step @ later
        if (levels @ later).min() < 0:
            if k == 1:
                raise NotUnique
            root = brentq(lambda t: (levels @ expm(matrix * t) @ z).min(), (k - 1) * GRID, k * GRID, xtol=1e-15)
            return min(root, longest)
    return longest
