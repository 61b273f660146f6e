"""The inner loops of a network's phase equations. Numba compiles each at its first use, and keeps nothing on disk."""

import numba
import numpy as np

from ...core.arrays import Array
from ...core.kernel.compiler import OPTIONS
from .arrivals import Switches
from .lookup import Lookup

_TIE = 1e-13  # of the time: a unit that was fired may next be due with its sender, and rounding must not part them

_compiled = numba.njit(nogil=True, **OPTIONS)
_inlined = numba.njit(forceinline=True, **OPTIONS)


@_inlined
def _value(lookup: Lookup, curve: int, phase: float) -> float:
    """One of the curves, at a phase within the period."""
    rows, k = lookup.pieces, lookup.firsts[curve, int(phase * lookup.density)]
    while phase >= rows[k, 1]:
        k += 1
    x = phase - rows[k, 0]
    return rows[k, 2] + x * (rows[k, 3] + x * (rows[k, 4] + x * rows[k, 5]))


@_compiled
def add_pulls(
    rates: Array, phases: Array, receivers: Array, senders: Array, gains: Array, which: Array, lookup: Lookup
) -> None:
    """Add each link's term to its receiver's rate. The phases are within the period."""
    for link in range(len(gains)):
        lead = phases[receivers[link]] - phases[senders[link]]
        rates[receivers[link]] += gains[link] * _value(lookup, which[link], lead + lookup.period * (lead < 0))


@_inlined
def _reschedule(winners: Array, due: Array, unit: int) -> None:
    """Replay a unit's matches in the tournament for the earliest switch. The lower index wins a tie."""
    match = (len(due) + unit) // 2
    while match:
        left, right = winners[2 * match], winners[2 * match + 1]
        winner = right if due[right] * (1 + _TIE) < due[left] else left
        if winner == winners[match] and winner != unit:
            break
        winners[match] = winner
        match //= 2


@_compiled
def pass_switches(
    until: float, units: tuple, switches: Switches, following: Array, links: tuple, lookup: Lookup, log: Array
) -> int:
    """Take the units through their switches up to a time, or until the log is full. Returns the rows that it has.

    `kicks.py` tells what the arrays hold. A row of the log is a switch's time, its unit, the pulses that it sent, and
    how many of their receivers they carried past a switch that does not absorb them.
    """
    speeds, kinds, bases, laps, nexts, due, winners = units
    places, lengths, sends, reaches, carried, saved, absorbs = switches
    firsts, targets, gains = links
    for row in range(len(log)):
        unit = winners[1]
        now, switch = due[unit], nexts[unit]
        if now > until:
            return row
        log[row, 0], log[row, 1], log[row, 2], log[row, 3] = now, unit, sends[switch], 0
        nexts[unit] = following[switch]
        laps[unit] += lookup.period * (following[switch] <= switch)
        due[unit] = max(now, (laps[unit] + places[nexts[unit]] - bases[unit]) / speeds[unit])
        _reschedule(winners, due, unit)
        for link in range(firsts[unit], firsts[unit + 1] if sends[switch] else 0):
            target, gain = targets[link], sends[switch] * gains[link]
            ahead = nexts[target]
            way, reach = (due[target] - now) * speeds[target], max(gain * reaches[ahead], 0)
            phase = places[ahead] - min(max(way, lookup.inset), lengths[ahead] - lookup.inset)
            advance = gain * _value(lookup, kinds[target], phase + lookup.period * (phase < 0))
            log[row, 3] += way <= max(reach, advance) and not absorbs[ahead]
            if way <= reach:
                bases[target] += gain * carried[ahead] + way * saved[ahead]
                due[target] = now
            else:
                # Its phase may pass the switch before its state does.
                bases[target] += advance
                due[target] -= (advance if advance < way else reach) / speeds[target]
            _reschedule(winners, due, target)
    return len(log)


def tournament(due: Array) -> Array:
    """The winners of all the matches, the final at index 1. The units, a power of two in number, are the last half."""
    winners = np.tile(np.arange(len(due)), 2)
    for match in range(len(due) - 1, 0, -1):
        winners[match] = min(winners[2 * match : 2 * match + 2], key=due.__getitem__)
    return winners
