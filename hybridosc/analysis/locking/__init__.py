"""Locking to a forcing or to another oscillator: the averaged theory, and checks on the full model."""
