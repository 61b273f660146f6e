"""The jitter of a cycle under weak white noise."""

import math
from concurrent.futures import Executor
from typing import Any

import numpy as np
from attrs import field, frozen

from ...core.arrays import TINY, Array, counting, read_only
from ...core.derivatives.propagation import CLEAN, TOLERANCES
from ...core.errors import NoCycleError, SettingError
from ...core.model.automaton import Automaton
from ...core.model.noise import Noise, checked_noise, noise_matrix
from ...core.noise.seeds import Seed, checked_seed, given_or_fresh
from ...core.results.result import Result
from ..base import Analysis, must_be, require_small, settings_of
from ..cycle.shooting import LimitCycle, orbit_of
from ..cycle.stability import LIMIT, linearise
from ..response.eligible import free_cycle
from ..response.phase_response import AdjointPRC, AdjointResponse, PhaseResponse, curve_of
from .finish_line import finish_line
from .limits import cautions, require_conserving
from .return_map import NoisyReturnMap, noise_products
from .sampling import Moments, simulate_moments

_LAGS = 10  # of the correlations that a result keeps
_LOST = 1e-18  # of the variance that the noise would give if all of it counted; a smaller one is rounding too
_ADVICE = "Try Shooting(tolerance=1e-15), or give the model a phase_origin that the cycle crosses briskly."
_NEEDS_CYCLE = (
    "Jitter needs a cycle without the noise. For events that only noise brings about, as in a neuron below its "
    "threshold, take the event times of model.noisy(...).simulate(...)."
)


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class PeriodJitter(Result):
    """How regular a cycle is under weak white noise, to leading order in the noise.

    Attributes
    ----------
    cycle : LimitCycle
        The cycle without the noise.
    prc : PhaseResponse
        Its phase response Z.
    noise : ndarray
        What each of M Wiener processes adds to x, in shape (N, M).
    diffusion : float
        The long-run growth rate of the phase's variance, (1/T) ∫ Σ σ_i² Z_i² dθ, in units of time.
    period_variance : float
        Of one period, from phase 0 to phase 0, in units of time squared.
    correlations : ndarray
        Of two periods that are 1, 2, ..., 10 apart. They are 0 if no noise reaches the period.
    timed : str
        What marks phase 0. The variance and the correlations depend on it, and the diffusion does not.
    cautions : tuple of str
        Reasons why this noise may not be weak enough for the theory. They are printed too.
    simulated, standard_errors : named tuple or None
        If `Jitter` was given `periods`: the noisy model's mean `period`, its `diffusion`, `period_variance`,
        `correlation` and `correlations`; and the standard error of each.

    Examples
    --------
    The leaky neuron forgets all at each spike, so its periods are independent:

    >>> jitter = ho.Jitter(noise=[0.01]).run(ho.load_model("leaky_integrate_and_fire"))
    >>> print(f"{jitter.period_variance:.6e} {abs(jitter.correlation):.6f}")  # σ² (0.2⁻² - 1.7⁻²) / 2
    1.232699e-03 0.000000
    """

    cycle: LimitCycle
    prc: PhaseResponse
    noise: Array
    diffusion: float
    period_variance: float
    correlations: Array
    timed: str
    cautions: tuple[str, ...]
    simulated: Moments | None
    standard_errors: Moments | None

    @property
    def correlation(self) -> float:
        """Of successive periods."""
        return float(self.correlations[0])

    def headline(self) -> str:
        period = self.cycle.period
        predicted = Moments(period, self.diffusion, self.period_variance, self.correlations)
        lines = [f"a period varies by {math.sqrt(self.period_variance) / period:.3g} of itself, timed at {self.timed}"]
        for name in ("period", "diffusion", "period_variance", "correlation"):
            lines.append(f"{name.replace('_', ' ')} {getattr(predicted, name):.7g}")
            if self.simulated and self.standard_errors:
                lines[-1] += (
                    f", simulated {getattr(self.simulated, name):.7g} ± {getattr(self.standard_errors, name):.2g}"
                )
        return "\n".join([*lines, *(f"caution: {caution}" for caution in self.cautions)])

    def table(self) -> list[tuple[str, Any]]:
        table = [("lag", 1 + np.arange(_LAGS)), ("correlation", self.correlations)]
        if self.simulated and self.standard_errors:
            table += [("simulated", self.simulated.correlations), ("standard_error", self.standard_errors.correlations)]
        return table

    def data(self) -> dict[str, Any]:
        names = ("noise", "diffusion", "period_variance", "correlation", "timed", "cautions")
        data = self.cycle.data() | {name: getattr(self, name) for name in names}
        for name in ("period", "diffusion", "period_variance", "correlation") if self.simulated else ():
            data[f"simulated_{name}"] = getattr(self.simulated, name)
            data[f"simulated_{name}_error"] = getattr(self.standard_errors, name)
        return data


def _optional_noise(noise: Noise | None) -> Noise | None:
    return None if noise is None else checked_noise(noise)


