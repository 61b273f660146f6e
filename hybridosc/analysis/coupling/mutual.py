"""Two weakly coupled oscillators."""

from __future__ import annotations  # or help() spells out every array type

from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from ...core.arrays import Array, positive
from ...core.model.automaton import Automaton, State, require_state
from ...core.model.coupling import Coupling, Pulse
from ...core.model.joint_modes import SEPARATOR
from ...core.model.network import joint_state
from ...core.model.pair import coupled_pair
from ...core.periodic import PeriodicCurve, distinct_phases
from ..averaged.averaging import PhaseEquation
from ..averaged.correlation import correlate
from ..averaged.phase_function import FixedPoint, PhaseFunction
from ..averaged.signals import require_heard
from ..base import Analysis, must_be, settings_of
from ..cycle.shooting import LimitCycle, orbit_of
from ..response.asymptotic import asymptotic_phase
from ..response.phase_response import PhaseResponse
from .sending import firings_of, ratio_of_periods, signal_of_coupling


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class PairCoupling(PhaseEquation):
    """The averaged equation of a coupled pair, ψ' = ε (Δ + Γ(ψ)), as `MutualCoupling` gives it.

    ψ = θ₁ - θ₂ T₁/T₂ is the lead of the first oscillator, and εΔ = 1 - T₁/T₂. Calling it gives Γ(ψ) = H₁(ψ) - (T₁/T₂)
    H₂(-ψ T₂/T₁). `plot(detuning=...)` draws that.

    Attributes
    ----------
    responses : tuple of PhaseResponse
        Of the first and the second oscillator.
    interactions : tuple of callable
        H₁ and H₂. Each is the mean change in one oscillator's rate, per unit strength, as a function of its own lead.
    detuning : float
        The pair's own Δ.
    pulse_at_switch : ndarray
        The differences at which a pulse arrives exactly at a switch of its receiver, which the theory does not cover.

    Examples
    --------
    Two leaky neurons that excite each other lock together, on a jump of Γ, and part from T/2 = ln(8.5) / 2.

    >>> pair = ho.MutualCoupling(ho.Pulse([1.0]), strength=0.01).run(ho.load_model("leaky_integrate_and_fire"))
    >>> [(round(point.phase, 5), point.kind) for point in pair.locked]
    [(0.0, 'stable'), (1.07003, 'unstable')]
    >>> round(pair.difference(pair.full_model(difference=0.3).initial), 6)
    0.3
    """

    responses: tuple[PhaseResponse, PhaseResponse]
    interactions: tuple[PeriodicCurve, PeriodicCurve]
    detuning: float
    pulse_at_switch: Array

    @property
    def locked(self) -> list[FixedPoint]:
        """A `FixedPoint` for each locked difference at the pair's own detuning, stable or not."""
        return self.fixed_points(self.detuning)

    def full_model(self, difference: float = 0.0) -> Automaton:
        """The coupled pair as one model, which starts with both on their cycles.

        Parameters
        ----------
        difference : float, default 0
            The ψ to start at: how far the first is ahead, in time units.

        Returns
        -------
        Automaton
            Its x is the two states, end to end.
        """
        first, second = (response.cycle for response in self.responses)
        settings, phase = self.settings, orbit_of(first).section_phase
        pair = coupled_pair(
            first.automaton, second.automaton, settings["coupling"], settings["strength"], settings["back"]
        )
        return evolve(
            pair,
            initial=joint_state(
                [first.state(phase), second.state((phase - difference) * second.period / first.period)]
            ),
        )

    def difference(self, state: State) -> float:
        """The phase difference of a state of the full model, from the asymptotic phases of its halves.

        Parameters
        ----------
        state : State
            Of the model that `full_model` gives.

        Returns
        -------
        float
            ψ, in [0, T₁).

        Raises
        ------
        NoCycleError
            If a half is outside its cycle's basin.
        """
        first, second = (response.cycle for response in self.responses)
        require_state(self.full_model(), state, "the pair's state")
        modes = next(
            (a, b) for a in first.automaton.modes for b in second.automaton.modes if a + SEPARATOR + b == state.mode
        )
        halves = map(State, modes, np.split(state.x, [len(first.automaton.variables)]))
        ahead, behind = (asymptotic_phase(cycle, half) for cycle, half in zip((first, second), halves, strict=True))
        return (ahead - behind * first.period / second.period) % first.period

    def headline(self) -> str:
        points = [f"{point.phase:.9g} ({point.kind}{', on a jump' * point.on_jump})" for point in self.locked]
        lines = [
            f"locks at differences {', '.join(points)}" if points else f"does not lock at detuning {self.detuning:.6g}"
        ]
        if ends := ", ".join(f"{point.phase:.9g}" for point in self.locked if point.ends_interval):
            lines.append(f"the differences {ends} are the ends of intervals in which every difference stays as it is")
        if len(self.pulse_at_switch):
            places = ", ".join(f"{phase:.9g}" for phase in self.pulse_at_switch)
            lines.append(f"at differences {places} a pulse arrives exactly at a switch, which is outside the theory")
        return "\n".join(lines)

    def table(self) -> list[tuple[str, Any]]:
        first, second = self.interactions
        on_first, on_second = [], []
        for psi, _ in self.stretches():
            is_last = np.arange(len(psi)) == len(psi) - 1
            lead = -psi * second.period / first.period
            on_first.append(np.where(is_last, first(psi, "before"), first(psi)))
            on_second.append(np.where(is_last, second(lead), second(lead, "before")))
        return [*super().table(), ("on_first", np.concatenate(on_first)), ("on_second", np.concatenate(on_second))]

    def data(self) -> dict[str, Any]:
        return super().data() | {
            "detuning": self.detuning,
            "locked_phases": [point.phase for point in self.locked],
            "locked_kinds": [point.kind for point in self.locked],
            "pulse_at_switch": self.pulse_at_switch,
        }


