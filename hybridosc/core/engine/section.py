"""A plane across an orbit, which a run can stop at."""

import numpy as np
from attrs import frozen

from ..arrays import Array


@frozen(eq=False)
class Section:
    """A plane in one mode, through `point`, that counts when crossed along `normal`.

    Distances from the point are measured in units of `scale`. `latches` are those at the point, so that a start
    near it can be put on the surfaces that it slides along.
    """

    mode: int
    point: Array
    normal: Array
    scale: Array
    latches: Array

    def distance(self, x: Array) -> Array:
        return np.max(np.abs(x - self.point) / self.scale, axis=-1)
