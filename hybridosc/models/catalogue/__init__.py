"""The built-in models. They register like any plugin."""

from collections.abc import Callable

from ...core.hooks import hookimpl
from ...core.model.automaton import Automaton
from .neurons import adaptive_exponential, izhikevich, leaky_integrate_and_fire, refractory_integrate_and_fire
from .stuart_landau import glued_stuart_landau, stuart_landau
from .switched import buck_converter, glass_network, relay_feedback, stick_slip


@hookimpl
def hybridosc_models() -> dict[str, Callable[..., Automaton]]:
    factories: list[Callable[..., Automaton]] = [
        adaptive_exponential,
        buck_converter,
        glass_network,
        glued_stuart_landau,
        izhikevich,
        leaky_integrate_and_fire,
        refractory_integrate_and_fire,
        relay_feedback,
        stick_slip,
        stuart_landau,
    ]
    return {factory.__name__: factory for factory in factories}
