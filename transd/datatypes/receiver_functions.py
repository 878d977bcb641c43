"""Ready-made receiver functions, stacked in slowness bins, with noise that is as smooth as they are.

A filtered trace has far fewer independent values than samples. It is therefore projected on the few waveforms
that its filter passes within the window (the leading eigenvectors of the filter's correlation matrix), and
whitened there. One matrix takes the model's spectral ratio through the same filter, window and projection, so
the model is cut exactly as the data were.

What the trace's maker may have changed is left free: an offset and a drift always, the direct pulse where the
components were rotated towards P and SV, and the amplitude unless it is known.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, NamedTuple

import numpy as np

import forward
from forward.body.polarisation import POLARISATION, amplify_radial, polarise, spectral_ratio
from forward.body.propagator import set_frequencies
from forward.compiled.jit import kernel
from forward.compiled.lanes import Record, record_type
from forward.compiled.vectors import SINGLES, load, padded, spread, store
from forward.model import Layers
from transd import inputs
from transd.classical.rf.receiver import free_surface_transform
from transd.datatypes.directions import Directions
from transd.datatypes.section import Context, DataSection
from transd.errors import InputError
from transd.likelihood import scattering
from transd.likelihood.dataset import (
    MOST_DATA,
    TERM_LANES,
    Dataset,
    Gain,
    Levels,
    Noise,
    Observed,
    term_type_with,
)
from transd.likelihood.geometry import (
    Reach,
    conversion_span,
    default_bin_width,
    describe_bins,
    layers_above,
    model_above,
    slowness_bins,
)
from transd.likelihood.passband import (
    ENOUGH_FOR_SCATTER,
    Passband,
    estimate_gauss,
    noise_samples,
    noise_spectrum,
    resample,
    whitened_basis,
)
from transd.records import ReceiverFunction, Selection
from transd.settings.base import Formerly, Positive, PositiveRange
from transd.settings.sources import FitWindow, ReceiverFunctionSource

if TYPE_CHECKING:
    import xarray as xr

    from transd.figures.fits import FitPanel

logger = logging.getLogger(__name__)

_SURFACE_VP, _SURFACE_VS = 6.0, 3.5
"""Assumed for LQ and PSV traces. An error in them mostly changes the direct pulse, which is left free."""


class ReceiverFunctions(ReceiverFunctionSource, DataSection):
    """`[[receiver_functions]]`: ready-made receiver functions of one incident phase."""

    window: FitWindow | None = None
    """Start and end in s from the direct wave. By default it holds the multiples from `max_depth`."""
    bandpass: PositiveRange | None = None
    """Corners of a two-pole, zero-phase Butterworth filter that the traces have been through, Hz."""
    max_frequency: Positive = 1.0
    """Highest frequency to fit, Hz. The filter of the traces may set a lower limit."""
    bin_width: Positive | None = None
    """Greatest spread of slowness in one stack, s/km. By default it follows from `max_depth`."""
    scattering: Annotated[bool, Formerly(False)] = True
    """Lower the weight of the data for scattered waves that the slowness bins share, and for their coda
    where no transverse component shows it."""
    sample_gain: Annotated[bool, Formerly(False)] = True
    """Sample the gain of the horizontals over the vertical, where the traces' amplitude is known. Otherwise
    it is 1."""
    even_directions: Annotated[bool, Formerly(False)] = True
    """As far as Ps differs with back azimuth, weigh directions alike, and count their scatter as error."""

    def read(self, context: Context) -> Selection[ReceiverFunction]:
        return context.unclaimed(inputs.read_receiver_functions(self))

    def reduce(self, records: Selection[ReceiverFunction], context: Context) -> Iterator[Dataset]:
        name = context.unique(f"rf_{self.phase}")
        if context.settings.site.water_depth:
            logger.warning(
                f"{name}: under water the vertical has zeros, which a deconvolution cannot divide by. The "
                "traces are then not the model's ratio, and may mislead; fit the seismograms instead."
            )
        # One event under two filters would count twice, so only the sharpest filter is used.
        sharpest = max(records.used, key=lambda trace: np.nan_to_num(trace.gauss))
        reasons = [
            context.too_oblique(trace)
            if np.isclose(trace.gauss, sharpest.gauss, equal_nan=True) and trace.rotation == sharpest.rotation
            else f"its filter or rotation is not that of {sharpest.name}; choose with `gauss` or `files`"
            for trace in records.used
        ]
        used = context.account(name, records, reasons)
        directions = context.directions(used)
        dataset = prepare_receiver_functions(
            name, used, self, context.reach, directions if self.even_directions else Directions()
        )
        if self.sample_gain and not dataset.terms[0]["free_amplitude"]:
            dataset.gain = Gain(f"{name}_gain", (1,), self.phase == "S")
        yield dataset


class Stack(NamedTuple):
    slowness: float
    events: int
    weight: float
    """How many independent events they are worth."""
    trace: np.ndarray
    rotation: np.ndarray
    """Takes (Z, R) to the (denominator, numerator) of the receiver function."""


@dataclass(kw_only=True)
class ReceiverFunctionStacks(Dataset):
    kind = "receiver_functions"
    feels = ("water", "attenuation")
    refuses = ("p_sv_anisotropy",)
    term_type = term_type_with(
        slowness=np.float64,
        incident_s=np.bool_,
        seen_depth=np.float64,
        frequency=(np.float32, TERM_LANES),
        frequencies=np.int64,
        spacing=np.float64,
        rotation=(np.float32, (2, 2)),
        projected=(np.float32, TERM_LANES),
        free_amplitude=np.bool_,
    )
    work_type = record_type(waves=POLARISATION, matrix=(np.float32, 2 * TERM_LANES**2))

    stacks: list[Stack]
    frequency: np.ndarray
    synthesis: np.ndarray
    """Takes a spectral ratio to a trace, as its real part."""
    whitening: np.ndarray
    colouring: np.ndarray
    """Takes whitened values back to a trace."""

    @cached_property
    def _operator(self) -> np.ndarray:
        """Takes a spectral ratio to whitened values, as its real part."""
        return self.whitening @ self.synthesis

    def fill_work(self, work: Record) -> None:
        """For each frequency, what its real and its imaginary part add to the whitened values."""
        operator = self._operator
        padding = ((0, 0), (0, 0), (0, -len(operator) % SINGLES))
        matrix = np.pad(np.stack([operator.real.T, -operator.imag.T], axis=1), padding)
        work.matrix[: matrix.size] = matrix.ravel()

    @staticmethod
    def misfit(term: Record, layers: Layers, work: Record, fit: Record) -> float:
        waves, predicted, lanes = work.waves, fit.power, term.lanes
        set_frequencies(waves, term.frequency, term.frequencies)
        waves.spacing = term.spacing
        polarise(waves, layers_above(layers, term.seen_depth), term.slowness, term.incident_s, 0.0)
        amplify_radial(waves, fit.gain)
        _divide(waves, term.rotation)
        for i in range(0, lanes, SINGLES):
            of_real = of_imaginary = spread(np.float32(0))
            for k in range(term.frequencies):
                of_real = of_real + load(work.matrix, 2 * k * lanes + i) * waves.radial[0, k]
                of_imaginary = of_imaginary + load(work.matrix, (2 * k + 1) * lanes + i) * waves.radial[1, k]
            store(predicted, i, of_real + of_imaginary)

        amplitude = 1.0
        if term.free_amplitude:
            overlap, norm = 0.0, 1e-30
            for i in range(term.count):
                overlap += predicted[i] * term.projected[i]
                norm += predicted[i] ** 2
            amplitude = max(overlap, 0.0) / norm
        for i in range(lanes):
            fit.power[i] = (np.float32(amplitude) * predicted[i] - term.projected[i]) ** 2
        return 0.0

    def replicate(self, model: forward.Model, levels: Levels, rng: np.random.Generator) -> np.ndarray:
        """What is left free is taken from the observed stack."""
        traces, model = [], model_above(model, self.terms[0]["seen_depth"])
        for stack, term in zip(self.stacks, self.terms, strict=True):
            ratio = spectral_ratio(model, stack.slowness, self.frequency, self.attributes["phase"])
            one = np.ones_like(ratio)
            bottom, top = (
                stack.rotation * (1, levels.gain) @ ((ratio, one) if term["incident_s"] else (one, ratio))
            )
            predicted, observed = (self._operator @ (top / bottom)).real, term["projected"]
            if term["free_amplitude"]:
                predicted *= max(predicted @ observed, 0) / (predicted @ predicted + 1e-30)
            noisy = rng.normal(predicted, np.sqrt(levels.scale**2 * term["variance"] + levels.floor**2))
            traces.append(stack.trace + self.colouring @ (noisy - observed))
        return np.array(traces)

    @staticmethod
    def draw(panel: "FitPanel") -> None:
        panel.traces()

    @staticmethod
    def describe(observed: "xr.DataArray") -> str:
        return describe_bins(observed)


@kernel
def _divide(waves: Record, rotation: np.ndarray) -> None:
    """Leave the ratio of the rotated components in `waves.radial`."""
    a, b, c, d = rotation[0, 0], rotation[0, 1], rotation[1, 0], rotation[1, 1]
    for k in range(waves.count):
        v, h = waves.vertical, waves.radial
        bottom = a * v[0, k] + b * h[0, k], a * v[1, k] + b * h[1, k]
        top = c * v[0, k] + d * h[0, k], c * v[1, k] + d * h[1, k]
        size = bottom[0] * bottom[0] + bottom[1] * bottom[1]
        h[0, k] = (top[0] * bottom[0] + top[1] * bottom[1]) / size
        h[1, k] = (top[1] * bottom[0] - top[0] * bottom[1]) / size


def prepare_receiver_functions(
    name: str,
    traces: Sequence[ReceiverFunction],
    section: ReceiverFunctions,
    reach: Reach,
    directions: Directions = Directions(),  # noqa: B008 (it cannot change)
) -> ReceiverFunctionStacks:
    """`traces` share their filter and rotation."""
    first = traces[0]
    start, end, period = _window(traces, section, reach)
    # One term must hold the frequencies of that period, and the independent values of that window.
    room = MOST_DATA / max(Passband.ROLL_OFF * period, 2.3 * (end - start))
    passband = _passband(name, traces, section, room)
    if (end - start) * passband.highest < 4:
        raise InputError(
            f"{name}: the traces share only {start:.0f} to {end:.0f} s within `window`, too little to fit; "
            "widen `window`, or leave out the shortest traces"
        )
    times = np.arange(start, end, 0.2 / passband.highest)
    frequency = np.arange(padded(int(period * passband.grid[-1]))) / period
    synthesis = passband.synthesis(times, frequency)
    free = [np.ones_like(times), times] + ([] if first.rotation == "ZR" else [synthesis.sum(axis=1).real])
    samples = noise_samples(traces, times, passband)
    basis, colouring = whitened_basis(
        times, passband, noise_spectrum(samples, times, passband), np.array(free)
    )

    width = section.bin_width or default_bin_width(reach, first.phase, passband.highest)
    bins = slowness_bins(traces, width)
    weights = dict(zip(map(id, traces), directions.weights(traces), strict=True))
    stacks = [_stack(members, [weights[id(t)] for t in members], times, passband) for members in bins]
    concentration = scattering.concentration(times, np.sum(samples**2, axis=0))
    redundancy = directions.least_redundancy(len(bins))
    if section.scattering:
        concentration = concentration if samples.any() else scattering.typical_concentration(times)
        for errors in _coherent_errors(bins, times, passband, colouring @ basis):
            power = np.sum([np.sum(rows**2, axis=0) / (np.sum(rows**2) or 1) for rows in errors], axis=0)
            concentration = max(concentration, scattering.concentration(times, power))
            redundancy = max(redundancy, scattering.redundancy(times, errors))
    # On this scale the data have unit power, so one prior on the noise serves traces of any amplitude.
    size = np.sqrt(np.mean([(basis @ stack.trace) ** 2 for stack in stacks]))
    whitening = basis / size
    # Scatter tells the noise, which stacking lowers. A floor is then left for what all traces share.
    scatter = np.mean((samples @ whitening.T) ** 2) if len(traces) >= ENOUGH_FOR_SCATTER else 0.0
    terms = [
        {
            "variance": np.full(len(basis), (scatter or 1) / stack.weight),
            "slowness": stack.slowness,
            "incident_s": first.phase == "S",
            "seen_depth": reach.seen_depth,
            "frequency": frequency,
            "frequencies": frequency.size,
            "spacing": 1 / period,
            "rotation": stack.rotation,
            "projected": whitening @ stack.trace,
            "free_amplitude": not all(trace.unit_peak for trace in traces),
        }
        for stack in stacks
    ]
    coords = {
        "slowness": ("slowness", np.array([stack.slowness for stack in stacks]), "s/km"),
        "events": ("slowness", np.array([stack.events for stack in stacks]), "1"),
        "time": ("time", times, "s"),
    }
    return ReceiverFunctionStacks(
        name=name,
        label=f"{'Ps' if first.phase == 'P' else 'Sp'} receiver functions",
        terms=terms,
        observed=Observed(("slowness", "time"), np.array([stack.trace for stack in stacks]), "1", coords),
        independence=1 / (concentration * redundancy),
        scale=Noise(f"{name}_noise", *((0.5, 2) if scatter else (0.01, 5))),
        floor=Noise(f"{name}_floor", 0.005, 2) if scatter else None,
        attributes={
            "phase": first.phase,
            "start": times[0],
            "end": times[-1],
            "bin_width": width,
            "concentration": concentration,
            "redundancy": redundancy,
            "leading_lobes": directions.leading_lobes,
        },
        stacks=stacks,
        frequency=frequency,
        synthesis=synthesis,
        whitening=whitening,
        colouring=colouring * size,
    )


def _passband(
    name: str, traces: Sequence[ReceiverFunction], section: ReceiverFunctions, room: float
) -> Passband:
    gauss = traces[0].gauss
    if np.isnan(gauss) and section.bandpass is None:
        gauss = estimate_gauss(traces)
        logger.warning(
            f"{name}: the files do not state their filter. Their spectrum suggests a Gaussian of width "
            f"{gauss:.2g}; set `gauss` or `bandpass` if you know better."
        )
    limit = min(section.max_frequency, 0.4 / max(trace.delta for trace in traces))
    if Passband(gauss, section.bandpass, limit).highest > room:
        logger.info(f"{name}: fitted up to {room:.2g} Hz only; a shorter `window` or max_depth allows more")
    return Passband(gauss, section.bandpass, min(limit, room))


def _window(
    traces: Sequence[ReceiverFunction], section: ReceiverFunctions, reach: Reach
) -> tuple[float, float, float]:
    """The start and end of what is fitted, and a period long enough that no multiple wraps round into it."""
    first, last = conversion_span(reach, traces[0].phase)
    start, end = section.window or (first - 5, last + 5)
    start = max(start, *(trace.start for trace in traces))
    # Iterative deconvolution leaves zeros after its last spike. They do not show that nothing arrives there.
    alive = max(trace.times[abs(trace.data) >= 1e-5 * abs(trace.data).max()][-1] for trace in traces)
    end = min(end, max(alive, 30), *(trace.times[-1] for trace in traces))
    return start, end, max(1.3 * (last - first), 1.3 * (end - start), 100)


def _coherent_errors(
    bins: list[list[ReceiverFunction]], times: np.ndarray, passband: Passband, fitted: np.ndarray
) -> list[list[np.ndarray]]:
    """What stacking has not removed, bin by bin: as sectors of back azimuth show it, and as T does."""
    sectors, transverse = [], []
    for traces in bins:
        radial = np.array([fitted @ resample(trace, trace.data, times, passband) for trace in traces])
        back_azimuths = np.array([trace.back_azimuth for trace in traces])
        sectors.append(scattering.by_sector(radial - radial.mean(axis=0), back_azimuths))
        if rows := [resample(t, t.transverse, times, passband) for t in traces if t.transverse is not None]:
            transverse.append(np.mean(rows, axis=0, keepdims=True) @ fitted.T)
    return [errors for errors in (sectors, transverse) if errors]


def _stack(
    traces: list[ReceiverFunction], weights: list[float], times: np.ndarray, passband: Passband
) -> Stack:
    p = float(np.average([trace.slowness for trace in traces], weights=weights))
    mean = np.average([resample(trace, trace.data, times, passband) for trace in traces], 0, weights)
    return Stack(p, len(traces), sum(weights), mean, _rotation(traces[0], p))


def _rotation(trace: ReceiverFunction, p: float) -> np.ndarray:
    """Rows are the P-like and the S-like component in terms of (Z, R), the incident one first."""
    vp, vs = min(_SURFACE_VP, 0.95 / p), _SURFACE_VS
    if trace.rotation == "PSV":
        rows = np.array(free_surface_transform(np.array([1, 0]), np.array([0, 1]), p, vp, vs))
    else:
        sine = 0.0 if trace.rotation == "ZR" else p * (vp if trace.phase == "P" else vs)
        rows = np.array([[np.sqrt(1 - sine**2), sine], [-sine, np.sqrt(1 - sine**2)]])
    return rows if trace.phase == "P" else rows[::-1]
