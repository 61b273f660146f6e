"""The methods of a model in which a `Modulation` varies a parameter."""

import contextlib
import math
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..compiling.code import Code, extract
from ..errors import ModelError
from ..model.automaton import Automaton, drives_of, layout_of
from ..model.forcing import INSET, Forcing, edges_of
from ..model.modulation import Modulation, shape_at
from ..model.network import NetworkModel
from ..tracing.values import Traced
from .families import Family, find_families
from .functions import PlainFunction
from .methods import Method, Methods, checked
from .networks import NetworkMethods
from .probes import probe_states, quietly, unchanged
from .recording import Recorder

_KINDS = ("free_flows", "uncoupled", "constraints", "levels", "conditions", "resets")
_SAMPLES = 512  # of the waveform, beside both sides of its breakpoints: a sinusoid's peak is then known to 2e-5
_LEEWAY = 1.01  # of the range that they show: so little beyond it, the polynomials are still good
_LEAST_REACH = 1e-9  # of the parameter: over a narrower range, traces would differ by rounding alone
_ONE_SIDED = np.array([-25, 48, -36, 16, -3]) / 12  # the weights of a difference of fourth order
_CLOCK_STEP = 2e-4  # of a piece of the waveform: for one turn of a sinusoid, that order and rounding both leave 1e-12
_KEPT = 512  # models, by value: the checks of a trace go over a batch of moments once for each method


def methods_of(automaton: Automaton, frame: Array | None = None, recorder: Recorder | None = None) -> Methods:
    """With a `recorder`, they are for its tracing values."""
    if isinstance(automaton, NetworkModel):
        return NetworkMethods(automaton, frame, recorder)
    for number, drive in enumerate(drives_of(automaton)):
        if isinstance(drive.forcing, Modulation):
            return _ModulatedMethods(automaton, frame, recorder, number, drive.forcing)
    return Methods(automaton, frame, recorder.shadow if recorder else None)


