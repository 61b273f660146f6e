"""Turns nodes of a graph, or their derivatives, into machine code."""
