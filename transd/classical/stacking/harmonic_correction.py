"""The H-κ-c correction of Li et al. (2019), for a dipping Moho or an anisotropic crust.

The times of Ps, PpPs and PpSs are each fitted by a constant and by one-lobed and two-lobed terms in back
azimuth. Each trace is then shifted around each arrival, so that only the constant remains.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from transd.classical.harmonics.decomposition import basis
from transd.classical.harmonics.result import can_tell
from transd.classical.harmonics.section import FEWEST_TRACES, even_weights
from transd.classical.rf.gather import Gather, bins
from transd.delays import ARRIVALS, crust_with_delays, delays
from transd.errors import InputError
from transd.records import ReceiverFunction

_LARGEST_TERMS = np.array([[0.02, 0.02, 0.012], [0.04, 0.06, 0.015], [0.04, 0.06, 0.025]])
"""The bounds of the search, in s per km of crust: a row for each arrival, with its constant, one-lobed and
two-lobed term. They are chosen to allow a dip of about 20 degrees, or 10 % of anisotropy."""
_DIRECTIONALITY = 0.2
"""The ratio given to `even_weights`. A design choice: any number of events from one direction then weigh as
five at most, so that a crowded direction cannot decide the fit."""
_STEP, _SECTOR = 0.02, 20.0
"""The sampling interval (s), and the width of the sectors whose scatter gives the error (degrees). Design
choices: the first is a twentieth of the default pulse width, and the second gives up to 18 sectors for five
terms."""


def correct_harmonics(
    traces: Sequence[ReceiverFunction], crust: np.ndarray
) -> tuple[list[ReceiverFunction], np.ndarray, np.ndarray]:
    """Remove the variation with back azimuth from the arrivals near the times that `crust` predicts.

    Returns the shifted traces, the fitted terms on (arrival, term) in s, and the standard errors of (H, Vp,
    Vs) that follow from the errors of the constants.
    """
    back_azimuth = np.array([trace.back_azimuth for trace in traces])
    if not (np.isfinite(back_azimuth).all() and can_tell(back_azimuth)):
        raise InputError(
            f"hk.harmonic_correction needs {FEWEST_TRACES} or more events with back azimuths, from five "
            "well-spread directions; see `transd harmonics`, or turn it off"
        )
    slowness, columns = np.array([trace.slowness for trace in traces]), basis(back_azimuth)
    times, weight = delays("P", crust, slowness), even_weights(back_azimuth, _DIRECTIONALITY)
    gather = Gather(traces, (0, 1.5 * times.max()), _STEP)
    limits = crust[0] * _LARGEST_TERMS[:, [0, 1, 1, 2, 2]]
    terms = np.zeros(limits.shape)
    for k, arrival in enumerate(ARRIVALS["P"]):
        terms[k] = _best_terms(gather, arrival.sign * weight, times[k], columns, limits[k])
    means, shifts = times + terms[:, :1], terms[:, 1:] @ columns[:, 1:].T
    ps, ppps = means[:2].mean(axis=1)
    ps_error, ppps_error = (_constant_error(gather, row, back_azimuth) for row in (means + shifts)[:2])
    crusts = [
        crust_with_delays(*pair, crust[1], slowness.mean())
        for pair in ((ps, ppps), (ps + ps_error, ppps), (ps, ppps + ppps_error))
    ]
    return [*map(_shifted, traces, means.T, shifts.T)], terms, np.hypot(*(crusts[1:] - crusts[0]))


def _constant_error(gather: Gather, fitted: np.ndarray, back_azimuth: np.ndarray) -> float:
    """The standard error of an arrival's constant term, s, from the sectors' peaks about the `fitted` times.

    Sectors count as the independent data, since the events of one sector share their scattered waves.
    """
    sectors, lags = bins(back_azimuth % 360, _SECTOR), np.arange(-1, 1, _STEP)
    aligned = np.nan_to_num(gather.at(fitted[:, None] + lags))
    offsets = np.array([lags[aligned[rows].sum(axis=0).argmax()] for rows in sectors])
    columns = basis(np.array([np.mean(back_azimuth[rows] % 360) for rows in sectors]))
    variance = offsets @ offsets / max(len(sectors) - columns.shape[1], 1)
    return float(np.sqrt(variance * np.linalg.pinv(columns.T @ columns)[0, 0]))


def _best_terms(
    gather: Gather, weight: np.ndarray, times: np.ndarray, columns: np.ndarray, limit: np.ndarray
) -> np.ndarray:
    """The harmonic terms of an arrival's time along which the traces have the greatest weighted sum.

    The paper searches a grid in the five terms. Differential evolution takes its place here.
    """

    def loss(terms: np.ndarray) -> np.ndarray:
        return -weight @ np.nan_to_num(gather.at(times[:, None] + columns @ terms))

    options = {"popsize": 60, "tol": 1e-3, "polish": False, "vectorized": True, "updating": "deferred"}
    return scipy.optimize.differential_evolution(
        loss, np.c_[-limit, limit], strategy="rand1bin", seed=0, **options
    ).x


def _shifted(trace: ReceiverFunction, means: np.ndarray, shifts: np.ndarray) -> ReceiverFunction:
    """Move each arrival of a trace by its shift, and leave the direct wave in place.

    The shift changes linearly over the middle fifth of the time between two arrivals.
    """
    centres = np.r_[0, np.sort(means)]
    knots = (centres[:-1, None] + np.diff(centres)[:, None] * [0.4, 0.6]).ravel()
    shift = np.interp(trace.times, knots, np.repeat(np.r_[0, shifts], 2)[1:-1])
    return replace(trace, data=np.interp(trace.times + shift, trace.times, trace.data))
