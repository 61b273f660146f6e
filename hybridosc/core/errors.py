"""Every error and warning that the package raises."""

import difflib
from collections.abc import Iterable
from typing import Any


class HybridOscError(Exception):
    """Base of all errors. A simulation that fails keeps what it had computed in `path`."""

    path: Any = None


class ModelError(HybridOscError):
    """A malformed model or file, or a jump hidden inside `flow` that cannot be handled."""


class TraceMismatch(ModelError):
    """The trace gives other values than the code. That spoils all of an analysis, so no member or trial may keep it."""

    def __str__(self) -> str:
        return f"{self.args[0]}. Use engine='python', which calls the model's own methods."


class SettingError(HybridOscError, ValueError):
    """An argument is out of range or of the wrong kind."""


class GrazingError(HybridOscError):
    """A derivative is needed where the orbit is tangent to a guard."""


class EventOrderError(GrazingError):
    """A derivative is needed where guards fire together, and it depends on their order."""


class ZenoError(HybridOscError):
    """Events pile up at `time`; `transitions` are those that take part."""

    time: float = float("nan")
    transitions: tuple[Any, ...] = ()


class NoCycleError(HybridOscError):
    """The motion comes to rest, escapes or does not repeat."""


class EscapeError(NoCycleError):
    """The state runs off to infinity."""


class UnstableCycleError(HybridOscError):
    """A phase is asked of an orbit that is unstable or not isolated."""


class AccuracyError(HybridOscError):
    """An analysis found its own residuals too large to stand behind the result."""


class HybridOscWarning(UserWarning):
    """Base of all warnings."""


class GrazingWarning(HybridOscWarning):
    """The orbit is nearly tangent to a guard, so the result holds only for very weak perturbations."""


class SlowModelWarning(HybridOscWarning):
    """Long work runs at Python's speed, because of the line in the model that the message names."""


class PluginWarning(HybridOscWarning):
    """A plugin could not be loaded, or repeats a name."""


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> str:
    """A sentence that rejects `name` and offers the nearest valid ones."""
    by_lower_case = {candidate.lower(): candidate for candidate in valid}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case)
    text = f"unknown {kind} {name!r}."
    if nearest:
        text += f" Did you mean {' or '.join(repr(by_lower_case[near]) for near in nearest)}?"
    choices = list(by_lower_case.values())
    return f"{text} Valid: {', '.join(choices[:30]) or 'none'}{', ...' * (len(choices) > 30)}."
