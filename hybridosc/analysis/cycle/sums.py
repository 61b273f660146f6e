"""Which values an orbit's conserved sums keep when a parameter changes."""

import numpy as np

from ...core.arrays import Array
from .laps import CLOSED


def anchor_of_sums(sums: Array, start: Array, point: Array, scale: Array) -> Array:
    """The state that gives the `sums` their values: the `start`, if the orbit through `point` has the same ones.

    An orbit that was found from elsewhere has sums of its own, and its anchor is the `point`. Either anchor moves by
    as much as a parameter moves the model's initial state.
    """
    sizes = np.abs(sums) @ np.maximum(scale, np.abs(point))
    return start if np.all(np.abs(sums @ (start - point)) <= CLOSED * sizes) else point
