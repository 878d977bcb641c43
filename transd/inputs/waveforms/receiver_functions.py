"""Reads ready-made receiver functions, and converts each program's convention to physical time and sign."""

import logging
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import isnan, nan, pi, sqrt

import numpy as np

from transd.errors import InputError
from transd.inputs.files import Unusable
from transd.inputs.screening import screened_functions
from transd.inputs.waveforms import clashes, moveout, phases, rays
from transd.inputs.waveforms.channel import Channel, component_in
from transd.inputs.waveforms.components import cut_to_onset
from transd.inputs.waveforms.conventions import WRITERS, Writer, recognised, stated_gauss
from transd.inputs.waveforms.grouping import date_name, group_by, group_channels, is_dated, stem
from transd.inputs.waveforms.loading import Candidate, MissingKey, load_channels, nothing_usable
from transd.records import Phase, ReceiverFunction, Rotation, Selection
from transd.settings.sources import KM_PER_UNIT, Convention, ReceiverFunctionSource

log = logging.getLogger(__name__)


_CONVERTED: dict[Phase, dict[str, Rotation | None]] = {
    "P": {"R": "ZR", "Q": "LQ", "V": "PSV", "": None},
    "S": {"Z": "ZR", "L": "LQ", "P": "PSV", "": None},
}
"""The components that can hold the converted waves, and the rotation that each implies."""
_INCIDENT = {"P": ("Z", "L", "P"), "S": ("R", "Q", "V")}
"""The components that can hold the incident wave."""
_TEXT_COLUMNS = {"": r"rad|amp|rf|^(r|q|sv|z|l|p)(?![a-z])", "T": r"trans|tang|^(t|sh)(?![a-z])"}
"""Patterns for the headings in a text file: of the receiver function, and of its transverse part."""


def read_receiver_functions(source: ReceiverFunctionSource) -> Selection[ReceiverFunction]:
    """Read and screen the receiver functions of one section."""
    loaded = load_channels(source, _TEXT_COLUMNS, required=1)
    groups = group_channels(
        [_interpreted(channel, source) for channel in clashes.reconciled(loaded.channels, source, False)]
    )
    found = loaded.convert(groups, _name, partial(_receiver_function, source))
    clashes.name_other_slownesses(found, source)
    # Of one earthquake's receiver functions, that with the largest Gaussian width is kept.
    widest_first = sorted(found, key=lambda one: -np.nan_to_num(one.recording.gauss))
    found = loaded.distinct(found, group_by(widest_first, _rounded_ray).values(), _is_same)
    selection = screened_functions(loaded.selection(found), source)
    if not selection.used:
        raise nothing_usable(source, f"{source.phase} receiver function", selection.left_out)
    return selection


def _aligned(channel: Channel, source: ReceiverFunctionSource) -> str:
    """The arrival for whose moveout the rf package has corrected the trace, or the empty string."""
    arrival = str(channel.stats.get("moveout") or channel.word("kuser2")).upper()
    return arrival if _convention(channel, source) == "rf" else ""


def _convention(channel: Channel, source: ReceiverFunctionSource) -> Convention:
    """The convention that the headers prove or the run file states. The two must agree."""
    proved = recognised(channel)
    if proved == "pyglimer" and source.convention == "rf":  # They share their headers.
        return "rf"
    if proved and source.convention not in (None, proved):
        raise InputError(f'{channel.label}: `convention` is "{source.convention}", but {proved} wrote this')
    if convention := proved or source.convention:
        return convention
    # Writers agree on the time and sign of Ps, so only their SAC headers could be misread.
    if source.phase == "P" and ("sac" not in channel.stats or "onset" in channel.stats):
        return "plain"
    names = ", ".join(f'"{name}"' for name in WRITERS)
    raise MissingKey(
        f"{channel.label}: nothing proves which program wrote this receiver function, and they differ in "
        f"their headers and in how they store Sp. State `convention`, one of {names}",
        "convention",
    )


