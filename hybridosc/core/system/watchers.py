"""The levels that an engine watches in each mode: guards, and switches found inside the flow."""

from enum import IntEnum

import numpy as np
from attrs import frozen

from ..arrays import Array

_SAME = 1e-9  # of a level's largest value: far above rounding, and far below any difference that is meant


class Kind(IntEnum):
    GUARD = 0
    SIGN = 1  # a slot holds the sign of the level
    FLOOR_BELOW = 2  # a slot holds a floor; these two levels measure the way to the next one down and up
    FLOOR_ABOVE = 3
    SECTION = 4  # a plane that an analysis puts across the orbit
    HINT = 5  # never fires; it draws the search for crossings to where a guard's level can change suddenly


@frozen
class Watcher:
    """The level in place `column` of a mode's levels. A guard has a `transition`, a switch a `slot`."""

    kind: Kind
    mode: int
    column: int
    transition: int = -1
    slot: int = -1


@frozen
class Surface:
    """Guards with the same `number` share a surface; `orientation` says which way each one's level rises."""

    number: int
    orientation: int
    is_flat: bool


def identify_surfaces(levels: list[Array]) -> list[Surface]:
    """Group guards by their levels at the same few states, of which the last is midway between the first two."""
    shapes: list[Array] = []
    surfaces = []
    for values in levels:
        with np.errstate(all="ignore"):
            shape = values / values[np.argmax(np.abs(values))]
        number = next((i for i, known in enumerate(shapes) if np.abs(known - shape).max() < _SAME), len(shapes))
        shapes.append(shape)
        orientation = 1 if values[np.argmax(np.abs(values))] > 0 else -1
        surfaces.append(Surface(number, orientation, bool(abs(shape[0] + shape[1] - 2 * shape[-1]) < _SAME)))
    return surfaces
