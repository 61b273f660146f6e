"""The hooks that a plugin may implement. Its entry-point group is `hybridosc`."""

from collections.abc import Callable, Mapping
from typing import Any

import pluggy

from .model.automaton import Automaton

PROJECT = "hybridosc"

hookimpl = pluggy.HookimplMarker(PROJECT)
hookspec = pluggy.HookspecMarker(PROJECT)


@hookspec
def hybridosc_models() -> Mapping[str, Callable[..., Automaton]]:  # type: ignore[empty-body]
    """{name: factory}, where `factory(**parameters)` returns an Automaton."""


@hookspec
def hybridosc_analyses() -> Mapping[str, Callable[..., Any]]:  # type: ignore[empty-body]
    """{name: factory}, where `factory(**settings)` returns an Analysis."""
