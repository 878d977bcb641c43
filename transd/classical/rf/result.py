"""The result of `transd rf`: the traces of each phase, their stacks, and their migration to depth."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from forward import Model
from transd.classical.results import Parts
from transd.classical.rf.gather import Gather, bins, mean_and_deviation
from transd.classical.rf.migration import arrival_times, correct_moveout, to_depth
from transd.classical.rf.selection import CONVERSIONS, transverse_ratio
from transd.delays import ARRIVALS
from transd.records import ReceiverFunction, Selection
from transd.settings.methods import RF

MOHO_VS = 4.2
"""The reference model's Moho is its first interface below which Vs reaches this (km/s), or else its deepest.
The value lies between those of the lower crust and the mantle: 3.75 and 4.47 km/s in iasp91."""
_UNITS = {"slowness": "s/km", "back_azimuth": "degree", "distance": "degree", "gauss": "1/s"}


def stack_and_migrate(
    selections: Sequence[Selection[ReceiverFunction]], options: RF, model: Model, max_depth: float
) -> Parts:
    """The groups "Ps" and "Sp", for each phase that has traces, and the group "left_out"."""
    groups = {}
    for traces in (selection.used for selection in selections if selection.used):
        window = options.window if traces[0].phase == "P" else options.sp_window
        gather = Gather(sorted(traces, key=lambda trace: trace.slowness), window)
        group = groups[CONVERSIONS[gather.phase]] = _traces(gather)
        _add_stacks(group, gather, model, options)
        _add_depths(group, gather, model, max_depth)
        _add_predicted_times(group, gather, model)
    left_out = [item for selection in selections for item in selection.left_out]
    columns = {key: np.array([getattr(item, key) for item in left_out], str) for key in ("name", "reason")}
    groups["left_out"] = xr.Dataset({key: ("event", column) for key, column in columns.items()})
    return xr.Dataset(), groups


def _traces(gather: Gather) -> xr.Dataset:
    traces = gather.traces
    group = xr.Dataset(coords={"event": [trace.name for trace in traces]})
    group.coords["time"] = "time", gather.times, {"units": "s"}
    for key, unit in _UNITS.items():
        group.coords[key] = "event", [getattr(trace, key) for trace in traces], {"units": unit}
    group["amplitude"] = ["event", "time"], gather.data
    group["transverse"] = ["event", "time"], [gather.resample(trace, trace.transverse) for trace in traces]
    group["transverse_ratio"] = "event", [transverse_ratio(trace) for trace in traces]
    group["rotation"] = "event", [trace.rotation for trace in traces]
    return group


def _add_stack(group: xr.Dataset, name: str, dim: str, data: np.ndarray) -> None:
    mean, deviation = mean_and_deviation(data)
    group[name], group[f"{name}_deviation"] = (dim, mean), (dim, deviation)


def _add_stacks(group: xr.Dataset, gather: Gather, model: Model, options: RF) -> None:
    """Stack all traces, and those in each bin. Only the stacks by slowness are not corrected for moveout."""
    reference = options.reference_slowness if gather.phase == "P" else options.sp_reference_slowness
    corrected = correct_moveout(gather, model, reference)
    group.attrs["reference_slowness"] = reference
    group["corrected"] = ["event", "time"], corrected
    _add_stack(group, "stack", "time", corrected)
    for key, values, width, data in (
        ("slowness", gather.slowness, options.slowness_bin, gather.data),
        ("back_azimuth", group["back_azimuth"].values % 360, options.back_azimuth_bin, corrected),
    ):
        members, dim = bins(values, width), f"{key}_bin"
        moments = np.reshape([mean_and_deviation(data[rows]) for rows in members], (-1, 2, gather.times.size))
        group.coords[dim] = np.array([values[rows].mean() for rows in members])
        group[f"{key}_stack"] = [dim, "time"], moments[:, 0]
        group[f"{key}_stack_deviation"] = [dim, "time"], moments[:, 1]
        group[f"{key}_stack_traces"] = dim, np.array([rows.size for rows in members], int)


def _add_depths(group: xr.Dataset, gather: Gather, model: Model, max_depth: float) -> None:
    depths = np.linspace(0, max_depth, 601)
    amplitude, offset = np.array([to_depth(trace, model, depths) for trace in gather.traces]).swapaxes(0, 1)
    group.coords["depth"] = "depth", depths, {"units": "km"}
    group["migrated"] = ["event", "depth"], amplitude
    group["offset"] = ["event", "depth"], offset, {"units": "km"}
    _add_stack(group, "depth_stack", "depth", amplitude)


def _add_predicted_times(group: xr.Dataset, gather: Gather, model: Model) -> None:
    """Add the times of the conversion and the multiples from the reference model's Moho."""
    tops = np.append(0, model.interfaces)
    moho = next(iter(tops[1:][model.vs[1:] >= MOHO_VS]), tops[-1])
    times = [arrival_times(model, gather.phase, slowness, moho) for slowness in gather.slowness]
    group.attrs["model_moho"] = moho
    group.coords["arrival"] = [arrival.name for arrival in ARRIVALS[gather.phase]]
    group["predicted"] = ["event", "arrival"], times, {"units": "s"}
