"""The modes of a network: one for each choice of a mode in every unit, made when it is asked for."""

import itertools
import math
import operator
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

from .joint_parts import JointMode
from .parts import Mode
from .wiring import Wiring

SEPARATOR = " | "


class JointModes(Mapping[str, Mode]):
    """Any name such as "a | b | c" can be looked up. There may be 2 to the 1,000 of them, so it lists one alone.

    That is the mode in which the units start. A mode's number has a digit for each unit, in the base of its own modes.
    """

    def __init__(self, wiring: Wiring) -> None:
        self.wiring, self.own_names = wiring, [tuple(unit.modes) for unit in wiring.units]
        self.fits_a_float = math.prod(map(len, self.own_names)) <= 2**sys.float_info.mant_dig  # every mode's number

    @cached_property
    def digit_values(self) -> list[int]:
        """By unit: what a step from one of its modes to the next adds to the number."""
        return list(itertools.accumulate(map(len, self.own_names[:-1]), operator.mul, initial=1))

    def split(self, name: str) -> list[str]:
        """The mode of each unit."""
        if not isinstance(name, str) or (found := self._pattern.fullmatch(name)) is None:
            raise KeyError(name)
        return list(found.groups())

    def number(self, digits: Sequence[int]) -> int:
        return sum(map(operator.mul, digits, self.digit_values))

    def digits(self, number: int) -> list[int]:
        """For each unit, the place of its mode among its own."""
        digits, number = [], int(number)
        for names in self.own_names:
            number, digit = divmod(number, len(names))
            digits.append(digit)
        return digits

    def name_of(self, number: int) -> str:
        return SEPARATOR.join(map(operator.getitem, self.own_names, self.digits(number)))

    def number_of(self, name: str) -> int:
        return self.number([names.index(own) for names, own in zip(self.own_names, self.split(name), strict=True)])

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        """A unit's own names may have the separator in them, as those of a pair do."""
        return re.compile(re.escape(SEPARATOR).join(f"({'|'.join(map(re.escape, own))})" for own in self.own_names))

    def __getitem__(self, name: str) -> Mode:
        return JointMode.of(self.wiring, self.split(name))

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self._pattern.fullmatch(name) is not None

    def __iter__(self) -> Iterator[str]:
        yield SEPARATOR.join(unit.initial.mode for unit in self.wiring.units)

    def __len__(self) -> int:
        return 1
