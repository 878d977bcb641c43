"""P seismograms over anisotropic layers, under the likelihood of `likelihood.three_component`.

Each bin is turned about the vertical by the angle that fits best. So neither the sensor's orientation, nor an
error in its correction, nor an arrival off the great circle can pass for anisotropy.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

import forward
from forward.body.coupled import begin_row, motion_at, rise, rows_type, surface
from forward.body.hexagonal import PURE_S, QUASI_S, WAVES, cross, find_waves, is_isotropic
from forward.body.propagator import set_frequencies
from forward.body.three_component import fill_coupled
from forward.compiled.elementary import SINGLE
from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record, record_type
from forward.compiled.vectors import padded
from forward.model import Layers
from transd.likelihood.cross_convolution import DISPLAY_TIMES, TYPICAL_FLOOR, Correlogram
from transd.likelihood.dataset import (
    EXCLUDED,
    MAX_LAYERS,
    MOST_DATA,
    TERM_LANES,
    Dataset,
    Levels,
    Observed,
    term_type_with,
)
from transd.likelihood.geometry import layers_above, model_above
from transd.likelihood.three_component import Sector

if TYPE_CHECKING:
    import xarray as xr

    from transd.figures.fits import FitPanel

_ROWS = rows_type(np.float32, 2)


@dataclass(kw_only=True)
class SectorBins(Dataset):
    kind = "three_component"
    parts = 4
    sees_directions = True
    refuses = ("water", "attenuation")
    term_type = term_type_with(
        slowness=np.float64,
        back_azimuth=np.float64,
        damping=np.float64,
        seen_depth=np.float64,
        opens_group=np.bool_,  # of terms that share their slowness and frequencies
        frequencies=np.int64,
        frequency=(np.float32, TERM_LANES),
        lane=(np.uint32, TERM_LANES),  # of each datum among those
        motion=(np.float32, (2, 3, TERM_LANES)),  # at those: real and imaginary, along R, T and down
        weight=(np.float32, TERM_LANES),  # in fitting the turn
    )
    work_type = record_type(
        rows=_ROWS,
        waves=(WAVES, MAX_LAYERS),
        shared=_ROWS["row"],  # at the top of the isotropic layers that lie under all others
        is_sound=np.bool_,  # whether no wave of the group has been evanescent
        parts=(np.float32, (3, TERM_LANES)),  # of r², as a quadratic in the turn
    )

    sectors: list[Sector]

    @staticmethod
    def misfit(term: Record, layers: Layers, work: Record, fit: Record) -> float:
        if not _carry_up(term, layers_above(layers, term.seen_depth), work):
            return EXCLUDED
        gain, parts = np.float32(fit.gain), work.parts
        for k in range(term.frequencies):
            x, y, z = motion_at(work.rows, k)
            model, real, imaginary = (x * gain, y * gain, z), term.motion[0], term.motion[1]
            x, y, z = (
                complex(real[0, k], imaginary[0, k]),
                complex(real[1, k], imaginary[1, k]),
                complex(real[2, k], imaginary[2, k]),
            )
            residual, turning = cross(model, (x, y, z)), cross(model, (-y, x, z - z))
            scale = np.float32(0.5) / _inner(model, model)
            parts[0, k] = scale * _inner(residual, residual)
            parts[1, k], parts[2, k] = scale * _inner(residual, turning), scale * _inner(turning, turning)
        linear = quadratic = 0.0
        for k in range(term.count):
            linear += term.weight[k] * parts[1, term.lane[k]]
            quadratic += term.weight[k] * parts[2, term.lane[k]]
        turn = -linear / quadratic
        for k in range(term.count):
            lane = term.lane[k]
            fit.power[k] = parts[0, lane] + turn * (2 * parts[1, lane] + turn * parts[2, lane])
        return 0.0

    def replicate(self, model: forward.Model, levels: Levels, rng: np.random.Generator) -> np.ndarray:
        """Turned towards the observed bins, as the fit is."""
        traces, term = [], self.terms[0]
        model = model_above(model, term["seen_depth"])
        for (back_azimuth, bin_), correlogram in zip(self.sectors, self._correlograms, strict=True):
            motion = np.full(bin_.motion.shape, np.nan, complex)
            fill_coupled(motion, model, bin_.slowness, back_azimuth, bin_.frequency, "P", term["damping"])
            motion[1:] *= levels.gain
            motion /= np.linalg.norm(motion, axis=0)
            turning = np.array([0 * motion[0], -motion[2], motion[1]])
            residual, slope = (np.cross(m, bin_.motion, axis=0) for m in (motion, turning))
            weighted = slope * _weight(bin_.gap)
            motion -= turning * np.vdot(weighted, residual).real / np.vdot(weighted, slope).real
            spread = np.sqrt((levels.scale**2 / bin_.gap + levels.floor**2) / 2)
            motion += spread * (rng.standard_normal(motion.shape) + 1j * rng.standard_normal(motion.shape))
            traces += _shown(correlogram, motion)
        return np.array(traces)

    @cached_property
    def _correlograms(self) -> list[Correlogram]:
        return [Correlogram(sector.bin, "P") for sector in self.sectors]

    @staticmethod
    def draw(panel: "FitPanel") -> None:
        panel.back_azimuths()

    @staticmethod
    def describe(observed: "xr.DataArray") -> str:
        events, window = observed["events"].values[::2], observed.attrs
        return (
            f"{events.sum()} used with T, in {events.size} bin{'s' * (events.size > 1)} of slowness and back "
            f"azimuth; window {window['start']:.0f} to {window['end']:.0f} s"
        )


@kernel
def _carry_up(term: Record, layers: Layers, work: Record) -> bool:
    """To the surface. What does not depend on back azimuth is done by the first term of a group."""
    rows, waves, last = work.rows, work.waves, layers.vs.size - 1
    deepest, work.is_sound = -1, work.is_sound or term.opens_group
    for index in range(last + 1):
        deepest = deepest if is_isotropic(layers, index) else index
        if work.is_sound and (term.opens_group or deepest == index):
            work.is_sound = find_waves(waves[index], layers, index, term.slowness, term.back_azimuth)
    if not work.is_sound or (deepest < 0 and not term.opens_group):
        return work.is_sound

    first = deepest
    if term.opens_group or deepest == last:
        first = last - 1
        set_frequencies(rows, term.frequency, term.frequencies)
        begin_row(rows, 0, QUASI_S)
        begin_row(rows, 1, PURE_S)
    else:
        _copy(work.shared, rows.row, rows.count)
    for index in range(first, -1, -1):
        if term.opens_group and index == deepest:
            _copy(rows.row, work.shared, rows.count)
        rise(rows, waves[index + 1], waves[index], layers.thickness[index], term.damping, SINGLE)
    surface(rows, waves[0])
    return True


@inlined
def _copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for row in range(2):
        for part in range(2):
            for wave in range(6):
                for k in range(count):
                    target[row, part, wave, k] = source[row, part, wave, k]


@inlined
def _inner(a: tuple, b: tuple) -> float:
    """Its real part."""
    return (a[0] * b[0].conjugate() + a[1] * b[1].conjugate() + a[2] * b[2].conjugate()).real


def _weight(gap: np.ndarray) -> np.ndarray:
    return 1 / (1 / gap + TYPICAL_FLOOR**2)


def _shown(correlogram: Correlogram, motion: np.ndarray) -> list[np.ndarray]:
    return [correlogram(motion[[0, horizontal]]) for horizontal in (1, 2)]


def terms_of(groups: list[list[Sector]], damping: float, seen_depth: float) -> Iterator[dict[str, Any]]:
    """Where a group's frequencies are too many for one term, it becomes several that each span the band."""
    for sectors in groups:
        every = np.unique(np.concatenate([sector.bin.frequency for sector in sectors]))
        pieces = -(-every.size // MOST_DATA)
        for frequency in (every[piece::pieces] for piece in range(pieces)):
            present = [(s, own) for s in sectors if (own := np.isin(s.bin.frequency, frequency)).any()]
            for number, ((back_azimuth, bin_), own) in enumerate(present):
                lane, motion = (
                    np.searchsorted(frequency, bin_.frequency[own]),
                    np.zeros((3, frequency.size), complex),
                )
                motion[:, lane] = bin_.motion[[1, 2, 0]][:, own] * np.array([[1], [1], [-1]])
                yield {
                    "variance": 1 / bin_.gap[own],
                    "slowness": bin_.slowness,
                    "back_azimuth": back_azimuth,
                    "damping": damping,
                    "seen_depth": seen_depth,
                    "opens_group": number == 0,
                    "frequencies": padded(frequency.size),
                    "frequency": frequency,
                    "lane": lane,
                    "motion": np.array([motion.real, motion.imag]),
                    "weight": _weight(bin_.gap[own]),
                }


def observed_of(sectors: list[Sector]) -> Observed:
    """The R of each bin, and then its T."""
    columns: dict[str, tuple[list[float], str]] = {
        "slowness": ([sector.bin.slowness for sector in sectors], "s/km"),
        "back_azimuth": ([sector.back_azimuth for sector in sectors], "degree"),
        "events": ([sector.bin.events for sector in sectors], "1"),
    }
    coords = {name: ("trace", np.repeat(values, 2), units) for name, (values, units) in columns.items()}
    coords["transverse"] = "trace", np.arange(2 * len(sectors)) % 2, "1"
    traces = [trace for _, bin_ in sectors for trace in _shown(Correlogram(bin_, "P"), bin_.motion)]
    return Observed(
        ("trace", "time"), np.array(traces), "1", coords | {"time": ("time", DISPLAY_TIMES["P"], "s")}
    )
