"""Placing a section across an orbit, and coordinates within it."""

import numpy as np
from scipy.linalg import null_space

from ...core.arrays import Array
from ...core.engine.section import Section
from ...core.engine.track import Track


def section_through(track: Track, step: int, fraction: float, scale: Array) -> Section:
    """The plane through a point of a track that is square to the motion once units are divided out."""
    mode, point = int(track.modes[step]), track.curve.at(step, fraction)
    direction = track.curve.derivative().at(step, fraction) / scale
    direction = direction / (np.abs(direction).max() or 1.0)
    return Section(mode, point, direction / (np.linalg.norm(direction) or 1.0) / scale, scale, track.latches[step])


def in_plane(section: Section) -> Array:
    """Orthonormal columns that span the section, in units of its scale."""
    return null_space((section.normal * section.scale)[None])