class _ModulatedMethods(Methods):
    """On plain numbers, each call is one of the model at the parameter's value of the moment.

    A trace puts a `Family` in its place. It is held against the plain calls along the motion, like any other trace.
    """

    def __init__(
        self, automaton: Automaton, frame: Array | None, recorder: Recorder | None, number: int, modulation: Modulation
    ) -> None:
        super().__init__(automaton, frame, recorder.shadow if recorder else None)
        self._recorder, self._modulation = recorder, modulation
        self._clock, self._strength = self.size + 1 + number, drives_of(automaton)[number].strength
        self._ends = modulation.base + self._strength * _range_of(modulation.waveform)
        self._methods_at = lru_cache(_KEPT)(lambda value: Methods(self._model_at(value), frame))
        self._places = [(kind, k) for kind in _KINDS for k, method in enumerate(getattr(self, kind)) if method]
        if recorder is None:
            self._require_same_model()
        for index, (kind, k) in enumerate(self._places):
            getattr(self, kind)[k] = (
                partial(self._called, kind, k) if recorder is None else partial(self._traced, index)
            )
        self.flows = self._forced_flows()

    def carried_by(self, constraint: Method, flow: Method) -> Method:
        """By a difference along the waveform's clock."""
        edges, speed = edges_of(self._modulation), self._clock + 2 * len(drives_of(self.automaton))

        def carried(row: Array) -> Array:
            # The waveform may jump at the end of its piece, so the difference goes the way in which there is room.
            piece = np.clip(np.searchsorted(edges, now := row[self._clock], "right"), 1, len(edges) - 1)
            low, high = edges[piece - 1], edges[piece] if np.isfinite(edges[piece]) else 2 * now + 1
            rows = np.tile(row, (len(_ONE_SIDED), 1))
            step = _CLOCK_STEP * (high - low) * (1 if now - low < high - now else -1)
            rows[:, self._clock] += step * np.arange(len(rows))
            moved = np.array([constraint(each) for each in rows])
            return flow(row) + _ONE_SIDED @ (moved - moved[0]) * (row[speed] / step)

        return carried

    def _called(self, kind: str, k: int, row: Array) -> Array:
        value = self._modulation.base + self._strength * shape_at(self._modulation.waveform, row[self._clock])
        return getattr(self._methods_at(value), kind)[k](row)

    def _traced(self, index: int, row: Array) -> Any:
        """One family, at the value that the traced waveform gives."""
        assert self._recorder is not None
        waveform, (middle, reach) = self._modulation.waveform, self._span
        (shape,) = checked(self._seen(waveform).value(row[self._clock], "", row[:1].copy()), 1, "the waveform")
        value = Traced(self._recorder.graph.zero, self._recorder.tape) + shape * self._strength + self._modulation.base
        # Past the range, as at a peak that the samples missed, the trace is NaN. The model's own methods take over.
        position = (value - middle) / reach
        undefined = 0 * (_LEEWAY**2 - position * position).apply("sqrt")
        inputs = {self._recorder.width: (value + undefined).node}
        return np.array(self._families[index].replay(position + undefined, inputs), dtype=object)

    @cached_property
    def _span(self) -> tuple[float, float]:
        """The middle of the parameter's range, and half its width."""
        middle = float(self._ends.mean())
        return middle, max(float(np.ptp(self._ends)) / 2, _LEAST_REACH * (abs(middle) or 1.0))

    @cached_property
    def _families(self) -> list[Family]:
        with contextlib.suppress(Exception):  # the code may hand the parameter to something that cannot be traced
            return find_families(partial(self._trace_at, is_varied=True))
        return find_families(partial(self._trace_at, is_varied=False))

    def _trace_at(self, position: float, is_varied: bool) -> list[tuple[Code, Array]]:
        """Each method's code and numbers. If it `is_varied`, the parameter is an input where the code reads it."""
        assert self._recorder is not None
        recorder, (middle, reach) = self._recorder.blank(), self._span
        value = np.float64(middle + reach * position)
        if is_varied:
            recorder.vary(value)
        methods = Methods(self._model_at(value), self._frame, recorder.shadow)
        try:
            nodes = [recorder.record(getattr(methods, kind)[k], kind != "conditions") for kind, k in self._places]
        except Exception as error:
            raise recorder.tape.refusal or error from None
        return [extract(recorder.graph, some) for some in nodes]

    def _model_at(self, value: float) -> Automaton:
        """The user's model at a value, once it is known to differ from the modulated one in its numbers alone."""
        try:
            model = self._modulation.make_model(value if type(value) is np.float64 else np.float64(value))
        except Exception as error:
            raise ModelError(
                f"make_model fails at {value:.9g}, which the Modulation reaches: {type(error).__name__}: {error}"
            ) from error
        if not isinstance(model, Automaton) or drives_of(model):
            raise ModelError(
                f"a Modulation's make_model must return an Automaton that is not forced, not {model!r}. "
                "Other forcings can be added to the modulated model."
            )
        if layout_of(model) != layout_of(self.automaton):
            raise ModelError(
                f"make_model({value:.9g}) has other variables, modes or transitions than the model that is modulated"
            )
        return model

    def _require_same_model(self) -> None:
        """The model must be the one at the base value, and stay so while others are built."""
        own = self._fingerprint(self)
        at_base = Methods(self._model_at(self._modulation.base), self._frame)
        low, high = map(self._model_at, self._ends)
        if not np.array_equal(low.noise, high.noise):
            raise ModelError("the modulated parameter changes the model's noise, which must be constant")
        if not unchanged(self._fingerprint(at_base), own):
            raise ModelError(
                f"the model is not the Modulation's make_model({self._modulation.base!r}). Give it that model; and "
                "have make_model build a new one, and change no global or shared object."
            )

    def _fingerprint(self, methods: Methods) -> Array:
        x = probe_states(self.automaton.initial.x)
        rows, values = np.column_stack([x, np.arange(len(x)) / math.e]), []
        for kind, k in self._places:
            size = {"levels": len(self.exits[k]) if kind == "levels" else 0, "conditions": 1}.get(kind, self.size)
            method: Method = getattr(methods, kind)[k]
            values.append(quietly(PlainFunction(method, size), rows).ravel())
        return np.concatenate(values)


def _range_of(waveform: Forcing) -> Array:
    """Its least and greatest value; up to a little past the last breakpoint, if it does not repeat."""
    edges = edges_of(waveform)
    edges[-1] = min(edges[-1], 2 * edges[-2] + 1) if waveform.period is None else edges[-1]
    times = np.concatenate([np.linspace(0, edges[-1], _SAMPLES, endpoint=False), edges[:-1], edges[1:] * (1 - INSET)])
    values = [shape_at(waveform, t) for t in times]
    return np.array([min(values), max(values)])
