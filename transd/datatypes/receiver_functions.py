"""Ready-made receiver functions, stacked in slowness bins.

A filtered trace has far fewer independent values than samples. It is therefore projected onto the few
waveforms that its filter passes within the window (the leading eigenvectors of the filter's correlation
matrix). One matrix takes the model's spectral ratio through the same filter, window and projection, so the
model is processed exactly as the data were. The errors are those of `likelihood.error_model`.

Whatever the program that made the traces may have changed is left free: always an offset and a drift, the
direct pulse where the components were rotated towards P and SV, and the amplitude unless it is known.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field
from scipy.ndimage import gaussian_filter1d

import forward
from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import dtype_of
from forward.compiled.vectors import SINGLES
from forward.model import Layers
from transd.classical.rf.receiver import free_surface_transform
from transd.datatypes import stack_terms
from transd.datatypes.section import Context, DataSection
from transd.datatypes.stack_fit import Gathered, Modelled, StackFit
from transd.datatypes.stack_terms import StackTerm, StackWork, complex_at
from transd.datatypes.stacks import Stacks, observed_stacks
from transd.errors import InputError
from transd.likelihood import geometry
from transd.likelihood import passband as filters
from transd.likelihood.dataset import Dataset, Fit, Gain, Levels
from transd.likelihood.error_model import SPREAD, USUAL, Clear, stacking_weights, usual_variance
from transd.likelihood.geometry import Reach
from transd.likelihood.passband import Passband, resample
from transd.likelihood.sectors import Departures
from transd.likelihood.windows import MOST_FREQUENCIES
from transd.records import ReceiverFunction, Selection
from transd.settings.base import Positive
from transd.settings.sources import FitBand, FitWindow, ReceiverFunctionSource

logger = logging.getLogger(__name__)

Traces = Sequence[ReceiverFunction]

_SURFACE_VP, _SURFACE_VS = 6.0, 3.5
"""The velocities with which LQ and PSV traces are assumed to have been rotated, km/s. They are typical of the
upper crust. An error in them mostly changes the direct pulse, which is left free.
"""
_USUAL_POWER = {"ZR": 0.3, "LQ": 0.1, "PSV": 0.1}
"""The mean square of a crust's spectral ratio, with and without the direct wave. Traces of unknown amplitude
are scaled to it, so that the prior of their errors applies."""
_UNFILTERED = 0.85
"""The share of the highest frequency up to which the roll-off leaves the spectra as they are."""
_EDGE = 2.0
"""The seconds at either end of the window at which a pulse is cut off."""
_WATER_VP = 1.5
_MEASURED_NOISE, _GUESSED_NOISE = (0.7, 0.7), (0.3, 1.2)
"""The median and the spread of the noise: over the scatter between traces, which holds their other errors
too, and where there is no scatter to measure, over the rms of the trace."""


class ReceiverFunctions(ReceiverFunctionSource, DataSection):
    """`[[receiver_functions]]`: ready-made receiver functions of one incident phase."""

    window: FitWindow | None = None
    """Start and end in s from the direct wave. By default it holds the multiples from `max_depth`, and
    ends before any trace has another strong phase."""
    bandpass: FitBand | None = None
    """Corners of a two-pole, zero-phase Butterworth filter that the traces have been through, Hz."""
    max_frequency: float = Field(default=1.0, ge=0.01, le=1000)
    """Highest frequency to fit, Hz. The filter of the traces may set a lower limit."""
    bin_width: Positive | None = None
    """Greatest spread of slowness in one stack, s/km. By default it follows from `max_depth`."""
    scattering: bool = True
    """Allow for waves that are scattered by what flat layers lack. False suits synthetics of flat layers."""
    sample_gain: bool = True
    """Sample the gain of the horizontals relative to the vertical, where the amplitude of the traces is
    known. With false it is fixed at 1, as for a sensor whose calibration is trusted.
    """

    def read(self, context: Context) -> Selection[ReceiverFunction]:
        return context.unclaimed(context.functions[id(self)])

    def reduce(self, records: Selection[ReceiverFunction], context: Context) -> Iterator[Dataset]:
        name = context.unique(f"rf_{self.phase}")
        water = context.settings.site.greatest[0]
        if water and (resonance := _WATER_VP / (4 * water)) < self.max_frequency:
            raise InputError(
                f"{name}: under water the vertical has zeros from {resonance:.2g} Hz up, by which a "
                "deconvolution cannot divide. Fit the seismograms instead, or set `max_frequency` below that"
            )
        # One event under two filters would count twice, so only the widest band is used.
        widest = max(records.used, key=lambda trace: np.nan_to_num(trace.gauss))
        reasons = [
            context.too_oblique(trace)
            if np.isclose(trace.gauss, widest.gauss, equal_nan=True) and trace.rotation == widest.rotation
            else f"its filter or rotation is not that of {widest.name}; choose with `gauss` or `files`"
            for trace in records.used
        ]
        used = context.record_usage(name, records, reasons)
        context.keep_harmonics(used)
        dataset = prepare_receiver_functions(name, used, self, context.modelled(self.scattering))
        context.record_shares(dataset)
        if self.sample_gain and not dataset.terms[0]["free_amplitude"]:
            dataset.gain = Gain(f"{name}_gain", (1,), self.phase == "S")
        yield dataset


class RatioTerm(StackTerm):
    rotation: Annotated[np.ndarray, np.float32, (2, 2)]
    """The matrix that takes the incident and converted motion to the ratio's denominator and numerator."""
    free_amplitude: bool
    amplitude: float
    """The factor on the latest model's ratio."""


