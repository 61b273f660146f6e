"""Passive walkers for hybridosc."""

from collections.abc import Callable

import hybridosc as ho

from .compass import AnkleTorque, compass_walker
from .rimless import rimless_wheel

__all__ = ["AnkleTorque", "compass_walker", "rimless_wheel"]


@ho.hookimpl
def hybridosc_models() -> dict[str, Callable[..., ho.Automaton]]:
    return {"compass_walker": compass_walker, "rimless_wheel": rimless_wheel}
