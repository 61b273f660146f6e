"""A recording of arithmetic, and the passes over it. It knows nothing of Python objects or of machine code."""
