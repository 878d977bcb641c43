"""Z and R in bins of slowness, under the likelihood that `likelihood.cross_convolution` derives."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf, log
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

import forward
from forward.body.plane_wave import RESPONSE, descend, surface_motion
from forward.body.polarisation import POLARISATION, polarise, spectral_ratio
from forward.body.propagator import set_frequencies
from forward.compiled.jit import inlined
from forward.compiled.lanes import Record
from forward.compiled.vectors import SINGLES, load, padded, store
from forward.model import Layers
from transd.datatypes.directions import Directions
from transd.errors import InputError
from transd.likelihood.balance import Balance, balance_of
from transd.likelihood.cross_convolution import (
    DISPLAY_TIMES,
    Bin,
    Correlogram,
    coda_weight,
    reduce_bin,
    sum_bin,
)
from transd.likelihood.dataset import (
    MOST_DATA,
    TERM_LANES,
    Dataset,
    Levels,
    Noise,
    Observed,
    term_type_with,
)
from transd.likelihood.geometry import (
    describe_bins,
    layers_above,
    model_above,
    slowness_bins,
)
from transd.likelihood.windows import Window, taper_independence
from transd.records import Event, Phase

if TYPE_CHECKING:
    import xarray as xr

    from transd.figures.fits import FitPanel

Complex = tuple[Any, Any]
"""Real and imaginary parts, which keep their precision, and may be vectors."""

_LEAST_FLOOR = 0.06
"""Quiet stations on cratons have about 0.1. With less, the steps that stand for a gradient would count
against it, and so flatten it."""
_MOST_FILLING = 1.5


@dataclass(kw_only=True)
class WaveformBins(Dataset):
    kind = "waveforms"
    parts = 2
    feels: ClassVar[tuple[str, ...]] = ("water", "attenuation")
    refuses: ClassVar[tuple[str, ...]] = ("p_sv_anisotropy",)
    term_type = term_type_with(
        slowness=np.float64,
        incident_s=np.bool_,
        damping=np.float64,
        seen_depth=np.float64,
        # These are on a grid of frequencies, on which each datum has its place.
        place=(np.uint16, TERM_LANES),
        frequencies=np.int64,
        spacing=np.float64,
        frequency=(np.float32, TERM_LANES),
        balance=(np.float32, TERM_LANES),
        vertical=(np.float32, (2, TERM_LANES)),
        radial=(np.float32, (2, TERM_LANES)),
    )
    work_type = POLARISATION

    phase: Phase
    window: Window
    bins: list[Bin]
    balance: Balance = field(default_factory=Balance)

    @staticmethod
    def misfit(term: Record, layers: Layers, work: Record, fit: Record) -> float:
        set_frequencies(work, term.frequency, term.frequencies)
        work.spacing = term.spacing
        polarise(work, layers_above(layers, term.seen_depth), term.slowness, term.incident_s, term.damping)
        for k in range(0, term.frequencies, SINGLES):
            factor = np.float32(fit.gain) * load(term.balance, k)
            v, h = _complex_at(work.vertical, k), _complex_at(work.radial, k)
            h = h[0] * factor, h[1] * factor
            power = cross_power(v, h, _complex_at(term.vertical, k), _complex_at(term.radial, k))
            # The padding has neither frequency nor balance, and must not give NaN.
            store(fit.power, k, power / (v[0] * v[0] + v[1] * v[1] + h[0] * h[0] + h[1] * h[1] + 1e-37))
        has_gaps = term.place[term.count - 1] >= term.count
        for k in range(term.count * has_gaps):
            fit.power[k] = fit.power[term.place[k]]
        return 0.0

    def replicate(self, model: forward.Model, levels: Levels, rng: np.random.Generator) -> np.ndarray:
        traces, model = [], model_above(model, self.terms[0]["seen_depth"])
        for bin_, correlogram in zip(self.bins, self._correlograms, strict=True):
            ratio = spectral_ratio(model, bin_.slowness, bin_.frequency, self.phase, self.window.damping)
            gain = levels.gain * self.balance.at(bin_.frequency)
            v, h = (1, gain * ratio) if self.phase == "P" else (ratio, gain)
            spread = np.sqrt((levels.scale**2 / bin_.gap + levels.floor**2) / 2)
            error = spread * (rng.standard_normal(ratio.size) + 1j * rng.standard_normal(ratio.size))
            motion = np.array([v - error * np.conj(h), h + error * np.conj(v)])
            traces.append(correlogram(motion))
        return np.array(traces)

    @cached_property
    def _correlograms(self) -> list[Correlogram]:
        return [Correlogram(bin_, self.phase) for bin_ in self.bins]

    @staticmethod
    def draw(panel: "FitPanel") -> None:
        panel.traces()

    @staticmethod
    def describe(observed: "xr.DataArray") -> str:
        return describe_bins(observed)


@dataclass(kw_only=True)
class SummedWaveforms(WaveformBins):
    """The likelihood of Bodin, Yuan and Romanowicz (2014) as published, for comparison.

    Events are normalised to equal energy and summed (eqs 11 and 12). With the response (v, h) to a unit
    incident wave, the misfit Φ = ‖v∗H − h∗V‖² (eq. 6) and the energy E = Σ v² + Σ h², eq. 10 for n samples is

        log L = − Φ / (2σ²E) − (n/2) log(σ²E)

    By Parseval's theorem it is evaluated on the n/2 frequencies of the band. It takes the residual for white,
    and its last term rewards models of little energy, so its intervals do not cover the truth.
    """

    feels = ("water",)
    refuses = ("attenuation", "p_sv_anisotropy")
    work_type = RESPONSE

    @staticmethod
    def misfit(term: Record, layers: Layers, work: Record, fit: Record) -> float:
        set_frequencies(work, term.frequency, term.lanes)
        seen = layers_above(layers, term.seen_depth)
        half_space = descend(work, seen, term.slowness)
        speed = seen.vs[-1] if term.incident_s else seen.vp[-1]
        energy = 0.0
        for k in range(term.count):
            v, h = surface_motion(work, k, half_space, speed, term.incident_s)
            V, H = (term.vertical[0, k], term.vertical[1, k]), (term.radial[0, k], term.radial[1, k])
            fit.power[k] = cross_power((v.real, v.imag), (h.real, h.imag), V, H)
            energy += (v.real**2 + v.imag**2 + h.real**2 + h.imag**2) / term.count
        for k in range(term.count):
            fit.power[k] /= energy
        return -term.count * log(energy)


@inlined
def _complex_at(parts: np.ndarray, start: int) -> Complex:
    return load(parts[0], start), load(parts[1], start)


@inlined
def cross_power(v: Complex, h: Complex, V: Complex, H: Complex) -> Any:
    """|vH − hV|²."""
    real = v[0] * H[0] - v[1] * H[1] - h[0] * V[0] + h[1] * V[1]
    imaginary = v[0] * H[1] + v[1] * H[0] - h[0] * V[1] - h[1] * V[0]
    return real * real + imaginary * imaginary


def prepare_waveforms(
    name: str,
    events: Sequence[Event],
    window: Window,
    band: tuple[float, float],
    bin_width: float,
    seen_depth: float = inf,
    scattering: bool = True,
    balanced: bool = False,
    directions: Directions = Directions(),  # noqa: B008 (it cannot change)
) -> WaveformBins:
    events = [
        replace(e, weight=e.weight * w) for e, w in zip(events, directions.weights(events), strict=True)
    ]
    balance = balance_of(events, window, band) if balanced else Balance()
    events = list(map(balance.applied, events)) if balanced else events
    reduced = (reduce_bin(members, window, band) for members in slowness_bins(events, bin_width))
    bins = [bin_ for bin_ in reduced if bin_.frequency.size]
    require_signal(name, bins, band)
    phase = events[0].phase
    concentration, redundancy = coda_weight(bins, window, phase, scattering)
    redundancy = max(redundancy, directions.least_redundancy(len(bins)))
    independence = min(taper_independence(events, window), 1 / concentration) / redundancy
    terms = [term for bin_ in bins for term in terms_of(bin_, phase, window, seen_depth)]
    return WaveformBins(
        name=name,
        label=f"{phase} waveforms",
        terms=[term | {"balance": balance.at(term["frequency"])} for term in terms],
        observed=observed_of(bins, phase),
        independence=independence,
        **noise_of(name, scattering),
        attributes={
            "phase": phase,
            **window._asdict(),
            "bin_width": bin_width,
            "concentration": concentration,
            "redundancy": redundancy,
            "leading_lobes": directions.leading_lobes,
        },
        phase=phase,
        window=window,
        bins=bins,
        balance=balance,
    )


def prepare_summed_waveforms(
    name: str,
    events: Sequence[Event],
    window: Window,
    band: tuple[float, float],
    bin_width: float,
    seen_depth: float = inf,
) -> SummedWaveforms:
    window, phase = window._replace(damping=0.0), events[0].phase
    bins = [sum_bin(members, window, band) for members in slowness_bins(events, bin_width)]
    terms = [term for bin_ in bins for term in terms_of(bin_, phase, window, seen_depth)]
    return SummedWaveforms(
        name=name,
        label=f"{phase} waveforms, summed",
        terms=[term | {"variance": np.ones(term["place"].size)} for term in terms],
        observed=observed_of(bins, phase),
        scale=Noise(f"{name}_noise", 0.001, 2),
        attributes={"phase": phase, **window._asdict(), "bin_width": bin_width},
        phase=phase,
        window=window,
        bins=bins,
    )


def terms_of(bin_: Bin, phase: Phase, window: Window, seen_depth: float) -> list[dict[str, Any]]:
    """One term, or several that each span the whole band where the frequencies are too many for one."""
    pieces = -(-bin_.frequency.size // MOST_DATA)
    terms = []
    for piece in range(pieces):
        part = slice(piece, None, pieces)
        frequency, place, spacing = _grid_of(bin_.frequency[part], window)
        vertical, radial = np.zeros((2, frequency.size), complex)
        vertical[place], radial[place] = bin_.motion[:, part]
        terms.append(
            {
                "variance": 1 / bin_.gap[part],
                "slowness": bin_.slowness,
                "incident_s": phase == "S",
                "damping": window.damping,
                "seen_depth": seen_depth,
                "place": place,
                "frequencies": padded(frequency.size),
                "spacing": spacing,
                "frequency": frequency,
                "vertical": np.array([vertical.real, vertical.imag]),
                "radial": np.array([radial.real, radial.imag]),
            }
        )
    return terms


def _grid_of(frequency: np.ndarray, window: Window) -> tuple[np.ndarray, np.ndarray, float]:
    """The grid, the places on it and its spacing. An even one is solved faster, unless it is mostly gaps."""
    steps = np.rint((frequency - frequency[0]) * window.length).astype(int)
    stride = max(1, np.gcd.reduce(steps))
    place, spacing = steps // stride, stride / window.length
    if place[-1] >= min(TERM_LANES, _MOST_FILLING * frequency.size):
        return frequency, np.arange(frequency.size), 0.0
    return np.interp(np.arange(place[-1] + 1), place, frequency), place, spacing


def observed_of(bins: list[Bin], phase: Phase) -> Observed:
    coords = {
        "slowness": ("slowness", np.array([bin_.slowness for bin_ in bins]), "s/km"),
        "events": ("slowness", np.array([bin_.events for bin_ in bins]), "1"),
        "time": ("time", DISPLAY_TIMES[phase], "s"),
    }
    traces = np.array([Correlogram(bin_, phase)(bin_.motion) for bin_ in bins])
    return Observed(("slowness", "time"), traces, "1", coords)


def require_signal(name: str, bins: Sequence[object], band: tuple[float, float]) -> None:
    if not bins:
        raise InputError(
            f"{name}: no event rises above its noise between {band[0]:g} and {band[1]:g} Hz; "
            "check the onsets and `band` with `transd check`"
        )


def noise_of(name: str, scattering: bool, parts: float = 1.0) -> dict[str, Any]:
    """Cutting the bins of slowness into `parts` must not lower the least error of their mean."""
    floor = Noise(f"{name}_floor", _LEAST_FLOOR * max(parts, 1) ** 0.5 if scattering else 0.001, 1)
    return {"scale": Noise(f"{name}_noise", 0.3, 10), "floor": floor}
