"""Draws results, and computes nothing. Importing this registers the pictures; matplotlib loads on first use."""

from ..core.results.result import draw
from . import branches, cycles, isochrons, isostables, jitter, locking, networks, responses, sensitivities, slips
from .checks import checked

__all__ = [
    "branches",
    "cycles",
    "isochrons",
    "isostables",
    "jitter",
    "locking",
    "networks",
    "responses",
    "sensitivities",
    "slips",
]

for _kind, _picture in list(draw.registry.items()):
    if _kind is not object:
        draw.register(_kind, checked(_picture))
