"""A plugin to copy. Rename it here and in pyproject.toml, and put your own models in its place."""

from collections.abc import Callable

import hybridosc as ho


def thermostat(low: float = 18.0, high: float = 22.0) -> ho.Automaton:
    """A room that tends to 30 degrees with the heater on, and to 10 with it off."""
    return ho.Automaton(
        variables=["temperature"],
        modes={"on": ho.FunctionMode(lambda x: 30 - x), "off": ho.FunctionMode(lambda x: 10 - x)},
        transitions=[
            ho.Transition("on", "off", ho.FunctionGuard(lambda x: x[0] - high, direction=+1)),
            ho.Transition("off", "on", ho.FunctionGuard(lambda x: x[0] - low, direction=-1)),
        ],
        initial=ho.State("on", [low]),
    )


@ho.hookimpl
def hybridosc_models() -> dict[str, Callable[..., ho.Automaton]]:
    return {"thermostat": thermostat}
