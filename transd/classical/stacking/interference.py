"""The error from interfering pulses, which overlap the Moho's three arrivals and shift their peaks.

They are conversions and multiples from inside the crust, and side lobes of the deconvolution. All events
share them, so more events do not remove them and a bootstrap cannot see them. Their strength is measured in
the stack beside each arrival, and every bootstrap sample is shifted by a random draw of their effect.

This error model is transd's own. Its constants were set on synthetic stations other than those on which
docs/classical.md reports its coverage.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from transd.classical.stacking.stack import Crusts, Stack
from transd.delays import delays, ridge_direction

_STEPS = 4
"""The stack is read at this many samples per pulse width."""
_CLEAR, _REACH = 4.0, 8.0
"""Interference is measured at least `_CLEAR` pulse widths from every arrival, where its pulse has died away,
under a Gaussian window with a standard deviation of `_REACH` pulse widths."""
_SHARED_MOVEOUT = 0.5
"""The moveout of an interfering pulse as a share of the arrival's, which is about that from mid-crust."""
_ONE_LAYER, _LAYERED = 0.025, 0.06
"""The strength of interference relative to Ps: from side lobes alone, and from a clearly layered crust."""
_THICKNESS_ERROR, _SCALE_ERROR = 0.007, 0.03
"""The relative errors of treating a layered crust as one layer: of H alone, and of the common scale of H, Vp
and Vs. Interfaces near the Moho shift all three arrivals alike, and moveout senses an RMS velocity, which
lies above the mean."""


class Pulses(NamedTuple):
    """The shape and disturbance of a stack's three peaks, with one value for each arrival.

    A slope s that is added to a peak of curvature c shifts its time by s / c.
    """

    curvature: np.ndarray
    """Minus the second derivative in time, or 0 where the stack has no peak."""
    noise: np.ndarray
    """The variance of the slope that the scatter among events causes."""
    interference: np.ndarray
    """The variance of the slope that interfering pulses cause, which all events share."""
    width: float
    """The width 1/a of the Gaussian pulse, s."""


def pulses_of(stack: Stack, shares: np.ndarray, crust: np.ndarray) -> Pulses:
    """Measure the stack's peaks at the times that `crust` predicts. `shares` comes from `Stack.shares`."""
    gather, width = stack.gather, stack.gather.pulse_width()
    arrivals, step = delays(gather.phase, crust, np.median(gather.slowness)), width / _STEPS
    lags = step * np.arange(-2 * _REACH * _STEPS, 2 * _REACH * _STEPS + 1)
    middle, found = lags.size // 2, np.zeros((3, 3))
    for k in np.flatnonzero(np.isfinite(arrivals)):
        trials = Crusts.grid(crust[0] * (1 + lags / arrivals[k]), crust[1:2], crust[2:3])
        traces = (shares @ stack.amplitudes(trials, stack.signs * np.eye(3)[k])).astype(float)
        slopes = np.gradient(traces, step, axis=1)
        noise = slopes[1:].var(axis=0) * (1 + 1 / stack.degrees_of_freedom)
        times = arrivals[k] + lags
        beside = np.nanmin(abs(times[:, None] - np.r_[0, arrivals]), axis=1) > _CLEAR * width
        beside &= (times * arrivals[k] > 0) & (times > gather.times[0]) & (times < gather.times[-1])
        weight = beside * np.exp(-0.5 * (lags / (_REACH * width)) ** 2)
        found[:, k] = (
            -np.diff(traces[0, middle - 1 : middle + 2], 2)[0] / step**2,
            noise[abs(lags) <= 1.5 * width].mean(),
            weight @ (slopes[0] ** 2 - noise) / max(weight.sum(), 1e-9),
        )
    curvature, noise, interference = np.maximum(found, 0)
    return Pulses(curvature, noise, interference, width)


def interfering_slopes(pulses: Pulses, times: np.ndarray, count: int) -> np.ndarray:
    """Draw the slopes that interference adds at `times` (arrival, slowness), along a new first axis.

    It is modelled as a sinusoid of random amplitude and phase, at the frequency √2 a where the slope of a
    Gaussian pulse has most power.
    """
    phase = np.sqrt(2) / pulses.width * (1 - _SHARED_MOVEOUT) * times
    rng = np.random.default_rng([1, int(times[0].sum() < 0)])  # Ps and Sp get independent draws.
    cosine, sine = rng.normal(size=(2, count, 3, 1)) * np.sqrt(pulses.interference)[:, None]
    return cosine * np.cos(phase) + sine * np.sin(phase)


def layering_factors(pulses: Pulses, crust: np.ndarray, count: int, *, free_vp: bool = True) -> np.ndarray:
    """Draw factors on (H, Vp, Vs) for the error of treating a layered crust as one layer.

    The error grows from nothing to its full size with the strength of the interference in `pulses`.
    """
    strength = np.sqrt(pulses.interference.mean()) / (pulses.curvature[0] * pulses.width + 1e-30)
    share = np.interp(strength, [_ONE_LAYER, _LAYERED], [0, 1])
    scale_error = _SCALE_ERROR if free_vp else 0
    changes = [[_THICKNESS_ERROR, 0, 0], scale_error * ridge_direction(*crust[1:])]
    return np.exp(share * np.random.default_rng(2).normal(size=(count, 2)) @ changes)


def interference_factors(
    stacks: Sequence[Stack], pulses: Sequence[Pulses], crust: np.ndarray, count: int, *, free_vp: bool = True
) -> np.ndarray:
    """Draw factors on (H, Vp, Vs) by which interference and layering displace the maximum `crust`.

    Each draw of the slopes adds a gradient to the sum of `stacks`, and one Newton step gives the shift of its
    maximum. A step in ln (H, Vp, Vs) is limited to 0.2, since the linearisation fails along a flat ridge.
    """
    free = [0, 1, 2] if free_vp else [0, 2]
    trials = crust * np.exp(1e-4 * np.eye(3)[free])
    hessian, gradient = 1e-12 * np.eye(len(free)), np.zeros((count, len(free)))
    for stack, peaks in zip(stacks, pulses, strict=True):
        gather = stack.gather
        times, *moved = (np.nan_to_num(delays(gather.phase, c, gather.slowness)) for c in (crust, *trials))
        jacobian, weight = (np.array(moved) - times) / 1e-4, abs(stack.weights) / len(gather)
        hessian += np.einsum("k,ikn,jkn->ij", weight * peaks.curvature, jacobian, jacobian)
        gradient += np.einsum("k,ikn,skn->si", weight, jacobian, interfering_slopes(peaks, times, count))
    steps = np.zeros((count, 3))
    steps[:, free] = np.linalg.solve(hessian, gradient.T).T
    return np.exp(np.clip(steps, -0.2, 0.2)) * layering_factors(pulses[0], crust, count, free_vp=free_vp)
