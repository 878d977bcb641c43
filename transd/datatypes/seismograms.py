"""Stacks of seismograms, whose residual is the cross-convolution of `likelihood.cross_convolution`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import numpy as np

import forward
from forward.compiled.jit import kernel
from forward.compiled.lanes import dtype_of
from forward.compiled.vectors import SINGLES, load
from forward.model import Layers
from transd.datatypes import stack_terms
from transd.datatypes.stack_fit import Gathered, Modelled, StackFit
from transd.datatypes.stack_terms import Spectrum, StackTerm, StackWork, complex_at, put_complex
from transd.datatypes.stacks import Stacks, observed_stacks
from transd.errors import InputError
from transd.likelihood.cross_convolution import Correlogram, Stack, display_times, residual, stack_of
from transd.likelihood.dataset import Fit, Levels
from transd.likelihood.error_model import Clear, usual_variance
from transd.likelihood.geometry import conversion_span, slowness_bins
from transd.likelihood.windows import MOST_FREQUENCIES, Band, Window, retained, spectra_of
from transd.records import Event, Recording

_CLEAR = 0.8
"""The errors are learnt at lags of which the window keeps at least this share, as it does of their noise."""


class SeismogramTerm(StackTerm):
    balance: Annotated[np.ndarray, np.float32, MOST_FREQUENCIES]
    observed_incident: Annotated[np.ndarray, np.float32, MOST_FREQUENCIES]
    observed_converted: Spectrum


@dataclass(kw_only=True)
class Seismograms(Stacks):
    kind = "waveforms"
    term_type = dtype_of(SeismogramTerm)

    correlograms: list[Correlogram]

    @staticmethod
    def misfit(term: SeismogramTerm, layers: Layers, work: StackWork, fit: Fit) -> float:
        if term.is_harmonic:
            stack_terms.harmonic(term, work)
        else:
            seen, moho = stack_terms.begin_stack(term, layers, work, fit)
            stack_terms.flat_motion(term, seen, moho, work, fit.gain)
            cross_convolve(term, work, fit.gain)
        stack_terms.project(term, work)
        stack_terms.whiten(term, work, 1.0, fit)
        return 0.0

    def replicate(self, model: forward.Model, levels: Levels, rng: np.random.Generator) -> np.ndarray:
        each = zip(self.motions(model, levels), self.trace_errors, self.correlograms, strict=True)
        return np.array([shown(turned(motion, errors.drawn(levels, rng))) for motion, errors, shown in each])


@kernel
def cross_convolve(term: SeismogramTerm, work: StackWork, gain: float) -> None:
    """Balance the term's motion, and set `work.spectrum` to −r."""
    radial = term.incident if term.incident_s else term.converted
    for k in range(0, term.frequencies, SINGLES):
        balance, h = load(term.balance, k), complex_at(radial, k)
        put_complex(radial, k, balance * h[0], balance * h[1])
        v, h = complex_at(term.incident, k), complex_at(term.converted, k)
        r = residual(v, h, load(term.observed_incident, k), complex_at(term.observed_converted, k))
        stack_terms.put_spectrum(term, work, k, -r[0], -r[1])
        size = v[0] * v[0] + v[1] * v[1]
        share = size / (size + h[0] * h[0] + h[1] * h[1] + 1e-30)
        stack_terms.scale_ratios(term, work, k, np.float32(gain) * share, np.float32(gain) * np.sqrt(share))


def turned(motion: np.ndarray, error: np.ndarray) -> np.ndarray:
    """The motion whose residual from this one is `error`, to first order."""
    v, h = motion * np.exp(-1j * np.angle(motion[0])) / np.linalg.norm(motion, axis=0)
    return np.array([v - error * h.conj(), h + error * v])


def gather(
    name: str,
    events: Sequence[Event],
    window: Window,
    band: Band,
    width: float,
    modelled: Modelled,
    balanced: bool = True,
) -> tuple[Gathered, list[Stack]]:
    """Stack events of one phase in bins of slowness, from the first frequency with signal to the last."""
    spectra, rows = spectra_of(events, window, band, balanced), {id(e): row for row, e in enumerate(events)}
    usual = usual_variance(spectra.frequency, window.length) * modelled.scattering

    def rows_of(some: Sequence[Recording]) -> np.ndarray:
        return np.array([rows[id(event)] for event in some])

    stacks = [stack_of(events, spectra, rows_of(some), usual) for some in slowness_bins(events, width)]
    stacks = [stack for stack in stacks if stack.departures.share.any()]
    live = np.flatnonzero(np.any([stack.departures.share.any(axis=0) for stack in stacks], axis=0))
    if live.size < 2:
        raise InputError(
            f"{name}: no event rises above its noise between {band[0]:g} and {band[1]:g} Hz; "
            "check the onsets and `band` with `transd check`"
        )
    used = slice(live[0], live[-1] + 1)
    stacks, frequency = [stack.within(used) for stack in stacks], spectra.frequency[used]
    kept = [partial(retained, events, spectra, window, rows_of(s.departures.recordings)) for s in stacks]
    lags = np.arange(conversion_span(modelled.reach, events[0].phase)[0], window.end)
    share = retained(events, spectra, window, rows_of(events), lags)
    lags = lags[share >= min(_CLEAR, share.max())]
    clear = Clear((lags[0], lags[-1]), (frequency[0], frequency[-1]))
    slownesses, departures = [s.slowness for s in stacks], [s.departures for s in stacks]
    return Gathered(
        frequency, window.length, slownesses, departures, spectra.balance[used], kept, clear
    ), stacks


def fields_of(fit: StackFit, stacks: Sequence[Stack], attributes: dict[str, Any]) -> dict[str, Any]:
    """The fields that a data set of seismograms has, whatever its model."""
    own = [
        {
            "balance": fit.gathered.balance,
            "observed_incident": v.real,
            "observed_converted": np.array([h.real, h.imag]),
        }
        for v, h in (stack.motion for stack in stacks)
    ]
    return fit.fields(own, attributes) | {"label": f"{fit.phase} waveforms"}


def prepare_seismograms(
    name: str,
    events: Sequence[Event],
    window: Window,
    band: Band,
    width: float,
    modelled: Modelled,
    balanced: bool = True,
) -> Seismograms:
    gathered, stacks = gather(name, events, window, band, width, modelled, balanced)
    fit = StackFit(name, gathered, modelled)
    variances = (stack.departures.variance.sum(axis=0) * gathered.balance**2 for stack in stacks)
    times = display_times(fit.phase, max(fit.span[0], window.start), min(fit.span[1], window.end))
    correlograms = [Correlogram(gathered.frequency, variance, times) for variance in variances]
    traces = [shown(stack.motion) for shown, stack in zip(correlograms, stacks, strict=True)]
    counts = [len(stack.departures.recordings) for stack in stacks]
    return Seismograms(
        **fields_of(fit, stacks, window._asdict() | {"bin_width": width}),
        observed=observed_stacks(gathered.slownesses, counts, times, traces),
        correlograms=correlograms,
    )
