"""The derivatives of a cycle's period and stretches by its parameters."""

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from attrs import field, frozen

from ...core.arrays import Array, read_only
from ...core.errors import HybridOscError, SettingError
from ...core.model.automaton import Automaton
from ...core.results.result import Result
from ..base import Analysis, must_be, require_automaton, settings_of
from ..cycle.shooting import LimitCycle, Shooting, require_shooting
from ..trial import Trial
from .effects import Effect, Effects
from .neighbours import require_cycle_of
from .plain_laps import check_effects

_ONE_SIDED = "it parts switches that come together, so their stretches change at another rate on either side"
_MOST_LINES = 12  # of parameters in a summary


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class PeriodSensitivity(Result):
    """How the period T of a cycle, and each of its stretches, change with the parameters.

    Attributes
    ----------
    cycle : LimitCycle
        The cycle at the given values.
    parameters : dict
        Those values, by name.
    period : dict
        dT/dp by name, in units of time per unit of the parameter.
    durations : dict
        By name, the same for each stretch from one of `cycle.switch_phases` to the next; the last reaches round to
        the first switch. They add up to dT/dp. A cycle without switches is one stretch.
    failures : dict
        By name, why a parameter has NaN: in `durations` alone where it parts simultaneous switches, and in `period` too
        only if `strict` was false.

    Examples
    --------
    >>> def belt(**parameters):
    ...     return ho.load_model("stick_slip", **parameters)
    >>> change = ho.Sensitivity(belt, {"belt": 0.2}).run()
    >>> change.durations["belt"].round(6)  # slipping, then sticking
    array([  0.577186, -30.877609])
    """

    cycle: LimitCycle
    parameters: dict[str, float]
    period: dict[str, float]
    durations: dict[str, Array]
    failures: dict[str, str]

    @property
    def relative(self) -> dict[str, float]:
        """(p / T) dT/dp by name, largest in size first: the per cent of the period for one per cent of p."""
        shares = {name: value * self.period[name] / self.cycle.period + 0.0 for name, value in self.parameters.items()}
        return dict(sorted(shares.items(), key=lambda item: math.inf if math.isnan(item[1]) else -abs(item[1])))

    def headline(self) -> str:
        lines = [
            f"dT/d({name}) = {self.period[name]:.9g}, relative {share:.4g}"
            for name, share in self.relative.items()
            if not math.isnan(share)
        ]
        lines[_MOST_LINES:] = [f"and {len(lines) - _MOST_LINES} more"] * (len(lines) > _MOST_LINES)
        return "\n".join([f"period {self.cycle.period:#.11g}", *lines, *self.failures.values()])

    def table(self) -> list[tuple[str, Any]]:
        names = list(relative := self.relative)
        stretches = np.array([self.durations[name] for name in names]).T
        return [
            ("parameter", np.array(names)),
            ("value", np.array([self.parameters[name] for name in names])),
            ("dT_dp", np.array([self.period[name] for name in names])),
            ("relative", np.array(list(relative.values()))),
            *((f"dT{k}_dp", column) for k, column in enumerate(stretches, start=1)),
        ]

    def data(self) -> dict[str, Any]:
        return self.cycle.data() | {"failed_parameters": list(self.failures), "failures": list(self.failures.values())}


def _parameters(parameters: Mapping[str, float]) -> dict[str, float]:
    if not isinstance(parameters, Mapping) or not parameters or not all(isinstance(name, str) for name in parameters):
        raise SettingError(f"parameters must be a dict of values by name, such as {{'a': 0.02}}, not {parameters!r}")
    for name, value in parameters.items():
        if isinstance(value, bool) or not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise SettingError(
                f"parameter {name} must be a finite number, not {value!r}. Fix any other argument of make_model with "
                "functools.partial."
            )
    return dict(parameters)


