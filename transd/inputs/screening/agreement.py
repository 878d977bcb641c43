"""Finds events that disagree with the others, by leave-one-out prediction of their polarisation.

At each frequency, the other events give the direction (v, h) of the motion in the Z-R plane, as the leading
eigenvector of their spectral matrix. Those of similar slowness count most. An event's misfit is its power
across that direction, or on T, in excess of its noise and relative to its signal. This is compared with the
station's median misfit at that frequency, so that a site that scatters strongly is not taken for a faulty
one.

The thresholds are design choices. docs/validation.md gives their misses and false alarms under "Faults of
sensors and events".
"""

from typing import Any, NamedTuple

import numpy as np

from transd.inputs.screening.spectra import R, Spectra, T, Z, smoothing
from transd.inputs.waveforms.grouping import group_by
from transd.records import ReceiverFunction

_MIN_EVENTS = 5
"""With fewer events, their median misfit is too uncertain to judge one by."""
_SLOWNESS_WIDTH = {"P": 0.012, "S": 0.004}
"""The difference in slowness, s/km, at which an event counts a quarter in predicting another."""
_MIN_USUAL_MISFIT = 0.08**2
"""A floor of 8 % in amplitude, so that small differences among very clean records count for nothing."""
_DOUBTFUL, _FAULTY = 2.5, 5.0
"""The misfits, as multiples of the usual one, above which an event counts less in predicting the
others, and is left out."""
_SIGMAS = 3.0
"""Standard errors that are taken off a misfit before it is judged, so that noise alone rejects no event."""
_MAX_SHARE = 0.2
"""The largest share of the total weight that one event may have."""
_CRUSTAL_LAGS = {"P": np.arange(-2, 25, 0.2), "S": np.arange(-20, 2, 0.2)}
"""The lags, s, at which receiver functions are compared. They hold the crust's conversions."""
_FAULTY_FUNCTION = 3.5
"""A receiver function is left out at this many times the usual distance from the median trace."""
_CONVERSIONS = (0.0, 9.0)
"""The delays of the direct conversions from a crust, s."""
_OTHER_SIGN = 1.5
"""A stack has the other sign if its largest pulse of the wrong sign is this many times that of the right one.
The multiples of sediment, which have both signs, do not reach it."""
_REVERSED = "reversed polarity"


class _Misfit(NamedTuple):
    excess: np.ndarray
    """Each event's misfit over the usual one: across the predicted direction or on T, whichever is worse."""
    error: np.ndarray
    """The standard error of `excess` that is due to noise."""
    usual: np.ndarray
    """The median misfit of the events at each frequency."""
    residuals: np.ndarray
    """Weighted spectra of the motion across the predicted direction, on T, and along that direction."""


def faults_of(spectra: Spectra, is_reversed: np.ndarray) -> list[str]:
    """The reason to leave out each event, or the empty string.

    The events' weights in the prediction and the usual misfit depend on each other, so they are iterated from
    a usual misfit of 20 %.
    """
    count, precision = spectra.slowness.size, _precision(spectra)
    weights, usual = np.where(is_reversed, 0.0, 1.0), np.full(spectra.frequency.size, 0.2**2)
    reasons = [_REVERSED if flag and count >= 3 else "" for flag in is_reversed]
    if count >= _MIN_EVENTS:
        for _ in range(3):
            misfit = _misfit(spectra, weights * _capping_factors(precision * weights), usual)
            # The median of few events is rough, so the scores are rescaled to a median of 1 at most.
            typical = max(1, _weighted_median(misfit.excess, 1 / (misfit.error**2 + 1)))
            usual, excess = misfit.usual, (misfit.excess - _SIGMAS * misfit.error) / typical
            weights = (_DOUBTFUL / np.maximum(excess, _DOUBTFUL)) ** 2
            weights[~(excess < _FAULTY) | is_reversed] = 0
        for i in np.flatnonzero(weights == 0):
            reasons[i] = _cause(spectra, misfit.residuals[:, i], misfit.excess[i] / typical, is_reversed[i])
    return reasons


