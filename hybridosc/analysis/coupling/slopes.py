"""H' at the ends of H's pieces, by a second route. A fit is held to H's values, which says little of its slopes."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Side
from ...core.curves import Curve, chebyshev_nodes
from ...core.derivatives.along import rows_along
from ...core.derivatives.local import Derivatives
from ..averaged.correlation import Integral
from ..averaged.signals import Signal
from ..cycle.shooting import orbit_of
from ..response.phase_response import PhaseResponse

ENDS = np.array([[0.0], [1.0]])  # of a piece, as fractions: where a polynomial's slope is at its worst
_LOOKS = 2.0**-6, 2.0**-10  # of a piece, at its end. Closer ones would see mostly rounding
_NODES = chebyshev_nodes(6)  # of a look: those of the first come 6 times nearer to the end than the fit's did
_CLOSE_ENOUGH = 1e-6  # relative: a slope that moves by less is good to the digits that are printed
_BEST_Z = 1e-11  # relative: the integrator's own error, which Z's residuals may understate


class EndSlopes(NamedTuple):
    """Each has a row for the starts of the pieces, and one for their ends."""

    values: Array
    errors: Array


def end_slopes(curve: Curve, integral: Integral, response: PhaseResponse, signal: Signal) -> EndSlopes:
    """Of the `curve` that was fitted to the `integral`. For pulses the adjoint equation gives them, where it can.

    Otherwise each is taken from the fit or from a closer look at the integral, and its error is how far the next look
    moves it.
    """
    values = curve.derivative().at(np.arange(len(curve)), ENDS)
    latest, errors = values.copy(), np.full_like(values, np.inf)
    for share in _LOOKS:
        integral = integral.finer()
        ends, pieces = doubted = np.nonzero(errors > _CLOSE_ENOUGH * np.abs(values))
        if not len(pieces):
            break
        widths = share * curve.widths[pieces]
        starts = curve.edges[pieces + ends] - ends * widths
        close = integral((starts[:, None] + widths[:, None] * _NODES).ravel()).reshape(len(pieces), -1)
        slopes = Curve.through(starts, widths, _NODES, close).derivative().at(np.arange(len(pieces)), ends)
        moves = np.abs(slopes - latest[doubted])
        values[doubted] = np.where(moves < errors[doubted], latest[doubted], values[doubted])
        latest[doubted], errors[doubted] = slopes, np.minimum(moves, errors[doubted])
    if not signal.impulses:
        return EndSlopes(values, errors)
    sides: tuple[tuple[Array, Side], ...] = (curve.starts, "after"), (curve.edges[1:], "before")
    terms = np.array([_adjoint_terms(response, signal, leads, side) for leads, side in sides])
    exact, doubts = terms.sum(axis=2), max(_BEST_Z, *response.residuals.values(), 0) * np.abs(terms).sum(axis=2)
    return EndSlopes(*np.where(np.isfinite(exact), [exact, doubts], [values, errors]))


def _adjoint_terms(response: PhaseResponse, signal: Signal, leads: Array, side: Side) -> Array:
    """For each lead, the terms of Z' · kick = -Z · DF kick. NaN where the state is held, or a part of Z is unknown."""
    cycle, orbit = response.cycle, orbit_of(response.cycle)
    derivatives, track = Derivatives(orbit.system(cycle.automaton), orbit.scale), orbit.track
    terms = np.full((len(leads), len(signal.impulses), len(orbit.scale)), np.nan)
    for pulse, (time, kick) in enumerate(signal.impulses):
        phases = leads + time * cycle.period
        places = zip(*orbit.curve.locate(phases, side), response(phases, side), strict=True)
        for k, (step, fraction, z) in enumerate(places):
            if not derivatives.is_held(mode := track.modes[step], track.latches[step]):
                jacobian = derivatives.of_flow(mode, rows_along(derivatives.system, track, step, fraction))[0]
                terms[k, pulse] = -z * (jacobian @ kick)
    return terms.reshape(len(leads), -1)