@dataclass(kw_only=True)
class ReceiverFunctionStacks(Stacks):
    kind = "receiver_functions"
    term_type = dtype_of(RatioTerm)

    fitted: "Fitted"
    divisor: float
    """The factor by which the traces were divided."""

    @staticmethod
    def misfit(term: RatioTerm, layers: Layers, work: StackWork, fit: Fit) -> float:
        if term.is_harmonic:
            stack_terms.harmonic(term, work)
        else:
            seen, moho = stack_terms.begin_stack(term, layers, work, fit)
            stack_terms.flat_motion(term, seen, moho, work, fit.gain)
            _divide(term, work, fit.gain)
        stack_terms.project(term, work)
        if not term.is_harmonic:
            term.amplitude = work.amplitude = _best_amplitude(term, work) if term.free_amplitude else 1.0
        stack_terms.whiten(term, work, work.amplitude, fit)
        return 0.0

    def replicate(self, model: forward.Model, levels: Levels, rng: np.random.Generator) -> np.ndarray:
        """Simulate the stacks. The parts that the fit leaves free are copied from the observed ones."""
        ratios = []
        for motion, term, errors in zip(
            self.motions(model, levels), self.own_terms, self.trace_errors, strict=False
        ):
            bottom, top = term.rotation @ motion
            ratios.append(term.amplitude * top / bottom + errors.drawn(levels, rng))
        traces, free = self.divisor * (np.array(ratios) @ self.fitted.synthesis.T).real, self.fitted.free
        return traces + (self.observed.values - traces) @ free.T @ free


@kernel
def _divide(term: RatioTerm, work: StackWork, gain: float) -> None:
    """Rotate the components, and set `work.spectrum` to their ratio."""
    a, b, c, d = term.rotation[0, 0], term.rotation[0, 1], term.rotation[1, 0], term.rotation[1, 1]
    for k in range(0, term.frequencies, SINGLES):
        v, h = complex_at(term.incident, k), complex_at(term.converted, k)
        bottom, top = (a * v[0] + b * h[0], a * v[1] + b * h[1]), (c * v[0] + d * h[0], c * v[1] + d * h[1])
        inverse = 1 / (bottom[0] * bottom[0] + bottom[1] * bottom[1])
        real, imaginary = top[0] * bottom[0] + top[1] * bottom[1], top[1] * bottom[0] - top[0] * bottom[1]
        stack_terms.put_spectrum(term, work, k, inverse * real, inverse * imaginary)
        share = (v[0] * v[0] + v[1] * v[1]) * inverse
        stack_terms.scale_ratios(term, work, k, gain * (a * d - b * c) * share, gain * np.sqrt(share))


@inlined
def _best_amplitude(term: RatioTerm, work: StackWork) -> float:
    overlap, norm = 0.0, 1e-30
    for i in range(term.count):
        overlap += work.values[term.place + i] * term.target[i]
        norm += work.values[term.place + i] ** 2
    return max(overlap, 0.0) / norm


