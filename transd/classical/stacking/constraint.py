"""The H-V result as a Gaussian constraint on (H, Vp, Vs), for the sampler's likelihood."""

import logging
from dataclasses import dataclass

import numpy as np
import scipy

from transd.classical.cover import why_covered
from transd.classical.results import Z_95
from transd.classical.rf.selection import StationSettings, receiver_functions
from transd.classical.stacking.hv import HVStack, sp_for_hv
from transd.delays import ridge_direction
from transd.inputs.site import site_of
from transd.records import Phase
from transd.settings.methods import HV

logger = logging.getLogger(__name__)

LAYERING_ERROR = 0.003
"""An independent relative error of each parameter, for treating a layered crust as one layer. A design
choice: it is a floor that keeps clean data from pinning the sampler's models to the stack."""
SCALE_ERROR = 0.005
"""A like floor on the common scale of H, Vp and Vs, since moveout senses an RMS velocity and not the mean."""
ROUNDING = 1.2
"""Two typed-in errors within this factor are taken as equal. Papers round errors to one digit, which changes
0.25 by this much."""
LARGEST_SHARE = 0.99
"""The largest correlation of a typed-in parameter with the common scale. It is below 1 so that the covariance
is not singular."""


@dataclass(frozen=True)
class HVConstraint:
    mean: np.ndarray
    """The Moho depth (km), and the crust's Vp and Vs (km/s), each defined as depth over vertical travel
    time."""
    covariance: np.ndarray
    events: frozenset[tuple[Phase, str]] = frozenset()
    """The phase and name of each event in the stack, which the rest of the likelihood must leave out."""


def hv_constraint(settings: StationSettings) -> HVConstraint | None:
    """The constraint that `[hv]` asks for, either typed in or computed from the station's events.

    It is None without that section or with `constraint = false`. It is also None, with a warning, if P or S
    events are missing or the stack is unreliable. The constraint may take every event of a section.
    """
    options = settings.hv
    if options is None or not options.constraint:
        return None
    if options.thickness is not None:
        return _typed_in(options)
    selection = receiver_functions(settings, "P")
    ps, sp = selection.used, sp_for_hv(settings).used
    if not (ps and sp):
        logger.warning(
            "[hv] is left out of the likelihood: it needs both P and S events, or a typed-in crust"
        )
        return None
    if reason := why_covered(ps, site_of(settings.site, selection.station)):
        logger.warning("[hv] is left out of the likelihood: %s", reason)
        return None
    if options.events == "split":
        ps = sorted(ps, key=lambda trace: trace.slowness)[::2]
    stack = HVStack(ps + sp, options)
    estimate = stack.estimate()
    if not estimate.attrs["reliable"]:
        reasons = "; ".join(estimate.attrs["warnings"].splitlines())
        logger.warning("[hv] is left out of the likelihood, as its stack is unreliable: %s", reasons)
        return None
    if options.events == "twice":
        logger.warning('hv.events = "twice" counts the same events twice, so the posterior is too narrow')
        return HVConstraint(stack.best, _covariance(stack))
    logger.info(
        "[hv] takes %d P and %d S events, which then enter the likelihood only through it", len(ps), len(sp)
    )
    return HVConstraint(stack.best, _covariance(stack), frozenset((t.phase, t.name) for t in ps + sp))


def _covariance(stack: HVStack) -> np.ndarray:
    """The covariance of the stack's bootstrap, plus the floors for a layered crust."""
    # A phase may have few events, so the Gaussian is widened to the 95 % interval of Student's t.
    freedom = min(part.degrees_of_freedom for part in stack.stacks)
    inflation = (1 + 1 / freedom) * (scipy.stats.t.ppf(0.975, freedom) / Z_95) ** 2
    covariance = inflation * np.cov((stack.samples * stack.factors).T)
    scale = SCALE_ERROR * stack.best * ridge_direction(*stack.best[1:])
    floors = np.outer(scale, scale) + np.diag((LAYERING_ERROR * stack.best) ** 2)
    return covariance + floors


def _typed_in(options: HV) -> HVConstraint:
    """The constraint for a crust and errors that the user has typed in.

    Without `correlations`, as much of each error as possible is put along the ridge of equal delay times.
    Each of the three errors implies an error of the common scale of H, Vp and Vs. The smallest is taken as
    the true one, and whatever a parameter has beyond it is independent of the others.
    """
    mean = np.array([options.thickness, options.vp, options.vs], dtype=float)
    error = np.array([options.thickness_error, options.vp_error, options.vs_error], dtype=float)
    if options.correlations:
        a, b, c = options.correlations
        correlation = np.array([[1, a, b], [a, 1, c], [b, c, 1]])
    else:
        implied = error / (mean * ridge_direction(*mean[1:]))
        share = LARGEST_SHARE * np.minimum(ROUNDING * implied.min() / implied, 1)
        correlation = np.outer(share, share) + np.diag(1 - share**2)
    return HVConstraint(mean, correlation * np.outer(error, error))
