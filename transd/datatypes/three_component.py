"""Z, R and T of P waves over anisotropic layers.

Each sector has a response of its own. The terms are those of `seismograms`, with the second harmonics of back
azimuth as well as the first.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import atan2, degrees
from typing import Annotated, Any, NamedTuple

import numpy as np

import forward
from forward.body.coupled import begin_row, motion_at, rise, rows_type, surface
from forward.body.hexagonal import PURE_S, QUASI_S, WAVES, find_waves, is_isotropic
from forward.body.propagator import FREQUENCY_LANES
from forward.compiled.elementary import SINGLE
from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import dtype_of
from forward.model import Layers
from transd.datatypes import stack_terms
from transd.datatypes.seismograms import SeismogramTerm, cross_convolve, fields_of, gather, turned
from transd.datatypes.stack_fit import Modelled, StackFit
from transd.datatypes.stack_terms import RADIAL, TRANSVERSE, StackWork
from transd.datatypes.stacks import Stacks, TraceErrors
from transd.likelihood.cross_convolution import Correlogram, display_times
from transd.likelihood.crust import MohoGeometry
from transd.likelihood.dataset import EXCLUDED, Fit, Levels, Observed
from transd.likelihood.seen import MOST_SLICES
from transd.likelihood.windows import Band, Window
from transd.records import Event

_ROWS = rows_type(np.float32, 2)


class SectorWork(StackWork):
    rows: Annotated[Any, _ROWS]
    layer_waves: Annotated[np.ndarray, WAVES, MOST_SLICES]
    shared: Annotated[np.ndarray, _ROWS["row"]]
    """The solution at the base of the deepest anisotropic layer, which all sectors of a stack share."""


class Shown(NamedTuple):
    """R or T of one sector, as it is stored and drawn."""

    stack: int
    slot: int
    is_transverse: bool
    correlogram: Correlogram
    errors: TraceErrors

    def trace(self, motion: np.ndarray, departure: np.ndarray) -> np.ndarray:
        """`motion` is that of its stack, and `departure` is balanced like it."""
        if self.is_transverse:
            return self.correlogram(np.array([turned(motion, 0 * departure)[0], departure]))
        return self.correlogram(turned(motion, departure))


@dataclass(kw_only=True)
class ThreeComponents(Stacks):
    kind = "three_component"
    sees_directions = True
    feels = ()
    refuses = ("water", "attenuation")
    term_type = dtype_of(SeismogramTerm)
    work_type = dtype_of(SectorWork)

    shown: list[Shown]

    @staticmethod
    def misfit(term: SeismogramTerm, layers: Layers, work: SectorWork, fit: Fit) -> float:
        if term.is_harmonic:
            stack_terms.harmonic(term, work)
        else:
            seen, moho = stack_terms.begin_stack(term, layers, work, fit)
            if not _add_sectors(term, seen, moho, work, np.float32(fit.gain)):
                return EXCLUDED * term.count
            cross_convolve(term, work, fit.gain)
        stack_terms.project(term, work)
        stack_terms.whiten(term, work, 1.0, fit)
        return 0.0

    def replicate(self, model: forward.Model, levels: Levels, rng: np.random.Generator) -> np.ndarray:
        motions, traces = self.motions(model, levels), []
        ratios = np.array([1, 1j]) @ self.workspace.ratio[..., : self.frequency.size]
        for shown in self.shown:
            term, departure = self.terms[shown.stack], ratios[shown.slot, int(shown.is_transverse)]
            if not shown.is_transverse:
                departure = departure - np.sum(
                    term["weight"] * ratios[term["first_slot"] :, RADIAL][: term["sectors"]], 0
                )
            departure = term["balance"] * (departure + shown.errors.drawn(levels, rng))
            traces.append(shown.trace(motions[shown.stack], departure))
        return np.array(traces)

    @property
    def description(self) -> str:
        return f"{super().description}; T is fitted too"


@kernel
def _add_sectors(
    term: SeismogramTerm, layers: Layers, moho: MohoGeometry, work: SectorWork, gain: np.float32
) -> bool:
    """Add each sector's ratios to those of the dip, and stack them. Return False if a wave is evanescent."""
    for start in range(0, term.frequencies, FREQUENCY_LANES):
        stack_terms.take_frequencies(work.rows, term, start, moho)
        for sector in range(term.sectors):
            back_azimuth = degrees(atan2(-term.away[1, sector], -term.away[0, sector]))
            if not _carry_up(layers, term.slowness, back_azimuth, sector == 0, work):
                return False
            ratio, share = work.ratio[term.first_slot + sector, :, :, start:], term.weight[sector, start:]
            for k in range(work.rows.count):
                x, y, down = motion_at(work.rows, k)
                per_z = down.conjugate() * (np.float32(-1) / (down.real * down.real + down.imag * down.imag))
                r, t = x * per_z, y * per_z
                ratio[RADIAL, 0, k] += r.real
                ratio[RADIAL, 1, k] += r.imag
                ratio[TRANSVERSE, 0, k] += t.real
                ratio[TRANSVERSE, 1, k] += t.imag
                work.stacked[0, start + k] += share[k] * r.real
                work.stacked[1, start + k] += share[k] * r.imag
    for k in range(term.frequencies):
        term.incident[0, k], term.converted[0, k], term.converted[1, k] = (
            1,
            gain * work.stacked[0, k],
            gain * work.stacked[1, k],
        )
    return True


