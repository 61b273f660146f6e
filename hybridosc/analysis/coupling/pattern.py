"""A locked pattern of a network."""

from __future__ import annotations  # or help() spells out every array type

import math
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from ...core.arrays import Array, read_only, wrap_signed
from ...core.errors import NoCycleError, SettingError
from ...core.model.coupling import Pulse
from ...core.results.result import Result
from ..cycle.summary import listed
from .cascades import Cascade, Follow, settled_cascade
from .equations import Equations
from .interaction import TIED
from .linearised import Linearised
from .motion import require_advance, strength_note
from .nearest import FURTHEST, Balance, nearest_balance
from .verdict import verdict

_MOST_UNITS = 2000  # the matrices are dense, so that the time grows as the cube: here some seconds for each step
_NARROW = 1e-3  # of the period: rates that hold only for smaller perturbations would mislead without a word


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class LockedPattern(Result):
    """Phases that all advance at one rate, as `PhaseNetwork.locked` gives them. `plot()` draws them by unit.

    Attributes
    ----------
    phases : ndarray
        Of each unit, in time units. The first is as it was given, and the others are not wrapped, so as to stay near
        those that were.
    frequency : float
        The common θ', which is 1 for an uncoupled unit. It is NaN where pulses fire units that then overtake their
        senders, since H does not settle it there; and where they stay behind, but never keep one pace.
    rates : ndarray of complex
        The N - 1 growth rates of perturbations, per unit of time, by falling real part. If the pattern is `one_sided`,
        they hold in its `order`. A jump closes or opens a gap in a finite time, which is a rate of -inf or inf; or NaN,
        if some jumps attract and others repel. Rates are also NaN where a slope of H does not settle; `reason` tells.
    stable : bool or None
        Whether every small perturbation dies out, but for a common shift. None if that could not be decided.
    reason : str
        Why it is stable, unstable or undecided.
    one_sided : bool
        Whether a link sits on a corner or a jump of H, so that its effect depends on which unit is ahead.
    on_jump : bool
        Whether one sits on a jump. Averaging does not cover a pulse that arrives at a switch, so check the full model.
    order : ndarray of int
        The units, from the one that was given furthest ahead of its place to the one furthest behind; ties by index.
        Where pulses hold a cluster by firing its units, it is the order that they settle in from there.

    Examples
    --------
    A wave round a ring of five has the rates -2ε cos(2π/5) (1 - cos(2πk/5)) ± 2iε sin(2π/5) sin(2πk/5).

    >>> ring = np.roll(np.eye(5), 1, axis=1) + np.roll(np.eye(5), -1, axis=1)
    >>> network = ho.Network(ring, lambda own, other: other - own, 0.01).run(ho.load_model("stuart_landau"))
    >>> wave = network.locked([0, 0.22, 0.4, 0.58, 0.8])
    >>> wave.phases.round(6), wave.stable, (wave.rates[:2] / 0.01).round(5)
    (array([0. , 0.2, 0.4, 0.6, 0.8]), True, array([-0.42705+1.80902j, -0.42705-1.80902j]))
    """

    phases: Array
    frequency: float
    rates: Array
    stable: bool | None
    reason: str
    one_sided: bool
    on_jump: bool
    order: Array
    _linear: Linearised
    _pull: float  # the most that inputs change a unit's rate by
    _is_by_firing: bool  # whether H has no such pattern, so that it gives no rates

    @property
    def period(self) -> float:
        """The time in which the pattern repeats: T over the `frequency`."""
        return self._linear.equations.period / self.frequency

    @property
    def lags(self) -> Array:
        """How long after the first unit each one passes phase 0, as a share of the `period` in [0, 1)."""
        lags = (self.phases[0] - self.phases) / self._linear.equations.period % 1
        return np.where(np.minimum(lags, 1 - lags) < TIED, 0.0, lags)

    def rates_in(self, order: ArrayLike) -> Array:
        """The growth rates for another order of firing.

        Parameters
        ----------
        order : array_like of int
            Each unit's index once, from the one that is furthest ahead of its place in the pattern.

        Returns
        -------
        ndarray of complex
            As `rates`. They hold for as long as the units keep that order.
        """
        units = np.asarray(order)
        if units.shape != self.order.shape or not np.array_equal(np.sort(units), np.sort(self.order)):
            raise SettingError(f"order must list each unit from 0 to {len(self.order) - 1} once, not {order!r}")
        return self.rates if self._is_by_firing else self._linear.rates(units)

    def headline(self) -> str:
        word = {True: "stable", False: "not stable", None: "stability undecided"}[self.stable]
        rates = listed(f"{rate:.6g}" if rate.imag else f"{rate.real:.6g}" for rate in self.rates)
        period = "not known (`simulate_full` gives it)" if math.isnan(self.period) else f"{self.period:.9g}"
        lines = [
            f"{word}: {self.reason}",
            f"period {period}, lags in periods {listed(f'{lag:.6g}' for lag in self.lags)}",
            f"rates {rates or 'none'}",
        ]
        if self.one_sided:
            place = "jump" if self.on_jump else "corner"
            lines.append(f"one-sided, on a {place} of H: the rates are for the order {listed(map(str, self.order))}")
        if self.on_jump and isinstance(self.settings["coupling"], Pulse):
            lines.append("a pulse arrives exactly at a switch, which is outside the theory: check the full model")
        bend = self._linear.bends.max(initial=0)
        if bend * _NARROW * self._linear.equations.period > 1 and np.isfinite(self.rates).any():
            lines.append(f"H bends sharply here: the rates hold only for perturbations well below {1 / bend:.0e}")
        return "\n".join(lines) + strength_note(self._pull)

    def table(self) -> list[tuple[str, Any]]:
        return [("unit", np.arange(len(self.phases))), ("phase", self.phases), ("lag", self.lags)]

    def data(self) -> dict[str, Any]:
        return {
            "frequency": self.frequency,
            "period": self.period,
            "rates_real": self.rates.real,
            "rates_imaginary": self.rates.imag,
            "stability": {True: "stable", False: "not stable", None: "undecided"}[self.stable],
            "one_sided": self.one_sided,
            "on_jump": self.on_jump,
            "order": self.order,
        }


