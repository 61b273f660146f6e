"""Phase reduction of hybrid oscillators. The names here are the public API; the submodules are not."""

from importlib.metadata import version

from . import plotting as _plotting  # noqa: F401 - registers each result's picture
from .analysis.amplitude.isostable import AdjointIRC, IsostableResponse
from .analysis.averaged.averaging import Averaging, PhaseCoupling
from .analysis.averaged.phase_function import FixedPoint
from .analysis.averaged.slip_scaling import SlipLaw, SlipLaws, SlipScaling
from .analysis.base import Analysis
from .analysis.branches.branch import Bifurcation, Branch
from .analysis.branches.continuation import Continuation
from .analysis.coupling.motion import NetworkPhases
from .analysis.coupling.mutual import MutualCoupling, PairCoupling
from .analysis.coupling.network import Network
from .analysis.coupling.pattern import LockedPattern
from .analysis.coupling.phase_network import PhaseNetwork
from .analysis.cycle.shooting import LimitCycle, Shooting
from .analysis.cycle.stability import Floquet, LinearStability
from .analysis.locking.entrainment import Entrainment, PhaseDifferences
from .analysis.locking.slips import PhaseSlips, SlipPeriods
from .analysis.locking.tongue import ArnoldTongue, Tongue
from .analysis.noise.jitter import Jitter, PeriodJitter
from .analysis.optimisation.optimal import OptimalForcing, OptimalWaveform
from .analysis.parameters.sensitivity import PeriodSensitivity, Sensitivity
from .analysis.response.asymptotic import asymptotic_phase
from .analysis.response.direct import DirectPRC
from .analysis.response.isochrons import IsochronMap, Isochrons
from .analysis.response.phase_response import AdjointPRC, PhaseResponse
from .core.errors import (
    AccuracyError,
    EscapeError,
    EventOrderError,
    GrazingError,
    GrazingWarning,
    HybridOscError,
    HybridOscWarning,
    ModelError,
    NoCycleError,
    PluginWarning,
    SettingError,
    SlowModelWarning,
    UnstableCycleError,
    ZenoError,
)
from .core.hooks import hookimpl
from .core.model.automaton import Automaton, State, Transition
from .core.model.coupling import Pulse
from .core.model.forcing import Forcing
from .core.model.modulation import Modulation
from .core.model.network import coupled_network
from .core.model.pair import coupled_pair
from .core.model.parts import FunctionGuard, FunctionMode, FunctionReset, Guard, Mode, Reset
from .core.model.waveforms import FunctionForcing, Impulses, Sampled, Sinusoid, Windows
from .core.results.path import Event, Path
from .core.results.reading import read_result
from .core.results.result import Result
from .core.simulation import simulate_ensemble
from .models.checks import check_model
from .models.registry import list_analyses, list_models, load_analysis, load_model
from .models.xppaut import read_xpp

__version__ = version("hybridosc")

__all__ = [
    "AccuracyError",
    "AdjointIRC",
    "AdjointPRC",
    "Analysis",
    "ArnoldTongue",
    "Automaton",
    "Averaging",
    "Bifurcation",
    "Branch",
    "Continuation",
    "DirectPRC",
    "Entrainment",
    "EscapeError",
    "Event",
    "EventOrderError",
    "FixedPoint",
    "Floquet",
    "Forcing",
    "FunctionForcing",
    "FunctionGuard",
    "FunctionMode",
    "FunctionReset",
    "GrazingError",
    "GrazingWarning",
    "Guard",
    "HybridOscError",
    "HybridOscWarning",
    "Impulses",
    "IsochronMap",
    "Isochrons",
    "IsostableResponse",
    "Jitter",
    "LimitCycle",
    "LinearStability",
    "LockedPattern",
    "Mode",
    "ModelError",
    "Modulation",
    "MutualCoupling",
    "Network",
    "NetworkPhases",
    "NoCycleError",
    "OptimalForcing",
    "OptimalWaveform",
    "PairCoupling",
    "Path",
    "PeriodJitter",
    "PeriodSensitivity",
    "PhaseCoupling",
    "PhaseDifferences",
    "PhaseNetwork",
    "PhaseResponse",
    "PhaseSlips",
    "PluginWarning",
    "Pulse",
    "Reset",
    "Result",
    "Sampled",
    "Sensitivity",
    "SettingError",
    "Shooting",
    "Sinusoid",
    "SlipLaw",
    "SlipLaws",
    "SlipPeriods",
    "SlipScaling",
    "SlowModelWarning",
    "State",
    "Tongue",
    "Transition",
    "UnstableCycleError",
    "Windows",
    "ZenoError",
    "asymptotic_phase",
    "check_model",
    "coupled_network",
    "coupled_pair",
    "hookimpl",
    "list_analyses",
    "list_models",
    "load_analysis",
    "load_model",
    "read_result",
    "read_xpp",
    "simulate_ensemble",
]