@frozen(eq=False)
class Sensitivity(Analysis):
    """Finds how the period, and the time between switches, change with parameters of flows, guards and resets.

    It finds one cycle and linearises about it, so each further parameter costs little. The result is then held against
    two plain laps of the model.

    Parameters
    ----------
    make_model : callable
        Called as `make_model(**parameters)`, it gives an `Automaton`.
    parameters : dict
        The parameters to differentiate by, and their values.
    shooting : Shooting, default Shooting()
        Finds the cycle.
    strict : bool, default True
        Whether a parameter that has no derivative raises an error. If not, it gets NaN, and a reason in `failures`.

    Examples
    --------
    >>> def neuron(**parameters):
    ...     return ho.load_model("izhikevich", **parameters)
    >>> change = ho.Sensitivity(neuron, {"current": 10.0, "d": 8.0}).run()
    >>> round(change.period["current"], 6), round(change.period["d"], 6)
    (-4.348973, 3.183024)
    """

    make_model: Callable[..., Automaton]
    parameters: dict[str, float] = field(converter=_parameters)
    shooting: Shooting = field(factory=Shooting, kw_only=True, validator=must_be(require_shooting))
    strict: bool = field(default=True, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not callable(self.make_model):
            raise SettingError(
                f"make_model must be a function from parameters to an Automaton, not {self.make_model!r}"
            )

    def run(self, subject: Any = None) -> PeriodSensitivity:
        """Differentiate by each of the parameters.

        Parameters
        ----------
        subject : LimitCycle, optional
            The cycle of `make_model(**parameters)` or any later result of it, to spare the search.

        Returns
        -------
        PeriodSensitivity

        Raises
        ------
        GrazingError
            If the derivative is one-sided, as at a corner of the model.
        ModelError
            If a parameter changes the model's layout, switches a forcing on, or cannot be varied.
        UnstableCycleError
            If the orbit is one of a family, or lies at a fold.
        AccuracyError
            If a derivative differs from the plain laps.
        """
        cycle = self._cycle(subject)
        effects, found, errors = Effects(cycle, self._model), dict[str, Effect](), dict[str, HybridOscError]()
        for name, value in self.parameters.items():
            with Trial() as trial:
                found[name] = effects.of(name, value)
            if isinstance(trial.failure, HybridOscError):
                errors[name] = trial.failure
                self._require_none(errors)
        verdict = check_effects(effects, found)
        self._require_none(errors := errors | verdict.errors)
        period = dict.fromkeys(self.parameters, math.nan)
        durations = dict.fromkeys(self.parameters, read_only([math.nan] * max(len(cycle.switch_phases), 1)))
        for name in found.keys() - errors.keys():
            effect = found[name]
            period[name] = effect.stretch * cycle.period if cycle.forcing_period else float(effect.changes.sum())
            if name not in verdict.one_sided:
                durations[name] = read_only(effect.durations.in_cycle_order(effect.changes))
        failures = {name: f"no derivative by {name}: {error}" for name, error in errors.items()}
        failures |= {name: f"no durations by {name}: {_ONE_SIDED}" for name in found if name in verdict.one_sided}
        return PeriodSensitivity(
            automaton=cycle.automaton,
            cycle=cycle,
            parameters={name: float(value) for name, value in self.parameters.items()},
            period=period,
            durations=durations,
            failures=failures,
            engine=cycle.engine,
            settings=settings_of(self),
            residuals={"plain laps": verdict.residual},
        )

    def _model(self, offsets: Mapping[str, float]) -> Any:
        return self.make_model(**self.parameters | {name: self.parameters[name] + by for name, by in offsets.items()})

    def _cycle(self, subject: Any) -> LimitCycle:
        automaton = require_automaton(self._model({}))
        if subject is None:
            return self.shooting.run(automaton)
        cycle = self.shooting.run(subject) if isinstance(subject, Automaton) else LimitCycle.of(subject)
        require_cycle_of(cycle, automaton, "make_model(**parameters)")
        return cycle

    def _require_none(self, errors: Mapping[str, HybridOscError]) -> None:
        for name, error in errors.items() if self.strict else ():
            raise type(error)(f"there is no derivative by {name}: {error}") from error