def pattern_near(network: Result, equations: Equations, speeds: Array, follow: Follow, guess: Array) -> LockedPattern:
    """The pattern nearest to the guess, with the evidence of the `network` that the equations are of."""
    if equations.size > _MOST_UNITS:
        raise SettingError(
            f"a locked pattern is found for at most {_MOST_UNITS:,} units, not {equations.size:,}, as the time grows "
            "with the cube of their number. Use `frequencies` to check a pattern, and `simulate` to see if it lasts."
        )
    period = equations.period
    start = guess % period  # so that phases from a long run do not round the differences
    balance, cascade = _nearest(equations, speeds, follow, start)
    moves = balance.limit - start - (balance.limit - start)[0]
    if cascade:
        frequency, order = cascade.frequency, cascade.order
    else:
        frequency = float(np.mean(equations.natural + equations.pulls(balance.phases, balance.width)))
        order = np.argsort(np.round(moves / (TIED * period)), kind="stable")
    require_advance(frequency)
    is_known = cascade or not any(equations.fires(balance.limit, absorbs=each) for each in (True, False))
    linear = Linearised.at(equations, balance.phases, balance.width)
    if balance.is_by_firing:
        rates = np.full(equations.size - 1, np.nan)
        stable, reason = None, "pulses hold the units by firing them, in this order; `simulate` tells of other orders"
    else:
        stable, reason = verdict(linear, order, rates := linear.rates(order))
    return LockedPattern(
        automaton=network.automaton,
        phases=read_only(guess + moves),
        frequency=frequency if is_known else math.nan,
        rates=read_only(rates, complex),
        stable=stable,
        reason=reason,
        one_sided=linear.on_jump or bool(linear.groups),
        on_jump=linear.on_jump,
        order=read_only(order, int),
        linear=linear,
        pull=float(np.abs(frequency - speeds).max()),
        is_by_firing=balance.is_by_firing,
        engine=network.engine,
        settings=network.settings | {"phases": guess},
        residuals=network.residuals | {"locking": balance.mismatch, "slope": float(linear.shares.max(initial=0))},
    )


def _nearest(equations: Equations, speeds: Array, follow: Follow, start: Array) -> tuple[Balance, Cascade | None]:
    """The nearer of a balance of H and a synchrony that pulses hold by firing units; and what the firing settles in."""
    period = equations.period
    leads = wrap_signed(start - start[0], period)

    def cascade_at(places: Array, ahead: Array) -> Cascade | None:
        if equations.fires(places, absorbs=True) and not equations.fires(places, absorbs=False):
            return settled_cascade(equations, speeds, follow, places, ahead)
        return None

    def together() -> tuple[Balance, Cascade] | None:
        places = start - leads
        if np.abs(leads - leads.mean()).max() <= FURTHEST * period and (cascade := cascade_at(places, leads)):
            return Balance(places, places, TIED * period, cascade.mismatch, is_by_firing=True), cascade
        return None

    try:
        balance = nearest_balance(equations, start)
    except NoCycleError:
        if held := together():
            return held
        raise
    if np.std(start - balance.limit) > np.std(leads) + TIED * period and (held := together()):
        return held
    # With other leaders, several clusters may balance elsewhere. Then the order is the one that the ramps chose.
    given, chosen = start - balance.limit, (balance.phases - balance.limit) / TIED
    return balance, cascade_at(balance.limit, given - given[0]) or cascade_at(balance.limit, chosen)
