"""Turns plain NumPy methods into expressions, by calling them with tracing values."""
