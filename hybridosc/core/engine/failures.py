"""Turns the way the kernel stopped into an error that says where, why and what to try."""

import numpy as np

from ..arrays import EPSILON, any_direction
from ..errors import EscapeError, HybridOscWarning, ModelError, TraceMismatch, ZenoError
from ..kernel.workspace import Status, Workspace
from ..model.automaton import shortened
from ..system.fidelity import own_error
from ..system.system import System
from ..system.watchers import Kind, Watcher
from .callbacks import Pointers

_SLIDING = "If the motion should slide along the surface or rest on it, write that as a mode with a `constrain`."
_RUNAWAY = 1e100  # a rate that no model has, but on its way to infinity
_LATELY = 8  # groups of events, whose guards are named as taking part in a pile-up
# Of each variable's size: how far off the fault may lie. That is from one rounding up to the kernel's own nudges.
_NEAR = np.append(0, np.outer(EPSILON * 10.0 ** np.arange(9), [1, -1]))


def moment(system: System, w: Workspace) -> str:
    """When and where the run is, for a message."""
    return f"at t = {w.clock.t:.12g}, {system.where(system.mode_at(w.state.mode, w.state.inputs), w.state.x)}"


def failure(system: System, w: Workspace, pointers: Pointers) -> Exception:
    """The error for the status that the kernel stopped with. If the user's own code raised one there, it is that."""
    place, rates = moment(system, w), w.stepper.rates[0]
    status, culprit = w.control.status, system.watchers[w.control.culprit]
    if status in (Status.PILED_UP, Status.STICKING):
        return _zeno(system, w)
    if status == Status.AVALANCHE:
        message = (
            f"pulses seem to fire each other without end {place}: {system.describe(culprit)} has fired, and others "
            "throw the state across it again and again. Weaken them, or give the units a refractory mode."
        )
        return _stalled(system, w, message, [culprit])
    if status == Status.REPELLED:
        return ModelError(
            f"the motion is not unique {place}: the state is on the surface of {system.describe(culprit)}, and both "
            "sides push away from it (a repelling surface, where sliding has no meaning). Start to one side of it."
        )
    if status == Status.TANGLED:
        return ModelError(
            f"sliding may not be unique {place}: the state is held on an intersection of switches in the flow, "
            "and they act on each other. Several can hold at once only if each acts on its own variable. "
            "Write this motion as a mode with a `constrain`."
        )
    if status == Status.ESCAPED or (status == Status.STUCK and not np.abs(rates).max() < _RUNAWAY):
        fastest = system.automaton.variables[np.argmax(np.abs(w.state.x if status == Status.ESCAPED else rates))]
        return EscapeError(
            f"the state escapes: {fastest} runs off to infinity {place}. Is a guard missing, or the start past it?"
        )
    if (own := _own_error(system, w) if system.is_traced else pointers.domain_error) is not None:
        return own
    if status == Status.UNDEFINED_RESET:
        return ModelError(f"the reset of {system.describe(culprit)} is not finite (NaN or inf) {place}")
    if status == Status.UNDEFINED_LEVEL:
        return ModelError(f"the guard's level of {system.describe(culprit)} is not finite (NaN) {place}")
    source = "the flow or the forcing" if system.drives else "the flow"
    if status == Status.UNDEFINED_FLOW:
        # A level within rounding of zero can be latched to a side on which its branch is undefined.
        if system.is_traced and np.isfinite(system.plain.flows[w.state.mode].at(w.state.inputs)).all():
            start = system.program.starts[system.program.as_written(system.program.flows[w.state.mode])]
            return TraceMismatch(f"the flow ({start}) is finite when called but not when traced {place}")
        names = shortened(", ".join(np.array(system.automaton.variables)[~np.isfinite(rates)]))
        return ModelError(f"{source} is not finite (NaN or inf) for {names} {place}")
    return ModelError(
        f"{source} is not finite (NaN or inf), or is singular, just ahead {place}. "
        "Add a guard that ends the mode before that point."
    )


def _own_error(system: System, w: Workspace) -> Exception | None:
    """A trace is NaN where the code raises an error. Find that place, here or very near, and call the code there."""
    state, moving = w.state, system.size + 1 + len(system.drives)
    sizes = np.abs(state.inputs[:moving]) + np.pad(state.magnitude, (0, moving - system.size))
    rows = np.tile(state.inputs, (len(_NEAR), 1))
    # One of two opposite nudges goes across any surface, unless it lies along that by chance.
    rows[:, :moving] += _NEAR[:, None] * np.where(sizes > 0, sizes, EPSILON) * any_direction(moving)
    is_reset = w.control.status == Status.UNDEFINED_RESET
    return own_error(
        system,
        system.mode_at(state.mode, state.inputs),
        rows,
        system.transition_of[w.control.culprit] if is_reset else -1,
    )


def lately_fired(system: System, w: Workspace) -> list[Watcher]:
    """The watchers that fired in the last few groups of events, and the culprit."""
    lately = np.flatnonzero(w.watch.watchers["fired_group"] >= w.watch.groups - _LATELY)
    return [system.watchers[index] for index in sorted({*lately, w.control.culprit})]


def _zeno(system: System, w: Workspace) -> ZenoError:
    watchers = lately_fired(system, w)
    names = "; ".join(dict.fromkeys(map(system.describe, watchers)))
    message = f"events pile up (Zeno, livelock or chattering) {moment(system, w)}: {names}. {_SLIDING}"
    return _stalled(system, w, message, watchers)


def _stalled(system: System, w: Workspace, message: str, watchers: list[Watcher]) -> ZenoError:
    """The error for a run whose time cannot go on, with the transitions of these watchers."""
    error = ZenoError(message)
    error.time = w.clock.t
    error.transitions = tuple(system.automaton.transitions[x.transition] for x in watchers if x.kind == Kind.GUARD)
    return error


def chattering(system: System, w: Workspace) -> ZenoError:
    """The error for steps that crawl along a jump in the flow which no switch marks."""
    if system.is_traced:
        why = "That is no single surface to slide along, but a point, as where v / |v| of a vector comes to rest."
    else:
        why = (
            f"It would slide along that by itself on the native engine, which is not in use: {system.untraced_because}."
        )
    message = f"the state chatters on a jump hidden inside the flow {moment(system, w)}. {why} {_SLIDING}"
    return _stalled(system, w, message, [])


def sinking(system: System, w: Workspace) -> HybridOscWarning:
    """The warning for a guard without a direction that the state left, where it may have been meant to fire."""
    if w.watch.has_sunk_from_rest:
        what = "the state lay at rest on its surface and then moved off, perhaps through it"
    else:
        what = "the flow turned back on its surface just as the mode was entered"
    return HybridOscWarning(
        f"{system.describe(system.watchers[w.watch.sunk])} has direction 0, and {what}. It was not fired. "
        f"{_SLIDING} If not, give the guard a direction."
    )
