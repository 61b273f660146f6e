"""Recognises a wrap: two guards of one mode, each of whose resets puts the state on the other."""

import numpy as np

from ..arrays import Array
from ..kernel.noise.workspace import NoisyWorkspace
from ..system.system import System
from ..system.watchers import Kind, Watcher

_SAME = 1e-6  # of a turn: two states this near are one, though a margin was left between the guards
_NUDGE = 1e-4  # of a turn: well beyond that, and still along a straight level
_STRADDLE = 0.01  # of a turn: the noise in a step from an edge. Less gives more events, and more a coarser path


def may_wrap(system: System, watcher: Watcher) -> bool:
    """Whether it is a guard with a reset, that keeps its mode."""
    return (
        watcher.kind == Kind.GUARD
        and system.program.resets[watcher.transition] is not None
        and system.keeps_mode(watcher)
    )


def note_wrap(system: System, w: NoisyWorkspace) -> None:
    """The state is on the culprit. If that is an edge of a wrap, say so in its surface."""
    kernel, n, k = w.kernel, system.size, w.kernel.control.culprit
    edge, is_noisy, directions = system.watchers[k], w.amplitudes > 0, kernel.watch.watchers["direction"]
    w.surfaces["may_wrap"][k], owner = False, system.methods.owner

    def reset(guard: Watcher, row: Array) -> Array:
        return np.append(system.program.resets[guard.transition](row[None])[0, :n], row[n:])  # type: ignore[misc]

    def level(guard: Watcher, row: Array) -> float:
        return system.program.levels[guard.form](row[None])[0, guard.column]

    here = np.append(kernel.state.x, kernel.state.inputs[n:])
    there = reset(edge, here)
    turn = np.max(np.abs(there - here)[:n][is_noisy] / w.amplitudes[is_noisy])  # in units of the noise
    inside, slopes = np.sign(level(edge, there)), w.slopes[:, edge.column]
    if not turn > 0 or inside in (0, directions[k]):
        return
    outwards = np.pad(
        -inside * _NUDGE * turn * slopes @ w.sources / np.hypot.reduce(np.abs(slopes)), (0, len(here) - n)
    )
    for other, direction in zip(system.watchers, directions, strict=False):
        if (
            other is edge
            or other.form != edge.form
            or not may_wrap(system, other)
            or owner(other.transition) != owner(edge.transition)
        ):
            continue
        width = level(other, here)
        if (
            abs(level(other, there)) < _SAME * abs(width)
            and direction * width <= 0 < level(other, there + outwards) * width
            and np.all(np.abs(reset(other, there) - here)[:n][is_noisy] <= _SAME * turn * w.amplitudes[is_noisy])
        ):
            w.surfaces["inside"][k], w.surfaces["longest_straddle"][k] = inside, (_STRADDLE * turn) ** 2
