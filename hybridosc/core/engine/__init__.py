"""Runs a system. One native kernel holds the rules for events, whatever takes the steps."""
