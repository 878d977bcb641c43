"""Whether something above the crust makes the methods of one layer wrong.

Sediment, water and ice delay the Moho's pulses and add stronger ones of their own (Yeck et al. 2013; Yu et
al. 2015), and a buried sensor doubles each pulse. The stacks are then off by kilometres with small errors.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from transd.classical.results import UNITS
from transd.delays import vertical_slowness
from transd.records import ReceiverFunction
from transd.settings.inversion import Site

LATEST_DIRECT_PULSE = 0.25
"""The greatest mean time of the first pulse in R/Z, s. A thin basin's Ps merges with it, and delays it."""
LARGEST_EARLY_PULSE = 0.25
"""The greatest height of a pulse 0.8 to 2 s later, over that one's. It is the Ps of a step of 20 % in Vs at
the base of a deep basin. `benchmarks.classical.sediment` shows what the two let by."""
_TIMES = np.arange(-2, 2.01, 0.05)
_ANY_CRUST = {"thickness": (5, 85), "vp": (5, 7.5), "vs": (2.5, 4.3), "vpvs": (1.5, 2.2)}
"""Ranges that hold every crust, for an estimate that says nothing."""


def why_covered(traces: Sequence[ReceiverFunction], site: Site) -> str:
    """The reason to give no estimate from these traces, or the empty string."""
    remedy = "which this method cannot tell from crust; `transd run` models it"
    if any(site.greatest):
        return f"the station lies {'under water' if site.water_depth else 'on ice'}, {remedy}"
    if (site.sensor_depth or 0) > 0.1:  # Its echo from the surface is then a quarter of a pulse late.
        return f"the sensor lies under {1000 * (site.sensor_depth or 0):.0f} m of rock, {remedy}"
    delay, height = early_pulses(traces)
    if delay > LATEST_DIRECT_PULSE:
        return f"the first pulse is {delay:.1f} s late, as on thick sediment, {remedy}"
    if height > LARGEST_EARLY_PULSE:
        return f"a strong conversion follows the direct wave, as on thick sediment, {remedy}"
    return ""


def early_pulses(traces: Sequence[ReceiverFunction]) -> tuple[float, float]:
    """The two measures that the limits above bound. The side lobes of the direct pulse change neither."""
    ratios = [ratio for trace in traces if trace.phase == "P" and (ratio := _radial(trace)) is not None]
    if not ratios or (stack := np.mean(ratios, axis=0)).max() <= 0:
        return np.nan, np.nan
    delay = np.average(_TIMES, weights=np.maximum(stack, 0) ** 1.5)
    return float(delay), float(np.minimum(stack, stack - stack[::-1])[_TIMES > 0.8].max() / stack.max())


def _radial(trace: ReceiverFunction) -> np.ndarray | None:
    """R/Z, to first order. The direct pulse is restored to Q/L and SV/P if their scale is known."""
    data, p = np.interp(_TIMES, trace.times, trace.data, left=0, right=0), trace.slowness
    if trace.rotation == "ZR":
        return data
    if not (trace.unit_peak and trace.gauss > 0):
        return None
    return data + p / vertical_slowness(min(5.8, 0.9 / p), p) * np.exp(-((trace.gauss * _TIMES) ** 2))


def withdraw(root: xr.Dataset, reason: str) -> None:
    """Make an estimate unreliable, with intervals that hold any crust."""
    for name in set(UNITS) - {root.attrs["assumed"]}:
        low, high = _ANY_CRUST[name]
        root[f"{name}_interval"].values[:] = root[f"{name}_interval_90"].values[:] = low, high
        root[f"{name}_error"].values[...] = (high - low) / np.sqrt(12)
    root.attrs.update(reliable=0, warnings=f"{reason}\n{root.attrs['warnings']}".strip())
