"""The H-V result as a Gaussian on (H, Vp, Vs), for the sampler's likelihood."""

import logging
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import scipy

from transd.classical.delays import ridge_direction
from transd.classical.results import Z_95
from transd.classical.rf.selection import receiver_functions
from transd.classical.stacking.hv import HVStack, sp_for_hv
from transd.records import Phase
from transd.settings.methods import HV

if TYPE_CHECKING:
    from transd.runfile import Settings

logger = logging.getLogger(__name__)

LAYERING_ERROR = 0.003
"""Relative error of each parameter on its own, for reading a layered crust as one layer."""
SCALE_ERROR = 0.005
"""The same for their common scale: moveout senses an RMS velocity, which lies above the mean."""
ROUNDING = 1.2
"""Papers round their errors, so two within this factor are taken as equal."""
LARGEST_SHARE = 0.99
"""Of a typed-in error that is put down to the common scale."""


@dataclass(frozen=True)
class HVConstraint:
    mean: np.ndarray
    """Moho depth (km), and Vp and Vs (km/s) as depth over vertical travel time."""
    covariance: np.ndarray
    events: frozenset[tuple[Phase, str]] = frozenset()
    """Phase and name of the events and receiver functions that the rest of the likelihood must leave out."""


def hv_constraint(settings: "Settings") -> HVConstraint | None:
    """The constraint that `[hv]` asks for.

    It is None without that section, with `constraint = false`, and, with a warning, where the stack is
    unreliable. It may take every event of a section.
    """
    options = settings.hv
    if options is None or not options.constraint:
        return None
    if options.thickness is not None:
        return _typed_in(options)
    ps, sp = receiver_functions(settings, "P").used, sp_for_hv(settings).used
    if not (ps and sp):
        logger.warning(
            "[hv] is left out of the likelihood: it needs both P and S events, or a typed-in crust"
        )
        return None
    if options.events == "split":
        ps = sorted(ps, key=lambda trace: trace.slowness)[::2]
    found = from_stack(HVStack(ps + sp, options))
    if found is None:
        return None
    if options.events == "twice":
        logger.warning('hv.events = "twice" counts the same events twice, so the posterior is too narrow')
        return found
    logger.info(
        "[hv] takes %d P and %d S events, which then enter the likelihood only through it", len(ps), len(sp)
    )
    return replace(found, events=frozenset((trace.phase, trace.name) for trace in ps + sp))


def from_stack(stack: HVStack) -> HVConstraint | None:
    """The maximum of a reliable stack, with the covariance of its bootstrap."""
    estimate = stack.estimate()
    if not estimate.attrs["reliable"]:
        reasons = "; ".join(estimate.attrs["warnings"].splitlines())
        logger.warning("[hv] is left out of the likelihood, as its stack is unreliable: %s", reasons)
        return None
    # A Gaussian with the 95 % interval of Student's t, as a phase may have few events.
    freedom = stack.degrees_of_freedom
    covariance = (
        np.cov((stack.samples * stack.factors).T)
        * (1 + 1 / freedom)
        * (scipy.stats.t.ppf(0.975, freedom) / Z_95) ** 2
    )
    scale = SCALE_ERROR * stack.best * ridge_direction(*stack.best[1:])
    covariance += np.outer(scale, scale) + np.diag((LAYERING_ERROR * stack.best) ** 2)
    return HVConstraint(stack.best, covariance)


def _typed_in(options: HV) -> HVConstraint:
    """Without correlations, as much of each error as all three allow lies along the ridge of equal delays.

    Each error implies an error of the common scale. The smallest is taken as the real one, and what a
    parameter has beyond it is its own.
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
