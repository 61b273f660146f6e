"""Follows the phases of a network that is coupled by pulses, one pulse at a time.

Averaged, these equations jump wherever a pulse meets a switch, which is just where such units gather. Pulse by pulse
there is nothing to slide along: a phase advances evenly, and gains gain · Z · kick from each pulse that it receives.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Array
from ...core.curves import Curve
from ...core.errors import ZenoError
from ...core.model.coupling import Pulse
from ..response.phase_response import PhaseResponse, curve_of
from .arrivals import Switches, switches_of
from .interaction import stretched
from .lookup import tabulate
from .motion import Firings

_LEAST_LOG = 50_000  # switches in one call of the loop: some milliseconds, so that Ctrl-C works
_LAPS_AT_ONCE = 4  # of all the units, which the log holds. So many at one moment are a cascade that never ends


def kick_along(
    responses: Sequence[PhaseResponse],
    kinds: Array,
    speeds: Array,
    gains: csr_array,
    pulse: Pulse,
    start: Array,
    times: Array,
    firings: Firings | None,
) -> tuple[Array, int]:
    """The phases at the `times`, and the count of doubtful pulses. A unit fires when it sends a pulse.

    A unit's phase is its base + speed · t. It is next `due` at the switch that is its entry of `nexts`, at the phase
    lap + place. No pulse takes it back through a switch.
    """
    from .loops import pass_switches, tournament  # numba takes a while to import

    period, size = responses[0].cycle.period, len(start)
    curves = [stretched(curve_of(response), period).curve for response in responses]
    effects = [Curve(z.starts, z.widths, z.coefficients @ pulse.kick) for z in curves]
    lookup = tabulate([(effect, effect.starts) for effect in effects], period)
    by_kind = [switches_of(response, pulse, period) for response in responses]
    switches = Switches(*np.hstack(by_kind))
    firsts = np.cumsum([0, *(len(each.places) for each in by_kind)])
    following = np.arange(1, firsts[-1] + 1)
    following[firsts[1:] - 1] = firsts[:-1]

    laps, within = np.divmod(start + lookup.inset, period)
    nexts = np.empty(size, dtype=int)
    for kind, own in enumerate(by_kind):
        passed = np.searchsorted(own.places, within[kinds == kind], "right")
        more, nexts[kinds == kind] = np.divmod(passed, len(own.places))
        laps[kinds == kind] += more
    laps, nexts, bases = laps * period, nexts + firsts[kinds], start.copy()
    due = np.full(1 << size.bit_length(), np.inf)
    due[:size] = (laps + switches.places[nexts] - bases) / speeds

    outgoing = gains.tocsc()
    units = speeds, kinds, bases, laps, nexts, due, tournament(due)
    links = outgoing.indptr.astype(int), outgoing.indices.astype(int), outgoing.data
    log = np.empty((max(_LEAST_LOG, _LAPS_AT_ONCE * int(np.diff(firsts)[kinds].sum())), 4))
    phases, doubtful = np.empty((len(times), size)), 0
    for sample, time in enumerate(times):
        rows = len(log)
        while rows == len(log):
            rows = pass_switches(time, units, switches, following, links, lookup, log)
            if rows == len(log) and log[0, 0] == log[-1, 0]:
                raise ZenoError(f"at t = {log[0, 0]:.9g} the pulses fire each other without end. Lower the strength.")
            doubtful += int(log[:rows, 3].sum())
            if firings is not None:
                firings.add(*log[:rows][log[:rows, 2] > 0, :2].T)
        phases[sample] = bases + speeds * time
    return phases, doubtful