@frozen(eq=False)
class MutualCoupling(Analysis):
    """Reduces two weakly coupled oscillators to their phase difference, to first order in the strength.

    Parameters
    ----------
    coupling : callable or Pulse
        What acts on the subject. A function gives what is added to dx/dt for each unit of strength, from (own x,
        other's x) or from (own mode, own x, other's mode, other's x).
    strength : float
        The factor ε by which both couplings are multiplied, which is positive.
    other : Automaton or Result, optional
        The second oscillator, whose period must be close to the subject's. By default it is the subject's twin.
    back : callable or Pulse, optional
        What acts on the other. By default it is `coupling` again.

    Examples
    --------
    Diffusive coupling of these twins gives Γ = -sin(2πψ) / π.

    >>> pair = ho.MutualCoupling(lambda own, other: other - own, strength=0.01).run(ho.load_model("stuart_landau"))
    >>> round(float(pair(0.25)), 6)
    -0.31831
    """

    coupling: Coupling
    strength: float = field(validator=must_be(positive))
    other: Any = None
    back: Coupling | None = None

    def run(self, subject: Any) -> PairCoupling:
        """Average the coupling in both directions.

        Parameters
        ----------
        subject : Automaton, LimitCycle or PhaseResponse
            The first oscillator, or any later result of it.

        Returns
        -------
        PairCoupling

        Raises
        ------
        SettingError
            If the periods differ by a factor of 2 or more.
        ModelError
            If a coupling does not fit the models, is not finite, changes a conserved sum or reads a variable that
            drifts; or if a pulse is never sent.
        AccuracyError
            If a residual is above 1e-4, or both couplings were zero wherever they were tried.
        """
        first = PhaseResponse.of(subject)
        second = first if self.other is None else PhaseResponse.of(self.other)
        period, stretch = first.cycle.period, ratio_of_periods(first.cycle, second.cycle)
        back = self.coupling if self.back is None else self.back
        is_symmetric = second is first and back is self.coupling
        to_first = signal_of_coupling(first, second.cycle, self.coupling)
        to_second = to_first if is_symmetric else signal_of_coupling(second, first.cycle, back)
        require_heard(to_first, to_second)
        on_first, residuals = correlate(first, to_first, (1, 1))
        on_second, more = (on_first, residuals) if is_symmetric else correlate(second, to_second, (1, 1))

        def gamma(psi: Array) -> Array:
            return on_first.periodic.curve(psi) - stretch * on_second.periodic.curve((period - psi) / stretch)

        edges = [on_first.periodic.curve.starts, -stretch * on_second.periodic.curve.starts]
        curve, _ = PeriodicCurve.fitted(gamma, period, distinct_phases(np.concatenate(edges), period), np.inf)
        arrivals = [*_pulses_at_switches(first.cycle, second.cycle, self.coupling)]
        arrivals += [*(-stretch * _pulses_at_switches(second.cycle, first.cycle, back))]
        return PairCoupling(
            automaton=first.automaton,
            function=PhaseFunction(curve, on_first.noise + on_second.noise),
            responses=(first, second),
            interactions=(on_first.periodic, on_second.periodic),
            detuning=(1 - stretch) / self.strength,
            pulse_at_switch=distinct_phases(arrivals, period),
            engine=first.engine,
            settings=settings_of(self),
            residuals={name: max(value, more[name]) for name, value in residuals.items()},
        )


def _pulses_at_switches(receiver: LimitCycle, sender: LimitCycle, coupling: Coupling) -> Array:
    """The receiver's leads at which a pulse arrives exactly at one of its switches."""
    if not isinstance(coupling, Pulse):
        return np.zeros(0)
    return np.ravel(receiver.switch_phases[:, None] - receiver.period * firings_of(sender, coupling))
