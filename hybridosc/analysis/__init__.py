"""Analyses: each module holds one strategy and its result. They register like any plugin's."""

from collections.abc import Callable

from ..core.hooks import hookimpl
from .amplitude.isostable import AdjointIRC
from .averaged.averaging import Averaging
from .averaged.slip_scaling import SlipScaling
from .base import Analysis
from .branches.continuation import Continuation
from .coupling.mutual import MutualCoupling
from .coupling.network import Network
from .cycle.shooting import Shooting
from .cycle.stability import LinearStability
from .locking.entrainment import Entrainment
from .locking.slips import PhaseSlips
from .locking.tongue import ArnoldTongue
from .noise.jitter import Jitter
from .optimisation.optimal import OptimalForcing
from .parameters.sensitivity import Sensitivity
from .response.direct import DirectPRC
from .response.isochrons import Isochrons
from .response.phase_response import AdjointPRC


@hookimpl
def hybridosc_analyses() -> dict[str, Callable[..., Analysis]]:
    return {
        "adjoint_irc": AdjointIRC,
        "adjoint_prc": AdjointPRC,
        "arnold_tongue": ArnoldTongue,
        "averaging": Averaging,
        "continuation": Continuation,
        "direct_prc": DirectPRC,
        "entrainment": Entrainment,
        "isochrons": Isochrons,
        "jitter": Jitter,
        "linear_stability": LinearStability,
        "mutual_coupling": MutualCoupling,
        "network": Network,
        "optimal_forcing": OptimalForcing,
        "phase_slips": PhaseSlips,
        "sensitivity": Sensitivity,
        "shooting": Shooting,
        "slip_scaling": SlipScaling,
    }
