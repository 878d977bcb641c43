"""P or S seismograms under the cross-convolution likelihood, which `likelihood.cross_convolution` derives."""

import json
import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from math import inf, log
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

import numpy as np

import forward
from forward.body.plane_wave import RESPONSE, descend, surface_motion
from forward.body.polarisation import POLARISATION, polarise, spectral_ratio
from forward.body.propagator import set_frequencies
from forward.compiled.jit import inlined
from forward.compiled.lanes import Record
from forward.model import Layers
from transd.classical.harmonics.section import even_weights
from transd.datatypes import three_component
from transd.datatypes.directions import Directions
from transd.datatypes.section import Context, DataSection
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
    TERM_LANES,
    VECTOR,
    Dataset,
    Gain,
    Levels,
    Noise,
    Observed,
    term_type_with,
)
from transd.likelihood.geometry import (
    default_bin_width,
    describe_bins,
    layers_above,
    model_above,
    slowness_bins,
)
from transd.likelihood.scattering import typical_concentration
from transd.likelihood.three_component import Sector, sectors_of
from transd.likelihood.windows import Window, choose_window, shortfall, taper_independence
from transd.records import Event, Phase, Selection, Sensor
from transd.settings.base import Formerly, Positive, PositiveRange
from transd.settings.sources import FitWindow, WaveformSource

if TYPE_CHECKING:
    import xarray as xr

    from transd.figures.fits import FitPanel

logger = logging.getLogger(__name__)

_LEAST_FLOOR = 0.06
"""Quiet stations on cratons have about 0.1. With less, the steps that stand for a gradient would count
against it, and so flatten it."""
_WIDER_WITH_SECTORS = 1.75
"""Bins of slowness are fewer where each is cut up by back azimuth."""


class Waveforms(WaveformSource, DataSection):
    """`[[waveforms]]`: three-component seismograms of one incident phase."""

    window: FitWindow | None = None
    """Start and end in s from the onset. By default it holds the multiples from `max_depth`."""
    band: PositiveRange = (0.02, 1.0)
    """Frequencies to fit, Hz. Those without signal drop out by themselves."""
    bin_width: Positive | None = None
    """Greatest spread of slowness in one bin, s/km. By default it follows from `max_depth` and `band`."""
    likelihood: Literal["marginal", "bodin2014"] = "marginal"
    """The choice "bodin2014" sums the events and uses that paper's eq. 10, whose intervals are off."""
    scattering: Annotated[bool, Formerly(False)] = True
    """Lower the weight of the data for scattered waves that the slowness bins share, and for their coda
    where no transverse component shows it. No ground is then taken to be flatter than a quiet craton."""
    sample_gain: Annotated[bool, Formerly(False)] = True
    """Sample the gain of the horizontals over the vertical. Otherwise it is 1."""
    even_directions: Annotated[bool, Formerly(False)] = True
    """As far as P differs with back azimuth, weigh directions alike, and count their scatter as error."""
    balance: bool | None = None
    """Allow for horizontals that are noisier than the vertical. By default this is done under water only."""

    def read(self, context: Context) -> Selection[Event]:
        return context.unclaimed(context.seismograms[id(self)])

    def reduce(self, records: Selection[Event], context: Context) -> Iterator[Dataset]:
        name, reach = context.unique(f"waveforms_{self.phase}"), context.reach
        window = choose_window(records.used, reach, self.window)
        if window.damping and self.likelihood == "marginal":
            logger.warning(
                f"{name}: the window ends at {window.end:g} s, too early for the multiples from "
                f"max_depth = {reach.depth:g} km. Damping data and model alike limits the bias, but "
                "widens the intervals; longer records or a smaller max_depth avoid that."
            )
        has_sectors = context.settings.prior.azimuthal_anisotropy and self.phase == "P"
        reasons = [
            shortfall(event, window, self.band) or context.too_oblique(event) or _lack(event) * has_sectors
            for event in records.used
        ]
        used = context.account(name, records, reasons)
        width = self.bin_width or default_bin_width(reach, self.phase, self.band[1])
        directions = context.directions(used)
        dataset: Dataset
        if self.likelihood == "bodin2014":
            dataset = prepare_summed_waveforms(name, used, window, self.band, width, reach.seen_depth)
        elif has_sectors:
            groups = sectors_of(used, window, self.band, self.bin_width or _WIDER_WITH_SECTORS * width)
            dataset = self._in_sectors(name, groups, used, window, reach.seen_depth, directions.unexplained)
        else:
            directions = directions if self.even_directions else Directions()
            balanced = bool(context.settings.site.water_depth) if self.balance is None else self.balance
            dataset = prepare_waveforms(
                name, used, window, self.band, width, reach.seen_depth, self.scattering, balanced, directions
            )
        if self.sample_gain and self.likelihood == "marginal":
            dataset.gain = Gain(f"{name}_gain", records.sensor.gains, self.phase == "S")
        dataset.attributes |= _about(records.sensor, self.orient)
        yield dataset

    def _in_sectors(
        self,
        name: str,
        groups: list[list[Sector]],
        events: list[Event],
        window: Window,
        depth: float,
        shared: float,
    ) -> Dataset:
        """T does not show scattered waves here. `shared` is the `directionality` of what no axis explains."""
        sectors = [sector for group in groups for sector in group]
        _require_signal(name, sectors, self.band)
        concentration, redundancy = 1.0, 1.0
        if self.scattering:
            concentration = typical_concentration(np.arange(0, window.length, 0.25))
            even = even_weights(np.array([sector.back_azimuth for sector in sectors]), shared / (1 + shared))
            redundancy = 1 / float(even.mean())
        return three_component.SectorBins(
            name=name,
            label="P waveforms",
            terms=list(three_component.terms_of(groups, window.damping, depth)),
            observed=three_component.observed_of(sectors),
            independence=min(taper_independence(events, window), 1 / concentration) / redundancy,
            **_noise(name, self.scattering, len(sectors) / (_WIDER_WITH_SECTORS * len(groups))),
            attributes={
                "phase": "P",
                **window._asdict(),
                "concentration": concentration,
                "redundancy": redundancy,
            },
            sectors=sectors,
        )


