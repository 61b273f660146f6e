"""What an analysis is, and how analyses compose."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from attrs import Attribute, asdict, frozen

from ..core.errors import AccuracyError, ModelError, SettingError
from ..core.model.automaton import Automaton

_MOST_FAILURES = 3  # that a summary lists, as it should stay a few lines long


class Analysis(ABC):
    """The base of every analysis: its settings, and one verb, `run`.

    A subclass keeps settings alone, and writes `run`. To accept the result of any earlier stage, begin that with
    `LimitCycle.of(subject)` or `PhaseResponse.of(subject)`, which fill in the stages between. `first | second` is an
    analysis too, which runs the first and hands its result to the second.

    Examples
    --------
    >>> class Frequency(ho.Analysis):
    ...     def run(self, subject):
    ...         return 1 / ho.LimitCycle.of(subject).period
    >>> round((ho.Shooting() | Frequency()).run(ho.load_model("stuart_landau")), 6)
    1.0
    """

    @abstractmethod
    def run(self, subject: Any) -> Any:
        """Analyse the subject.

        Parameters
        ----------
        subject : Automaton or Result
            A model, or the result of an earlier stage.

        Returns
        -------
        object
            A `Result` for the package's own analyses. Yours may return anything.
        """

    def __or__(self, following: "Analysis") -> "Analysis":
        """`first | second` is an analysis that runs the first, and hands its result to the second."""
        return Pipeline(self, following) if isinstance(following, Analysis) else NotImplemented


@frozen
class Pipeline(Analysis):
    """`first | second`: runs the first, and hands its result to the second."""

    first: Analysis
    second: Analysis

    def run(self, subject: Any = None) -> Any:
        return self.second.run(self.first.run(subject))


def earlier_stage(subject: Any, name: str) -> Any:
    """A result's "cycle" or "prc", which it may keep in its averaged equation; or else the subject itself."""
    return getattr(subject, name, getattr(getattr(subject, "coupling", None), name, subject))


def settings_of(analysis: Any) -> dict[str, Any]:
    """What a result records of the analysis that made it. An executor changes no result, and is left out."""
    settings = asdict(analysis, recurse=False, filter=lambda field, _: field.name != "executor")
    return {"analysis": type(analysis).__name__, **settings}


def must_be(check: Callable[[str, Any], Any]) -> Callable[[Any, "Attribute[Any]", Any], None]:
    """An attrs validator from one of the checks in `core.arrays`. None passes where it is the default."""

    def validate(_: Any, field: "Attribute[Any]", value: Any) -> None:
        if not (value is None and field.default is None):
            check(field.name, value)

    return validate


def from_zero(name: str, value: Any) -> None:
    """A check like `counting`, which lets 0 pass."""
    if not isinstance(value, numbers.Integral) or int(value) < 0:
        raise SettingError(f"{name} must be a whole number from 0 up, not {value!r}")


def first_failures(lines: list[str], fate: str) -> list[str]:
    """The first few lines for a summary, and then one that counts the rest: "and 5 more", and their `fate`."""
    rest = len(lines) - _MOST_FAILURES
    return lines[:_MOST_FAILURES] + [f"and {rest} more {fate}"] * (rest > 0)


def require_automaton(model: object) -> Automaton:
    """What a user's `make_model` gave, once it is known to be a model."""
    if not isinstance(model, Automaton):
        raise ModelError(f"make_model must return an Automaton, not {model!r}")
    return model


def require_small(residuals: dict[str, float], limit: float, advice: str) -> None:
    """Raise an `AccuracyError` that ends with the advice, if a residual is above the limit or is NaN."""
    for name, value in residuals.items():
        if not value <= limit:
            raise AccuracyError(f"the {name} residual is {value:.1e}, above the limit of {limit:.0e}. {advice}")
