"""The result of `transd rf`: each phase's traces, their stacks and their image in depth."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from forward import Model
from transd.classical import results
from transd.classical.delays import ARRIVALS
from transd.classical.rf.gather import Gather, bins, mean_and_deviation
from transd.classical.rf.migration import arrival_times, correct_moveout, reference_model, to_depth
from transd.classical.rf.selection import CONVERSIONS, transverse_ratio
from transd.records import ReceiverFunction, Selection
from transd.settings.methods import RF

if TYPE_CHECKING:
    from transd.runfile import Settings

MOHO_VS = 4.2
"""Times are predicted for the first interface below which Vs reaches this, km/s, or else the deepest."""


def describe(settings: "Settings", *selections: Selection[ReceiverFunction]) -> xr.DataTree:
    """A group "Ps" and a group "Sp" where there are traces, and the group "left_out"."""
    model = reference_model(settings)
    groups = {}
    for traces in (selection.used for selection in selections if selection.used):
        window = settings.rf.window if traces[0].phase == "P" else settings.rf.sp_window
        gather = Gather(sorted(traces, key=lambda trace: trace.slowness), window)
        parts = [
            _traces(gather),
            _stacks(gather, model, settings.rf),
            _depths(gather, model, settings.prior.max_depth),
        ]
        groups[CONVERSIONS[gather.phase]] = xr.merge(
            [*parts, _predicted(gather, model)], combine_attrs="no_conflicts"
        )
    left_out = [item for selection in selections for item in selection.left_out]
    groups["left_out"] = xr.Dataset(
        {
            key: ("event", np.array([getattr(item, key) for item in left_out], str))
            for key in ("name", "reason")
        }
    )
    station = next((selection.station.name for selection in selections if selection.station.name), "")
    return results.assemble("rf", settings, station, xr.Dataset(), **groups)


def _traces(gather: Gather) -> xr.Dataset:
    traces = gather.traces
    coords = {
        key: ("event", [getattr(trace, key) for trace in traces], {"units": unit})
        for key, unit in {
            "slowness": "s/km",
            "back_azimuth": "degree",
            "distance": "degree",
            "gauss": "1/s",
        }.items()
    }
    return xr.Dataset(
        {
            "amplitude": (["event", "time"], gather.data),
            "transverse": (["event", "time"], [gather.resample(trace, trace.transverse) for trace in traces]),
            "transverse_ratio": ("event", [transverse_ratio(trace) for trace in traces]),
            "rotation": ("event", [trace.rotation for trace in traces]),
        },
        {"event": [trace.name for trace in traces], "time": ("time", gather.times, {"units": "s"}), **coords},
    )


def _stacks(gather: Gather, model: Model, options: RF) -> xr.Dataset:
    """Stacks by slowness keep their moveout. The others are corrected to the reference slowness first."""
    reference = options.reference_slowness if gather.phase == "P" else options.sp_reference_slowness
    corrected = correct_moveout(gather, model, reference)
    mean, deviation = mean_and_deviation(corrected)
    stacks = xr.Dataset(
        {
            "corrected": (["event", "time"], corrected),
            "stack": ("time", mean),
            "stack_deviation": ("time", deviation),
        },
        attrs={"reference_slowness": reference},
    )
    back_azimuth = np.array([trace.back_azimuth for trace in gather.traces]) % 360
    for key, values, width, data in (
        ("slowness", gather.slowness, options.slowness_bin, gather.data),
        ("back_azimuth", back_azimuth, options.back_azimuth_bin, corrected),
    ):
        groups, dim = bins(values, width), f"{key}_bin"
        moments = np.reshape(
            [mean_and_deviation(data[group]) for group in groups], (-1, 2, gather.times.size)
        )
        stacks.coords[dim] = np.array([values[group].mean() for group in groups])
        stacks[f"{key}_stack"] = [dim, "time"], moments[:, 0]
        stacks[f"{key}_stack_deviation"] = [dim, "time"], moments[:, 1]
        stacks[f"{key}_stack_traces"] = dim, np.array([group.size for group in groups], int)
    return stacks


def _depths(gather: Gather, model: Model, max_depth: float) -> xr.Dataset:
    depths = np.linspace(0, max_depth, 601)
    amplitude, offset = np.array([to_depth(trace, model, depths) for trace in gather.traces]).swapaxes(0, 1)
    mean, deviation = mean_and_deviation(amplitude)
    return xr.Dataset(
        {
            "migrated": (["event", "depth"], amplitude),
            "offset": (["event", "depth"], offset, {"units": "km"}),
            "depth_stack": ("depth", mean),
            "depth_stack_deviation": ("depth", deviation),
        },
        {"depth": ("depth", depths, {"units": "km"})},
    )


def _predicted(gather: Gather, model: Model) -> xr.Dataset:
    tops = np.append(0, model.interfaces)
    moho = next(iter(tops[1:][model.vs[1:] >= MOHO_VS]), tops[-1])
    times = [arrival_times(model, gather.phase, slowness, moho) for slowness in gather.slowness]
    return xr.Dataset(
        {"predicted": (["event", "arrival"], times, {"units": "s"})},
        {"arrival": [arrival.name for arrival in ARRIVALS[gather.phase]]},
        {"model_moho": moho},
    )