def _lack(event: Event) -> str:
    is_whole = event.transverse is not None and event.transverse.any() and np.isfinite(event.back_azimuth)
    return "" if is_whole else "prior.azimuthal_anisotropy needs its transverse component and back azimuth"


def _require_signal(name: str, bins: Sequence[object], band: tuple[float, float]) -> None:
    if not bins:
        raise InputError(
            f"{name}: no event rises above its noise between {band[0]:g} and {band[1]:g} Hz; "
            "check the onsets and `band` with `transd check`"
        )


def _noise(name: str, scattering: bool, parts: float = 1.0) -> dict[str, Any]:
    """Cutting the bins of slowness into `parts` must not lower the least error of their mean."""
    floor = Noise(f"{name}_floor", _LEAST_FLOOR * max(parts, 1) ** 0.5 if scattering else 0.001, 1)
    return {"scale": Noise(f"{name}_noise", 0.3, 10), "floor": floor}


def _about(sensor: Sensor, corrected: bool) -> dict[str, Any]:
    """The rotation is that of the longest epoch."""
    if not sensor.epochs:
        return {}
    longest = max(sensor.epochs, key=lambda epoch: epoch.events)
    return {
        "rotation": longest.angle,
        "rotation_error": longest.error,
        "rotation_events": longest.events * (not np.isnan(longest.angle)),
        "clock": sensor.clock,
        "epochs": json.dumps(
            [asdict(epoch) | {"corrected": corrected and not epoch.is_sound} for epoch in sensor.epochs]
        ),
    }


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
        set_frequencies(work, term.frequency, term.lanes)
        polarise(work, layers_above(layers, term.seen_depth), term.slowness, term.incident_s, term.damping)
        gain = np.float32(fit.gain)
        for k in range(term.lanes):
            v = work.vertical[0, k], work.vertical[1, k]
            factor = gain * term.balance[k]
            h = work.radial[0, k] * factor, work.radial[1, k] * factor
            fit.power[k] = cross_power(term, k, v, h) / (
                v[0] * v[0] + v[1] * v[1] + h[0] * h[0] + h[1] * h[1]
            )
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
            fit.power[k] = cross_power(term, k, (v.real, v.imag), (h.real, h.imag))
            energy += (v.real**2 + v.imag**2 + h.real**2 + h.imag**2) / term.count
        for k in range(term.count):
            fit.power[k] /= energy
        return -term.count * log(energy)


@inlined
def cross_power(term: Record, k: int, v: tuple[float, float], h: tuple[float, float]) -> float:
    """|vH − hV|², in real and imaginary parts, which keeps it in single precision."""
    V, H = term.vertical, term.radial
    real = v[0] * H[0, k] - v[1] * H[1, k] - h[0] * V[0, k] + h[1] * V[1, k]
    imaginary = v[0] * H[1, k] + v[1] * H[0, k] - h[0] * V[1, k] - h[1] * V[0, k]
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
    _require_signal(name, bins, band)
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
        **_noise(name, scattering),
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
        terms=[term | {"variance": np.ones(term["frequency"].size)} for term in terms],
        observed=observed_of(bins, phase),
        scale=Noise(f"{name}_noise", 0.001, 2),
        attributes={"phase": phase, **window._asdict(), "bin_width": bin_width},
        phase=phase,
        window=window,
        bins=bins,
    )


def terms_of(bin_: Bin, phase: Phase, window: Window, seen_depth: float) -> list[dict[str, Any]]:
    """One term, or several that each span the whole band where the frequencies are too many for one."""
    pieces = -(-bin_.frequency.size // (TERM_LANES - VECTOR))
    terms = []
    for piece in range(pieces):
        part = slice(piece, None, pieces)
        vertical, radial = bin_.motion[:, part]
        terms.append(
            {
                "variance": 1 / bin_.gap[part],
                "slowness": bin_.slowness,
                "incident_s": phase == "S",
                "damping": window.damping,
                "seen_depth": seen_depth,
                "frequency": bin_.frequency[part],
                "vertical": np.array([vertical.real, vertical.imag]),
                "radial": np.array([radial.real, radial.imag]),
            }
        )
    return terms


def observed_of(bins: list[Bin], phase: Phase) -> Observed:
    coords = {
        "slowness": ("slowness", np.array([bin_.slowness for bin_ in bins]), "s/km"),
        "events": ("slowness", np.array([bin_.events for bin_ in bins]), "1"),
        "time": ("time", DISPLAY_TIMES[phase], "s"),
    }
    traces = np.array([Correlogram(bin_, phase)(bin_.motion) for bin_ in bins])
    return Observed(("slowness", "time"), traces, "1", coords)
