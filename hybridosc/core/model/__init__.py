"""What a model is: its parts, the automaton that joins them, and forcings."""
