"""Draws results, and computes nothing. Importing this registers the pictures; matplotlib loads on first use."""

from . import branches, cycles, locking, responses

__all__ = ["branches", "cycles", "locking", "responses"]
