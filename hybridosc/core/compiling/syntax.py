"""How types and numbers are spelt in LLVM's assembly language."""

import struct

from .tangents import LANES

VECTOR = f"<{LANES} x double>"


def literal(value: float) -> str:
    return f"0x{struct.pack('>d', value).hex()}"


def type_of(name: str) -> str:
    """The names of single numbers start with v, and the others are vectors."""
    return "double" if name.startswith("%v") else VECTOR