def _interpreted(channel: Channel, source: ReceiverFunctionSource) -> Channel:
    """The channel with its onset, slowness and component read by its program's convention."""
    convention = _convention(channel, source)
    writer, ray = WRITERS[convention], channel.ray
    if source.onset is None and "onset" not in channel.stats:
        zero = channel.number("a") if writer.zero_at_a and "sac" in channel.stats else 0.0
        ray = ray._replace(onset=channel.reference + zero)
    if writer.slowness and "slowness" not in channel.stats:
        ray = ray._replace(slowness=channel.number(writer.slowness) / KM_PER_UNIT[writer.slowness_unit])
    letter = channel.code[-1].upper()
    component = {"P": "P", "H": "T"}.get(letter, channel.component if len(channel.component) < 2 else "")
    # SEIS_FILO leaves cmpinc at 0, which would make a radial trace a vertical one.
    if component == "Z" and source.phase == "P" and channel.code.endswith(".") and channel.dip == -90:
        component = component_in("", channel.path)
    is_trusted = convention in ("rf", "seispy", "pyglimer") or channel.onset_phase == source.phase
    return replace(
        channel, ray=ray, component=component, onset_label=channel.onset_label if is_trusted else ""
    )


def _name(group: list[Channel]) -> str:
    first = group[0]
    if first.stats.get("_format") == "SAC" or not is_dated(first.ray.origin):
        return stem(first) or "receiver function"
    return date_name(first.ray.origin)


def _receiver_function(source: ReceiverFunctionSource, name: str, group: list[Channel]) -> Candidate:
    phase = source.phase
    other = next((channel.onset_phase for channel in group if channel.onset_phase not in ("", phase)), "")
    if other:
        raise Unusable(f'it is of incident {other}; use it with phase = "{other}"')
    main = next((channel for channel in group if channel.component in _CONVERTED[phase]), None)
    if main is None:
        held = ", ".join(channel.component for channel in group)
        needed = " or ".join(list(_CONVERTED[phase])[:2])
        raise Unusable(f"only component {held}; incident {phase} needs {needed}")
    writer = WRITERS[_convention(main, source)]
    if recognised(main) == "pyglimer" and "time" not in (main.word("kuser0"), main.stats.get("type")):
        raise Unusable("it is migrated to depth; give the receiver functions in time")
    ray = rays.located(main.ray)
    rays.check_selected(ray, source.distance, source.back_azimuth)
    gauss = _gauss(main, writer, source)
    start, data = _in_physical_time(main, writer, phase)
    transverse, pulse = (_beside(main, group, names, writer, phase) for names in (("T",), _INCIDENT[phase]))
    scale, unit_peak = _scale(group, writer, gauss, phase)
    slowness = reference = rays.known_slowness(ray, source)
    aligned = _aligned(main, source) if source.slowness is None else ""
    if aligned in moveout.LEGS and ray.distance > 0:
        slowness = nan
    elif aligned:
        log.warning(
            f"{name}: it is corrected for moveout, which cannot be undone without its distance. The "
            "reference slowness is used, at which the multiples of a stack are blurred"
        )
    arrival = phases.arrival_in(ray._replace(slowness=slowness, onset=nan), main.onset_label, source)
    function = ReceiverFunction(
        name=name,
        phase=phase,
        delta=main.delta,
        start=start,
        back_azimuth=ray.back_azimuth,
        distance=ray.distance,
        arrival=arrival,
        rivals=phases.rivals_of(ray, arrival),
        data=data * scale,
        pulse=pulse if pulse is not None and abs(start + pulse.argmax() * main.delta) < main.delta else None,
        transverse=None if transverse is None else transverse * scale,
        slowness=rays.predicted_slowness(ray, arrival) if isnan(slowness) else slowness,
        rotation=source.rotation or _rotation(main, writer, phase, start, data),
        gauss=gauss,
        unit_peak=unit_peak,
    )
    if aligned and isnan(slowness) and not isnan(reference):
        function = moveout.without_moveout(function, aligned, reference)
    return Candidate(function, ray)


