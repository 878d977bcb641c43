"""Back-azimuth sections of Ps receiver functions, and how much they vary between directions."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forward import Model
from transd.classical.rf.gather import Gather
from transd.classical.rf.migration import correct_moveout
from transd.delays import TYPICAL_SLOWNESS
from transd.records import ReceiverFunction

FEWEST_TRACES = 10
"""The fewest events for a harmonic decomposition: two for each of its five terms."""
STANDARD_CRUST = Model([35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
"""Round values for a continental crust, which serve for moveout where no model is given."""
_WINDOW, _STEP = (-3.0, 25.0), 0.1
"""The time span and sampling interval of a section, s. The span holds the multiples of a usual crust, and the
interval is a quarter of the default pulse width."""
_SECTOR = 30
"""Events within a sector this wide (degrees) count as coming from one direction. A design choice: it samples
a two-lobed pattern six times in each period, and narrower sectors would hold too few pairs."""


class Section(NamedTuple):
    """Receiver functions on one time axis, corrected to one slowness, with their back azimuths."""

    times: np.ndarray
    data: np.ndarray
    """The amplitudes on (trace, component, time). The components are R and, if the traces have it, T."""
    back_azimuth: np.ndarray
    slowness: np.ndarray
    weight: np.ndarray
    """The weight of each trace: 1 for the median scatter, less for a noisier trace, and never above 2."""


def with_directions(traces: Sequence[ReceiverFunction]) -> list[ReceiverFunction]:
    """Select the traces that can share a section: those with a back azimuth and the commonest rotation.

    If at least half have a transverse component, the others are dropped. Otherwise T is dropped from all.
    """
    known = [trace for trace in traces if np.isfinite(trace.back_azimuth) and trace.slowness > 0]
    rotations = Counter(trace.rotation for trace in known)
    known = [trace for trace in known if trace.rotation == rotations.most_common(1)[0][0]]
    whole = [trace for trace in known if trace.transverse is not None and trace.transverse.any()]
    return whole if 2 * len(whole) >= len(known) else [replace(trace, transverse=None) for trace in known]


def section_of(
    traces: Sequence[ReceiverFunction], model: Model = STANDARD_CRUST, reference: float = TYPICAL_SLOWNESS
) -> Section:
    """Build a section from traces that `with_directions` has selected.

    Moveout is corrected to the `reference` slowness. R is also scaled to it, since its amplitude grows in
    proportion to slowness.
    """
    components = [traces]
    if traces[0].transverse is not None:
        components.append([replace(t, data=t.transverse) for t in traces if t.transverse is not None])
    gathers = [Gather(component, (_WINDOW[0], 1.2 * _WINDOW[1])) for component in components]
    times, slowness = gathers[0].times, gathers[0].slowness
    kept = np.flatnonzero(times <= _WINDOW[1])[:: max(1, round(_STEP / gathers[0].delta))]
    data = np.nan_to_num([correct_moveout(gather, model, reference)[:, kept] for gather in gathers])
    data[0] *= ((reference or TYPICAL_SLOWNESS) / slowness)[:, None]
    scatter = np.mean((data - np.median(data, axis=1, keepdims=True)) ** 2, axis=(0, 2)) + 1e-30
    back_azimuth = np.array([trace.back_azimuth for trace in traces]) % 360
    weight = 2 / (1 + scatter / np.median(scatter))
    return Section(times[kept], data.swapaxes(0, 1), back_azimuth, slowness, weight)


def even_weights(back_azimuth: np.ndarray, ratio: float) -> np.ndarray:
    """Weights that keep a crowded back azimuth from dominating: 1 / (1 + ratio (n − 1)).

    n counts the events from about the same direction, and `ratio` is the variance between directions over
    that within one. If it is 0 all events count equally, and if it is large all directions do.
    """
    degree = np.nan_to_num(back_azimuth).astype(int) % 360
    apart = abs((np.arange(360)[:, None] - np.arange(360) + 180) % 360 - 180)
    nearby = np.maximum(1 - apart / (1.5 * _SECTOR), 0) @ np.bincount(degree, np.isfinite(back_azimuth), 360)
    return np.where(np.isfinite(back_azimuth), 1 / (1 + ratio * np.maximum(nearby[degree] - 1, 0)), 1)