class Fitted(NamedTuple):
    """What is fitted of a set of traces."""

    passband: Passband
    times: np.ndarray
    frequency: np.ndarray
    synthesis: np.ndarray
    """The matrix that takes a spectral ratio to a complex trace, whose real part is the receiver function."""
    basis: np.ndarray
    free: np.ndarray
    """Orthonormal rows that span the waveforms which are fitted, and those which are left free."""

    @classmethod
    def of(cls, name: str, traces: Traces, section: ReceiverFunctions, reach: Reach) -> "Fitted":
        start, end, period = _window(traces, section, reach)
        passband = _passband(name, traces, section, (MOST_FREQUENCIES - 1) / (Passband.ROLL_OFF * period))
        if (end - start) * passband.highest < 4:
            raise InputError(
                f"{name}: the traces share only {start:.0f} to {end:.0f} s within `window`, too little to "
                "fit; widen `window`, or leave out the shortest traces"
            )
        times = np.arange(start, end, 0.2 / passband.highest)
        frequency = np.arange(int(period * passband.grid[-1])) / period
        synthesis = passband.synthesis(times, frequency)
        free = [np.ones_like(times), times]
        if traces[0].rotation != "ZR":
            free.append(synthesis.sum(axis=1).real)  # The direct pulse.
        rows = np.linalg.qr(np.transpose(free))[0].T
        return cls(passband, times, frequency, synthesis, filters.basis_of(times, passband, rows), rows)

    @property
    def seen(self) -> np.ndarray:
        return self.basis @ np.c_[self.synthesis.real, -self.synthesis.imag]

    @property
    def is_clear(self) -> np.ndarray:
        """Which frequencies the filters leave nearly as they are."""
        lowest, highest = self.passband.band
        return (lowest <= self.frequency) & (self.frequency <= _UNFILTERED * highest)

    def samples(self, traces: Traces) -> np.ndarray:
        """The traces by component, trace and time. A missing T is NaN."""
        samples = np.full((2, len(traces), self.times.size), np.nan)
        for row, trace in enumerate(traces):
            for component, data in enumerate((trace.data, trace.transverse)):
                if data is not None:
                    samples[component, row] = resample(trace, data, self.times, self.passband)
        return samples

    def spectra(self, samples: np.ndarray) -> np.ndarray:
        """The least spectral ratios that show the same as these samples."""
        real, imaginary = np.split(samples @ (np.linalg.pinv(self.seen) @ self.basis).T, 2, axis=-1)
        return real + 1j * imaginary


def prepare_receiver_functions(
    name: str, traces: Traces, section: ReceiverFunctions, modelled: Modelled
) -> ReceiverFunctionStacks:
    """Stack traces that share one filter and one rotation."""
    first, fitted = traces[0], Fitted.of(name, traces, section, modelled.reach)
    times, frequency, is_clear = fitted.times, fitted.frequency, fitted.is_clear
    samples, size = fitted.samples(traces), 1.0
    spectra = fitted.spectra(samples)
    if free_amplitude := not all(trace.unit_peak for trace in traces):
        size = np.sqrt(np.mean(abs(spectra[0].mean(axis=0)[is_clear]) ** 2) / _USUAL_POWER[first.rotation])
    noise, (median, spread) = _noise_of(traces, spectra / size, is_clear)
    noise /= frequency[1] * np.ptp(times)  # It lies within the window, and not the whole period.

    width = section.bin_width or geometry.default_bin_width(
        modelled.reach, first.phase, fitted.passband.highest
    )
    usual = np.mean(usual_variance(frequency, 1 / frequency[1])[is_clear]) * modelled.scattering
    rows, departures, slownesses, stacks = {id(trace): row for row, trace in enumerate(traces)}, [], [], []
    for members in geometry.slowness_bins(traces, width):
        own = [rows[id(trace)] for trace in members]
        # The weights are the same at all frequencies, so that a stack of spectra is that of the traces.
        share = stacking_weights(members, np.full((len(own), 1), 1 / noise[is_clear].mean()), usual)
        share /= share.sum()
        radial, transverse = share * spectra[:, own] / size
        departure = radial - share * radial.sum(axis=0)
        departures.append(
            Departures(members, share * np.ones(frequency.size), departure, transverse, share**2 * noise)
        )
        slownesses.append(float(share[:, 0] @ [trace.slowness for trace in members]))
        stacks.append(share[:, 0] @ samples[0, own])

    earliest = max(times[0] + _EDGE, geometry.conversion_span(modelled.reach, first.phase)[0])
    gathered = Gathered(
        frequency,
        1 / frequency[1],
        slownesses,
        departures,
        balance=np.ones(frequency.size),
        retained=[partial(_within, fitted.times, 1 / frequency[1])] * len(stacks),
        clear=Clear((earliest, times[-1] - _EDGE), (frequency[is_clear][0], frequency[is_clear][-1])),
        seen=fitted.seen,
        observed=fitted.spectra(np.array(stacks)) / size,
        prior=(USUAL._replace(noise=median), SPREAD._replace(noise=spread)),
    )
    terms = [{"rotation": _rotation(first, p), "free_amplitude": free_amplitude} for p in slownesses]
    return ReceiverFunctionStacks(
        **StackFit(name, gathered, modelled).fields(
            terms, {"start": times[0], "end": times[-1], "bin_width": width}
        ),
        label=f"{'Ps' if first.phase == 'P' else 'Sp'} receiver functions",
        observed=observed_stacks(slownesses, [len(d.recordings) for d in departures], times, stacks),
        fitted=fitted,
        divisor=size,
    )


