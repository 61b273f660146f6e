"""Finds what leaves a model unchanged: a step in time, and shifts of the state."""
