"""The H-κ-c correction of Li, Song, Wang and Zhu (2019), for a dipping Moho or an anisotropic crust.

The time of each of Ps, PpPs and PpSs is fitted by a constant and terms of one and two lobes in back azimuth.
Each trace is then shifted, about each arrival, by the lobes alone.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from transd.classical.delays import ARRIVALS, crust_with_delays, delays
from transd.classical.harmonics.decomposition import basis
from transd.classical.harmonics.result import can_tell
from transd.classical.harmonics.section import FEWEST_TRACES, even_weights
from transd.classical.rf.gather import Gather, bins
from transd.errors import InputError
from transd.records import ReceiverFunction

_REACH = np.array([[0.02, 0.02, 0.012], [0.04, 0.06, 0.015], [0.04, 0.06, 0.025]])
"""For each arrival, the greatest constant, one-lobed and two-lobed term, in s per km of crust. That allows a
dip of about 20 degrees, or 10 % of anisotropy."""
_EVENNESS = 0.2
_STEP, _SECTOR = 0.02, 20.0


def corrected(
    traces: Sequence[ReceiverFunction], crust: np.ndarray
) -> tuple[list[ReceiverFunction], np.ndarray, np.ndarray]:
    """About the times of `crust`, (H, Vp, Vs).

    Also returns the terms in s, by arrival, and the errors of (H, Vp, Vs) that the constants leave.
    """
    back_azimuth = np.array([trace.back_azimuth for trace in traces])
    if not (np.isfinite(back_azimuth).all() and can_tell(back_azimuth)):
        raise InputError(
            f"hk.harmonic_correction needs {FEWEST_TRACES} or more events with back azimuths, from five "
            "well-spread directions; see `transd harmonics`, or turn it off"
        )
    slowness, columns = np.array([trace.slowness for trace in traces]), basis(back_azimuth)
    times, weight = delays("P", crust, slowness), even_weights(back_azimuth, _EVENNESS)
    gather = Gather(traces, (0, 1.5 * times.max()), _STEP)
    terms = np.array(
        [
            _best_terms(gather, arrival.sign * weight, own, columns, crust[0] * reach[[0, 1, 1, 2, 2]])
            for arrival, own, reach in zip(ARRIVALS["P"], times, _REACH, strict=True)
        ]
    )
    means, shifts = times + terms[:, :1], terms[:, 1:] @ columns[:, 1:].T
    ps, ppps = means[:2].mean(axis=1)
    ps_error, ppps_error = (_constant_error(gather, own, back_azimuth) for own in (means + shifts)[:2])
    crusts = [
        crust_with_delays(*pair, crust[1], slowness.mean())
        for pair in ((ps, ppps), (ps + ps_error, ppps), (ps, ppps + ppps_error))
    ]
    return [*map(_shifted, traces, means.T, shifts.T)], terms, np.hypot(*(crusts[1:] - crusts[0]))


def _constant_error(gather: Gather, fitted: np.ndarray, back_azimuth: np.ndarray) -> float:
    """From how far each sector's peak lies off the fitted times. Its events share their scattered waves."""
    sectors, lags = bins(back_azimuth % 360, _SECTOR), np.arange(-1, 1, _STEP)
    aligned = np.nan_to_num(gather.at(fitted[:, None] + lags))
    offsets = np.array([lags[aligned[own].sum(axis=0).argmax()] for own in sectors])
    columns = basis(np.array([np.mean(back_azimuth[own] % 360) for own in sectors]))
    variance = offsets @ offsets / max(len(sectors) - columns.shape[1], 1)
    return float(np.sqrt(variance * np.linalg.pinv(columns.T @ columns)[0, 0]))


def _best_terms(
    gather: Gather, weight: np.ndarray, times: np.ndarray, columns: np.ndarray, reach: np.ndarray
) -> np.ndarray:
    """Those along which the traces have the greatest sum. The paper searches a grid for them."""

    def loss(terms: np.ndarray) -> np.ndarray:
        return -weight @ np.nan_to_num(gather.at(times[:, None] + columns @ terms))

    options = {"popsize": 60, "tol": 1e-3, "polish": False, "vectorized": True, "updating": "deferred"}
    return scipy.optimize.differential_evolution(
        loss, np.c_[-reach, reach], strategy="rand1bin", seed=0, **options
    ).x


def _shifted(trace: ReceiverFunction, means: np.ndarray, shifts: np.ndarray) -> ReceiverFunction:
    """Each shift holds until 40 % of the way to the next arrival, and the direct wave stays."""
    centres = np.r_[0, np.sort(means)]
    knots = (centres[:-1, None] + np.diff(centres)[:, None] * [0.4, 0.6]).ravel()
    shift = np.interp(trace.times, knots, np.repeat(np.r_[0, shifts], 2)[1:-1])
    return replace(trace, data=np.interp(trace.times + shift, trace.times, trace.data))
