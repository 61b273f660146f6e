"""Says what it means if a state that is on a guard sinks through it.

As a rule, to leave a surface that it starts on is no crossing. But a spent ball must not fall through its floor.
"""

from typing import Any

from .calls import levels, load_beside, moment_ahead
from .compiler import inlined, native
from .workspace import EITHER_WAY, Leaving, Status, Workspace

_RECENT = 6  # groups of events; a bounce may pass through a few modes
_SHRUNK = 1e-9  # of its longest wait: a guard that returns this soon is piling up


@native
def note_sinking(w: Workspace) -> None:
    """Set `sinking` and `on_sinking` for each guard that the state is on."""
    mode = w.watch.modes[w.state.mode]
    is_measured = False
    for j in range(mode.guards):
        guard = w.watch.watchers[mode.first + j]
        if guard.side != 0:
            continue
        if not is_measured:
            is_measured = True
            load_beside(w, 0.0, moment_ahead(w))
            levels(w, w.watch.there)
        change = 0.0 if guard.is_resting else w.watch.there[j] - guard.level
        # It is at rest on the guard, as a ball with no bounce left; or its returns have shrunk to rounding.
        is_spent = guard.fired_direction * change <= guard.blur or guard.latest_wait < _SHRUNK * guard.longest_wait
        if is_spent and guard.fired_with_effect and w.watch.groups - guard.fired_group <= _RECENT:
            _on_sinking(guard, guard.fired_direction, Leaving.STICKS)
            if guard.is_resting and guard.bound_for == guard.fired_direction and w.control.status == Status.RUNNING:
                w.control.status, w.control.culprit = Status.STICKING, mode.first + j
        back = way_back(w, guard)
        if back and leads_back(w, guard):
            # Going straight back is chattering, unless the guard has no direction.
            _on_sinking(guard, back, Leaving.STICKS if guard.direction or guard.is_only_flat_exit else Leaving.WARNS)
        if abs(change) <= guard.blur and guard.direction and (guard.reset or guard.target != guard.source):
            _on_sinking(guard, guard.direction, Leaving.FIRES)  # it was put there at rest, and has yet to cross
        elif abs(change) <= guard.blur and guard.reset:
            _on_sinking(guard, EITHER_WAY, Leaving.WARNS)


@inlined
def leads_back(w: Workspace, guard: Any) -> bool:
    """Whether its mode has just been entered, from the mode that it leads to."""
    return guard.entry_group == w.watch.groups - 1 and w.watch.watchers[guard.entry].source == guard.target


@inlined
def way_back(w: Workspace, guard: Any) -> int:
    """If its mode was last entered across its own surface, the direction that goes back across that. Otherwise 0."""
    entry = w.watch.watchers[guard.entry]
    is_same = guard.entry_group >= 0 and guard.surface == entry.surface
    return -entry.fired_direction * entry.orientation * guard.orientation if is_same else 0


@inlined
def _on_sinking(guard: Any, direction: int, meaning: int) -> None:
    """Give a guard this rule, unless it has one already: the first that applies wins."""
    if guard.sinking == 0:
        guard.sinking, guard.on_sinking = direction, meaning