def _within(times: np.ndarray, period: float, lags: np.ndarray) -> np.ndarray:
    """1 at the lags of one period about the window. A pulse beyond them would wrap round into it."""
    return 1.0 * (abs(lags - times.mean()) < period - np.ptp(times) / 2)


def _noise_of(
    traces: Traces, spectra: np.ndarray, is_clear: np.ndarray
) -> tuple[np.ndarray, tuple[float, float]]:
    """A measure of one trace's noise power by frequency, and the prior of the noise's amplitude over it.

    It is the smoothed power of T and of the differences between neighbours in slowness.
    """
    ordered = spectra[0, np.argsort([trace.slowness for trace in traces], kind="stable")]
    samples = np.r_[np.diff(ordered, axis=0) / np.sqrt(2), spectra[1, np.isfinite(spectra[1, :, 0])]]
    signal = np.mean(abs(spectra[0][:, is_clear]) ** 2)
    if not len(samples):
        return np.full(is_clear.size, signal), _GUESSED_NOISE
    power = gaussian_filter1d(np.mean(abs(samples[:, is_clear]) ** 2, axis=0), is_clear.sum() / 12)
    # Some white noise is added, so that no frequency seems free of noise by chance.
    power += 0.3 * power.mean() + 1e-6 * signal
    return np.interp(np.arange(is_clear.size), np.flatnonzero(is_clear), power), _MEASURED_NOISE


def _passband(name: str, traces: Traces, section: ReceiverFunctions, cap: float) -> Passband:
    """The filter of the traces, estimated if it is not stated. At most `cap` Hz fit in one term."""
    gauss, measured = traces[0].gauss, None
    is_unstated = np.isnan(gauss) and section.bandpass is None
    if is_unstated and all(trace.pulse is not None for trace in traces):
        measured = filters.measured_gain(traces)
    elif is_unstated:
        gauss = filters.estimate_gauss(traces)
        logger.warning(
            f"{name}: the files do not state their filter. Their spectrum suggests a Gaussian of width "
            f"{gauss:.2g}; set `gauss` or `bandpass` if you know better."
        )
    limit = min(section.max_frequency, 0.4 / max(trace.delta for trace in traces))
    if Passband(gauss, section.bandpass, limit, measured).highest > cap:
        logger.info(f"{name}: fitted up to {cap:.2g} Hz only; a shorter `window` or max_depth allows more")
    return Passband(gauss, section.bandpass, min(limit, cap), measured)


def _window(traces: Traces, section: ReceiverFunctions, reach: Reach) -> tuple[float, float, float]:
    """The start and end of the fitted window, and a period so long that no multiple wraps around into it."""
    first, last = geometry.conversion_span(reach, traces[0].phase)
    clear = np.array([trace.clear for trace in traces])
    start, end = section.window or (max(first - 5, *clear[:, 0]), min(last + 5, *clear[:, 1]))
    start = max(start, *(trace.start for trace in traces))
    # Iterative deconvolution leaves zeros after its last spike, which are no evidence that nothing arrives.
    last_spike = max(trace.times[abs(trace.data) >= 1e-5 * abs(trace.data).max()][-1] for trace in traces)
    end = min(end, max(last_spike, 30), *(trace.times[-1] for trace in traces))
    return start, end, max(1.3 * (last - first), 1.3 * (end - start), 100)


def _rotation(trace: ReceiverFunction, p: float) -> np.ndarray:
    """The P-like and the S-like component in terms of Z and R, as rows, with the incident ones first."""
    vp, vs = min(_SURFACE_VP, 0.95 / p), _SURFACE_VS
    if trace.rotation == "PSV":
        rows = np.array(free_surface_transform(np.array([1, 0]), np.array([0, 1]), p, vp, vs))
    else:
        sine = 0.0 if trace.rotation == "ZR" else p * (vp if trace.phase == "P" else vs)
        rows = np.array([[np.sqrt(1 - sine**2), sine], [-sine, np.sqrt(1 - sine**2)]])
    return rows if trace.phase == "P" else rows[::-1, ::-1]