@frozen(eq=False)
class Jitter(Analysis):
    """The phase's diffusion, one period's variance and the correlation of periods, under weak white noise.

    The diffusion comes from the phase response. The others come from the stationary state of the noisy linear return
    map at phase 0, as a slow variable carries a disturbance from one period into the next. The residual is how far the
    periods' covariances are from adding up to diffusion · T. Noise across a surface that holds the state is lost.

    Parameters
    ----------
    noise : array_like or dict of str to float, optional
        As in `Automaton.noisy`: variable i gets noise[i] dW_i. By default it is that of a noisy model.
    periods : int, optional
        Also simulate the noisy model for at least about so many periods, and give its values beside the theory's.
    seed : int or tuple of int, optional
        Of that simulation. By default it is fresh; the result's `settings` record it.
    executor : concurrent.futures.Executor, optional
        Where the simulation's 32 runs go, as in `simulate_ensemble`. It changes no result.

    Examples
    --------
    >>> jitter = ho.Jitter(noise={"v": 0.01}).run(ho.load_model("leaky_integrate_and_fire"))
    >>> round(jitter.diffusion / 0.01**2, 6)  # (0.2⁻² - 1.7⁻²) / (2 ln 8.5)
    5.760097
    """

    noise: Noise | None = field(default=None, converter=_optional_noise)
    periods: int | None = field(default=None, kw_only=True, validator=must_be(counting))
    seed: Seed | None = field(default=None, kw_only=True, converter=checked_seed)
    executor: Executor | None = field(default=None, kw_only=True)

    def run(self, subject: Any) -> PeriodJitter:
        """Find the jitter of the subject's cycle, and simulate it if `periods` was given.

        Parameters
        ----------
        subject : Automaton, LimitCycle or PhaseResponse
            The unforced oscillator, with noise or without, or any later result of it.

        Returns
        -------
        PeriodJitter

        Raises
        ------
        SettingError
            If the noise does not fit the model, or is given both here and in the model, or in neither.
        ModelError
            If the model is forced, the noise changes a sum that the motion conserves, or it cannot be simulated.
        NoCycleError
            If there is no cycle without the noise. Simulate the noisy model then.
        UnstableCycleError
            If the cycle does not attract.
        AccuracyError
            If the check fails, or the noise is so strong that simulated laps cannot be told apart.
        """
        model = subject.automaton if isinstance(subject, Result) else subject
        if not isinstance(model, Automaton):
            model = LimitCycle.of(subject).automaton
        noise, prc = self._noise_for(model), getattr(subject, "prc", subject)
        if not isinstance(prc, AdjointResponse):
            try:
                prc = AdjointPRC().run(free_cycle(model.without_noise() if subject is model else subject))
            except NoCycleError as error:
                error.args = (f"{error.args[0].rstrip('.')}. {_NEEDS_CYCLE}", *error.args[1:])
                raise
        cycle, orbit = prc.cycle, orbit_of(prc.cycle)
        require_conserving(cycle, noise)
        derivatives, monodromy = linearise(cycle)
        line = finish_line(derivatives, orbit)
        long_run = float(noise_products([curve_of(prc).curve], noise)[0, 0])
        rounding = _LOST * cycle.period**3 * float(np.sum((noise.T / orbit.scale) ** 2)) + TINY
        for tolerance in TOLERANCES:
            returns = NoisyReturnMap.of(derivatives, orbit, monodromy.saltations, line.lead, noise, tolerance)
            variance, *covariances = returns.autocovariances(1 + _LAGS).tolist()
            miss = abs(returns.long_run_variance() - long_run) / (max(long_run, variance) + rounding)
            if miss < CLEAN:
                break
        require_small(residuals := {"sum of covariances": miss}, LIMIT, _ADVICE)

        noisy, settings, simulated, errors = cycle.automaton.noisy(noise), settings_of(self), None, None
        if self.periods:
            settings["seed"] = seed = given_or_fresh(self.seed)
            simulated, errors = simulate_moments(noisy, orbit, line, self.periods, _LAGS, seed, self.executor)
        return PeriodJitter(
            automaton=noisy,
            cycle=cycle,
            prc=prc,
            noise=noise,
            diffusion=long_run / cycle.period,
            period_variance=max(variance, 0.0),
            correlations=read_only(np.divide(covariances, variance if variance > rounding else np.inf)),
            timed=line.words,
            cautions=cautions(derivatives, orbit, noise, variance),
            simulated=simulated,
            standard_errors=errors,
            engine=cycle.engine,
            settings=settings,
            residuals=residuals,
        )

    def _noise_for(self, model: Automaton) -> Array:
        if self.noise is None:
            if not model.noise.size:
                raise SettingError("Jitter needs noise: give it one, as in Jitter(noise=[0.05, 0]), or a noisy model")
            return model.noise
        noise = noise_matrix(self.noise, model.variables)
        if model.noise.size and not np.array_equal(noise, model.noise):
            raise SettingError(
                "the model has noise of its own, and Jitter was given another. Use Jitter() for the model's, or run "
                "on model.without_noise()."
            )
        return noise
