"""Placing a section across an orbit, and coordinates within it."""

import numpy as np
from scipy.linalg import null_space

from ...core.arrays import Array
from ...core.engine.section import Section


def section_through(mode: int, point: Array, velocity: Array, scale: Array) -> Section:
    """The plane through a point that is square to the motion once units are divided out."""
    direction = velocity / scale
    direction = direction / (np.abs(direction).max() or 1.0)
    return Section(mode, point, direction / (np.linalg.norm(direction) or 1.0) / scale, scale)


def in_plane(section: Section) -> Array:
    """Orthonormal columns that span the section, in units of its scale."""
    return null_space((section.normal * section.scale)[None])
