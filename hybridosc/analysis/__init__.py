"""Analyses: each module holds one strategy and its result."""
