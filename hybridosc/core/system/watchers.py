"""The levels that an engine watches in each mode: guards, and switches found inside the flow."""

from enum import IntEnum

import numpy as np
from attrs import frozen

from ..arrays import Array

_SAME = 1e-9  # of a level's largest value: far above rounding, and far below any difference that is meant

# In place of a side, the latch of a switch that holds the state on its surface. No other latch is a fraction.
SLIDING = 0.5  # both sides push inwards
MERGING = 0.75  # the flow has no jump, and yet comes to the surface in a finite time
WALL_ABOVE, WALL_BELOW = 0.25, -0.25  # one does, and the other runs along the surface, as at a clamp


def are_held(latches: Array) -> Array:
    """Which of these latches hold the state on their surface."""
    return latches % 1 != 0


class Kind(IntEnum):
    GUARD = 0
    SIGN = 1  # a slot holds the sign of the level
    FLOOR_BELOW = 2  # a slot holds a floor; these two levels measure the way to the next one down and up
    FLOOR_ABOVE = 3
    SECTION = 4  # a plane that an analysis puts across the orbit
    HINT = 5  # never fires; it draws the search for crossings to where a guard's level can change suddenly


@frozen
class Watcher:
    """The level in place `column` of a form's levels. A guard has a `transition`, a switch a `slot` and a `number`.

    A guard in a network has the `slot` of its unit's mode, if that can change.
    """

    kind: Kind
    form: int
    column: int
    transition: int = -1
    slot: int = -1
    number: int = -1  # among the mode's switches
    can_slide: bool = False
    cluster: int = -1  # the same for all switches that may act on each other


@frozen
class Surface:
    """Guards with the same `number` share a surface; `orientation` says which way each one's level rises."""

    number: int
    orientation: int
    is_flat: bool


def identify_surfaces(names: list[object], levels: list[Array], first: int) -> list[Surface]:
    """Group guards by their levels at the same few states, of which the last is midway between the first two.

    Those with equal `names` are known to be one. The surfaces' numbers begin at `first`.
    """
    shapes: list[Array] = []
    surfaces = []
    for name, values in zip(names, levels, strict=True):
        with np.errstate(all="ignore"):
            shape = values / values[np.argmax(np.abs(values))]
        is_step = np.all(np.abs(shape) == 1)  # its values say nothing of where its surface is
        matches = (i for i, known in enumerate(shapes) if np.abs(known - shape).max() < _SAME and not is_step)
        number = next(matches, names.index(name))
        shapes.append(shape)
        orientation = 1 if values[np.argmax(np.abs(values))] > 0 else -1
        surfaces.append(Surface(first + number, orientation, bool(abs(shape[0] + shape[1] - 2 * shape[-1]) < _SAME)))
    return surfaces
