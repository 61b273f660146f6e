"""Turns the way the kernel stopped into an error that says where, why and what to try."""

import numpy as np

from ..errors import EscapeError, ModelError, ZenoError
from ..system.system import System
from ..system.watchers import Kind
from .callbacks import Pointers
from .workspace import Status, Workspace

_SLIDING = "If the motion should slide along the surface or rest on it, write that as a mode of its own."


def _place(system: System, w: Workspace) -> str:
    return f"at t = {w.run[0]['t']:.12g}, {system.where(w.run[0]['mode'], w.x)}"


def failure(system: System, w: Workspace, pointers: Pointers) -> Exception:
    r, place = w.run[0], _place(system, w)
    status, culprit = r["status"], system.watchers[r["culprit"]]
    if status in (Status.PILED_UP, Status.STICKING):
        return _zeno(system, w)
    is_too_fast = not np.abs(w.rates[0]).max() < 1e100
    if status == Status.ESCAPED or (status == Status.STUCK and is_too_fast):
        fastest = system.automaton.variables[np.argmax(np.abs(w.x if status == Status.ESCAPED else w.rates[0]))]
        return EscapeError(
            f"the state escapes: {fastest} runs off to infinity {place}. Is a guard missing, or the start past it?"
        )
    if pointers.domain_error is not None:
        return pointers.domain_error
    if status == Status.UNDEFINED_RESET:
        return ModelError(f"the reset of {system.describe(culprit)} is not finite (NaN or inf) {place}")
    if status == Status.UNDEFINED_LEVEL:
        return ModelError(f"the guard's level of {system.describe(culprit)} is not finite (NaN) {place}")
    source = "the flow or the forcing" if system.drives else "the flow"
    if status == Status.UNDEFINED_FLOW:
        names = ", ".join(np.array(system.automaton.variables)[~np.isfinite(w.rates[0])])
        return ModelError(f"{source} is not finite (NaN or inf) for {names} {place}")
    return ModelError(
        f"{source} is not finite (NaN or inf), or is singular, just ahead {place}. "
        "Add a guard that ends the mode before that point."
    )


def _zeno(system: System, w: Workspace) -> ZenoError:
    r = w.run[0]
    lately = np.flatnonzero(w.watchers["fired_group"] >= r["groups"] - 8)
    watchers = [system.watchers[index] for index in sorted({*lately, r["culprit"]})]
    names = "; ".join(dict.fromkeys(map(system.describe, watchers)))
    error = ZenoError(f"events pile up (Zeno, livelock or chattering) {_place(system, w)}: {names}. {_SLIDING}")
    error.time = float(r["t"])
    error.transitions = tuple(system.automaton.transitions[x.transition] for x in watchers if x.kind == Kind.GUARD)
    return error


def chattering(system: System, w: Workspace) -> ZenoError:
    error = ZenoError(f"the state chatters on a jump hidden inside the flow {_place(system, w)}. {_SLIDING}")
    error.time = float(w.run[0]["t"])
    return error
