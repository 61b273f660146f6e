"""Finding a cycle, judging its stability and following it through a parameter."""