def _precision(spectra: Spectra) -> np.ndarray:
    """Each event's approximate information, which treats the power on T as noise."""
    signal, noise = spectra.signal, spectra.noise[:T].mean(axis=0)
    on_t = np.sum(abs(spectra.motion[T]) ** 2 - spectra.noise[T], axis=1) / (signal.sum(axis=1) + 1e-30)
    return np.sum(signal**2 / (signal + noise) / (noise + np.maximum(on_t, 1e-6)[:, None] * signal), axis=1)


def _misfit(spectra: Spectra, weights: np.ndarray, usual: np.ndarray) -> _Misfit:
    """Each event's misfit to the others' prediction, given their weights and the usual misfit so far."""
    signal, noise, incidence_factor = spectra.signal, spectra.noise, spectra.incidence_factor
    vertical, radial = spectra.motion[Z], spectra.motion[R] / incidence_factor
    mean_noise = noise[:T].mean(axis=0)
    # Inverse variances. The error of a strong event is due to scattering, which grows with its signal.
    weight = signal / (signal + 2 * mean_noise) / (mean_noise + usual * signal)
    gap = abs(vertical) ** 2 - noise[Z] - abs(radial) ** 2 + noise[R] / incidence_factor**2
    weight = weights[:, None] * weight * np.minimum(incidence_factor, 1) ** 2
    terms = weight * np.array([gap, radial * vertical.conj(), signal])
    # Sum over the other events. Binning the slownesses keeps the cost linear in the number of events.
    bins = (4 * spectra.slowness / _SLOWNESS_WIDTH[spectra.phase]).round()
    nodes, node = np.unique(bins, return_inverse=True)
    nearness = 1 / (1 + ((nodes[:, None] - nodes[node]) / 4) ** 2) ** 2
    gap, cross, evidence = (nearness @ terms)[:, node] - terms
    # The leading eigenvector of a 2 × 2 Hermitian matrix, whose diagonal elements differ by `gap`.
    angle = np.arctan2(2 * abs(cross), gap.real) / 2
    v, h = np.cos(angle), np.sin(angle) * np.exp(1j * np.angle(cross)) * incidence_factor
    v, h = np.array([v, h]) / np.hypot(v, abs(h))

    across = v * spectra.motion[R] - h * spectra.motion[Z]
    residuals = np.array([across, spectra.motion[T]] if spectra.has_transverse else [across])
    expected = np.array([abs(v) ** 2 * noise[R] + abs(h) ** 2 * noise[Z], noise[T]])[: len(residuals)]
    expected[0] += signal / (1 + np.maximum(evidence.real, 0))
    unexplained, scattered = abs(residuals) ** 2 - expected, usual * signal
    weight = scattered / (expected + _DOUBTFUL * scattered) ** 2
    total = np.sum(weight * scattered, axis=2) + 1e-30
    # The noise is itself an estimate, from a record about as long as the signal's.
    error = np.sqrt(4 * np.sum((weight * expected) ** 2, axis=2)) / total
    error[total < 1e-9] += 1e3  # An event without signal cannot be judged.
    excess = np.sum(weight * unexplained, axis=2) / total
    worse = np.argmax(excess - _SIGMAS * error, axis=0), np.arange(weights.size)

    smooth = smoothing(spectra.frequency, 0.04 + 0.2 * spectra.frequency)
    evidence = np.sum(weight * scattered, axis=0) @ smooth + 1e-30
    shares = usual * (np.sum(weight * unexplained, axis=0) @ smooth) / evidence
    along = v.conj() * spectra.motion[Z] + h.conj() * spectra.motion[R]
    median = _weighted_median(shares, evidence * (weights[:, None] + 1e-9)) @ smooth
    weighted = np.array([*residuals, along]) * np.sqrt(weight.mean(axis=0))
    return _Misfit(excess[worse], error[worse], np.maximum(median, _MIN_USUAL_MISFIT), weighted)


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> Any:
    return np.quantile(values, 0.5, axis=0, weights=weights, method="inverted_cdf")


