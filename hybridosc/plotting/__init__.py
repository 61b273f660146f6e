"""Draws results, and computes nothing. Importing this registers the pictures; matplotlib loads on first use."""

from . import cycles, locking, responses

__all__ = ["cycles", "locking", "responses"]