def _gauss(channel: Channel, writer: Writer, source: ReceiverFunctionSource) -> float:
    """The Gaussian width, from the file or else the run file. A file of another width is left out."""
    stated = stated_gauss(channel, writer)
    if source.gauss is not None and abs(stated / source.gauss - 1) > 0.02:
        raise Unusable(f"its Gaussian width is {stated:.3g}, not `gauss` = {source.gauss:g}")
    return (source.gauss or nan) if isnan(stated) else stated


def _in_physical_time(channel: Channel, writer: Writer, phase: Phase) -> tuple[float, np.ndarray]:
    """The time of the first sample, and the samples, in physical order and sign."""
    if not channel.start - channel.delta / 2 <= channel.ray.onset <= channel.end + channel.delta / 2:
        raise Unusable("time zero is not within the trace; check `convention`, or state `onset`")
    cut = cut_to_onset(channel, channel.ray.onset)
    start, end, data = cut.start, cut.end, cut.data
    if not np.isfinite(data).all():
        raise Unusable("it holds NaN")
    if np.ptp(data) == 0:
        raise Unusable("it is flat")
    if phase == "S":
        data = data * writer.sp_sign
        if writer.sp_reversed:
            start, end, data = -end, -start, data[::-1]
    if (end if phase == "P" else -start) < 2:
        raise Unusable(f"too short: it spans {start:+.1f} to {end:+.1f} s, and holds no conversion")
    return start, data


def _beside(
    main: Channel, group: list[Channel], components: tuple[str, ...], writer: Writer, phase: Phase
) -> np.ndarray | None:
    """The trace of one of these components, if there is a usable one on the time axis of `main`."""
    for channel in group:
        same_axis = channel.data.size == main.data.size and abs(channel.start - main.start) < main.delta / 2
        if channel.component in components and same_axis:
            with suppress(Unusable):
                return _in_physical_time(replace(channel, start=main.start, ray=main.ray), writer, phase)[1]
    return None


def _scale(group: list[Channel], writer: Writer, gauss: float, phase: Phase) -> tuple[float, bool]:
    """The factor that makes a spectral ratio of 1 a pulse of height 1, and whether that factor is certain."""
    for channel in group:
        # The incident component, deconvolved from itself, has a spectral ratio of 1.
        zero = (channel.ray.onset - channel.start) / channel.delta
        if channel.component in _INCIDENT[phase] and abs(channel.data.argmax() - zero) < 1.5:
            peak = float(channel.data.max())
            if 0 < peak < np.inf and writer.sp_sign > 0:
                return 1 / peak, True
    if writer.unit_area and not isnan(gauss):
        return sqrt(pi) / gauss, writer.exact_amplitude
    return 1.0, False


def _rotation(channel: Channel, writer: Writer, phase: Phase, start: float, data: np.ndarray) -> Rotation:
    """The components that were deconvolved: by the channel's name, the convention, or the direct pulse."""
    if rotation := _CONVERTED[phase][channel.component] or writer.rotation:
        return rotation
    # Only Z and R leave the incident wave as the largest pulse: positive in R/Z, negative in Z/R.
    largest = np.abs(data).argmax()
    is_at_zero = abs(start + largest * channel.delta) <= max(0.25, channel.delta)
    if is_at_zero and (data[largest] > 0) == (phase == "P"):
        return "ZR"
    raise MissingKey(
        f"{channel.label}: there is no direct pulse at time zero, so the components that were deconvolved "
        'are in doubt. State `rotation`: "ZR", "LQ" or "PSV"',
        "rotation",
    )


def _rounded_ray(one: Candidate) -> str:
    return f"{one.recording.slowness:.6f} {one.ray.back_azimuth:.3f} {one.ray.distance:.3f}"


def _is_same(one: Candidate, other: Candidate) -> bool:
    """Whether two receiver functions with the same ray are of one earthquake.

    Undated ones are, if they have different Gaussian widths or identical samples.
    """
    if is_dated(one.ray.origin) and is_dated(other.ray.origin):
        return abs(one.ray.origin - other.ray.origin) < 1
    a, b = one.recording, other.recording
    return abs(a.gauss - b.gauss) > 0 or np.array_equal(a.data, b.data)
