"""Time-to-depth migration through a layered model, and the moveout correction that follows from it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forward import Model
from transd.classical.rf.gather import Gather
from transd.delays import ARRIVALS, delays, vertical_slowness
from transd.records import Phase, ReceiverFunction

_DEEPEST = 1500.0
"""The moveout correction reaches at least this depth, km. Its Ps, at over 2 minutes, is beyond usual
windows."""


class DepthTrace(NamedTuple):
    """A receiver function migrated to depth. Both arrays are NaN below where the converted ray turns."""

    amplitude: np.ndarray
    """With the sign of the trace, so an increase of velocity is positive in Ps and negative in Sp."""
    offset: np.ndarray
    """Distance of the conversion point from the station, km, along the back azimuth."""


def _depth_integral(model: Model, depths: ArrayLike, per_km: np.ndarray) -> np.ndarray:
    """Integrate one value per layer down to each depth. A NaN affects only the depths below it."""
    tops = np.append(0, model.interfaces)
    layer = np.maximum(np.searchsorted(tops, depths) - 1, 0)
    to_top = np.append(0, np.cumsum(model.thickness * per_km))
    return to_top[layer] + (depths - tops[layer]) * per_km[layer]


def arrival_times(model: Model, phase: Phase, slowness: float, depths: ArrayLike) -> np.ndarray:
    """Delays (s) of the three `ARRIVALS` from each depth, along a new first axis, on a flat Earth."""
    delays_per_km = delays(phase, (1.0, model.vp, model.vs), slowness)
    return np.array([_depth_integral(model, depths, per_km) for per_km in delays_per_km])


def to_depth(trace: ReceiverFunction, model: Model, depths: ArrayLike) -> DepthTrace:
    """Migrate `trace` by reading it at the delay of the direct conversion from each of `depths` (km)."""
    times = arrival_times(model, trace.phase, trace.slowness, depths)[0]
    converted = model.vs if trace.phase == "P" else model.vp
    offset = _depth_integral(model, depths, trace.slowness / vertical_slowness(converted, trace.slowness))
    amplitude = np.interp(times, trace.times, trace.data, left=np.nan, right=np.nan)
    return DepthTrace(amplitude, np.where(np.isnan(times), np.nan, offset))


def correct_moveout(gather: Gather, model: Model, reference: float) -> np.ndarray:
    """The gather's data, stretched so that direct conversions arrive as at the `reference` slowness.

    The other side of time zero, which holds no direct conversions, is left as it is.
    """
    depths = np.concatenate([[0], model.interfaces, [max(_DEEPEST, 2 * model.thickness.sum())]])
    side = ARRIVALS[gather.phase][0].s_legs
    wanted = side * arrival_times(model, gather.phase, reference, depths)[0]
    lag = side * gather.times
    times = []
    for slowness in gather.slowness:
        own = side * arrival_times(model, gather.phase, slowness, depths)[0]
        exists = np.isfinite(wanted + own)
        stretched = np.interp(lag, wanted[exists], own[exists], right=np.nan) if exists.any() else np.nan
        times.append(side * np.where(lag > 0, stretched, lag))
    return gather.at(np.array(times))