def _cause(spectra: Spectra, residuals: np.ndarray, excess: float, is_reversed: bool) -> str:
    """Why an event misfits, judged by when its misfit begins and whether a new wave arrives at that time."""
    times = spectra.start + np.arange(0, 1 / (spectra.frequency[1] - spectra.frequency[0]), 0.5)
    power = abs(residuals @ np.exp(2j * np.pi * np.outer(spectra.frequency, times - spectra.start))) ** 2
    misfit, wave = np.cumsum(power[:-1].sum(axis=0)), power[-1]
    begins = times[np.searchsorted(misfit, 0.2 * misfit[-1])]
    early = times < begins - 3
    starts_well = wave[early].sum() / wave.sum() > max(0.05, 2 * misfit[early].max(initial=0) / misfit[-1])
    if spectra.phase == "P" and starts_well:
        during = (times > begins - 3) & (times < begins + 12)
        if wave[during].sum() > max(0.3 * wave.sum(), np.diff(misfit, prepend=0)[during].sum() / 3):
            return f"a second arrival, as from another earthquake: at {begins:+.0f} s"
    elif is_reversed:
        return _REVERSED
    return f"unlike the others: {excess:.0f} times the usual misfit, from {begins:+.0f} s"


def _capping_factors(precision: np.ndarray) -> np.ndarray:
    """Factors that cap each event at _MAX_SHARE of the total weight or, among few, at twice an even share."""
    share, cap = max(_MAX_SHARE, 2 / max(int(np.count_nonzero(precision)), 1)), precision.max()
    for _ in range(50):
        cap = min(cap, share * np.minimum(precision, cap).sum())
    return np.where(precision > cap, cap / np.maximum(precision, 1e-30), 1)


def reasons_against(functions: list[ReceiverFunction]) -> list[str]:
    """The reason to leave out each receiver function, or the empty string.

    Each is compared with the median of those that have its Gaussian width and rotation. Amplitudes are taken
    to be proportional to slowness.
    """
    reasons = [""] * len(functions)
    groups = group_by(range(len(functions)), lambda i: (f"{functions[i].gauss:.2f}", functions[i].rotation))
    for members in (members for members in groups.values() if len(members) >= _MIN_EVENTS):
        own = [functions[index] for index in members]
        traces = np.array([np.interp(_CRUSTAL_LAGS[f.phase], f.times, f.data, 0, 0) for f in own])
        slowness = np.array([[f.slowness] for f in own])
        predicted = np.median(traces / slowness, axis=0) * slowness
        misfit, mirrored = (np.linalg.norm(traces - sign * predicted, axis=1) for sign in (1, -1))
        allowed = np.maximum(np.median(misfit), 0.25 * np.linalg.norm(predicted, axis=1))
        for index, found, other, usual in zip(members, misfit, mirrored, allowed, strict=True):
            if other < 0.6 * found:
                reasons[index] = _REVERSED
            elif found > _FAULTY_FUNCTION * usual:
                reasons[index] = f"unlike the others: {found / usual:.0f} times the usual misfit"
    return reasons


def have_other_sign(functions: list[ReceiverFunction]) -> bool:
    """Whether rotated receiver functions all have the opposite of the physical sign.

    Programs differ in the sense of Q, and after rotation no direct pulse shows it. But Vs rises with depth,
    so the largest conversion from the crust is positive in Ps and negative in Sp.
    """
    if not functions or any(function.rotation == "ZR" for function in functions):
        return False
    sense = 1 if functions[0].phase == "P" else -1
    lags = sense * np.arange(*_CONVERSIONS, 0.1)
    traces = sense * np.array([np.interp(lags, f.times, f.data, 0, 0) for f in functions])
    stack, error = traces.mean(axis=0), traces.std(axis=0).mean() / np.sqrt(len(functions))
    return bool(-stack.min() > _OTHER_SIGN * max(stack.max(), 0) + _SIGMAS * error)