@kernel
def _carry_up(layers: Layers, p: float, back_azimuth: float, is_first: bool, work: SectorWork) -> bool:
    """Propagate the solution from the half-space to the surface. Return False if a wave is evanescent.

    The isotropic layers do not depend on back azimuth, so only the first sector solves those at the bottom.
    """
    rows, waves, last = work.rows, work.layer_waves, layers.vs.size - 1
    deepest = -1  # The deepest anisotropic layer.
    for index in range(last + 1):
        deepest = deepest if is_isotropic(layers, index) else index
        if (is_first or deepest == index) and not find_waves(waves[index], layers, index, p, back_azimuth):
            return False
    if deepest < 0 and not is_first:
        return True

    first = deepest
    if is_first or deepest == last:
        first = last - 1
        begin_row(rows, 0, QUASI_S)
        begin_row(rows, 1, PURE_S)
    else:
        _copy(work.shared, rows.row, rows.count)
    for index in range(first, -1, -1):
        if is_first and index == deepest:
            _copy(rows.row, work.shared, rows.count)
        rise(rows, waves[index + 1], waves[index], layers.thickness[index], SINGLE)
    surface(rows, waves[0])
    return True


@inlined
def _copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for row in range(2):
        for part in range(2):
            for wave in range(6):
                for k in range(count):
                    target[row, part, wave, k] = source[row, part, wave, k]


def prepare_three_components(
    name: str,
    events: Sequence[Event],
    window: Window,
    band: Band,
    width: float,
    modelled: Modelled,
    balanced: bool = True,
) -> ThreeComponents:
    """The traces for display are R and then T of each sector in turn."""
    gathered, stacks = gather(name, events, window, band, width, modelled, balanced)
    fit = StackFit(name, gathered, modelled)
    channels, rows = fit.channels, np.flatnonzero(fit.channels.is_compared)
    shown = [
        Shown(
            channels.stack[row],
            fit.slots[row],
            channels.is_transverse[row],
            Correlogram(gathered.frequency, channels.noise[row], display_times("P")),
            TraceErrors.of(
                fit.errors, np.outer(np.arange(channels.stack.size) == row, channels.share[row] > 0) * 1.0
            ),
        )
        for row in rows
    ]
    traces = [
        s.trace(stacks[s.stack].motion, gathered.balance * channels.departure[row])
        for s, row in zip(shown, rows, strict=True)
    ]
    coords = {
        "slowness": ("trace", np.array(gathered.slownesses)[channels.stack[rows]], "s/km"),
        "back_azimuth": ("trace", channels.back_azimuth[rows], "degree"),
        "events": ("trace", channels.events[rows], "1"),
        "transverse": ("trace", channels.is_transverse[rows].astype(int), "1"),
        "time": ("time", display_times("P"), "s"),
    }
    observed = Observed(("trace", "time"), np.array(traces), "1", coords)
    return ThreeComponents(
        **fields_of(fit, stacks, window._asdict() | {"bin_width": width}), observed=observed, shown=shown
    )
