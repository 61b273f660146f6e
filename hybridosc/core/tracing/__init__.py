"""Records a model's methods in a graph, by running a copy of them on tracing values."""

from . import array_rules, interpolants, linear_algebra, scalar_rules, ufuncs  # noqa: F401 - each adds to RULES
