"""When conversions arrive, and what follows: how long a window must be, and how narrow a slowness bin."""

from collections.abc import Sequence
from math import inf, sqrt
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

import forward
from forward.compiled.jit import inlined
from forward.model import Layers, cut_off, model_of, table_of
from transd.records import Phase, Recording

if TYPE_CHECKING:
    import xarray as xr

R = TypeVar("R", bound=Recording)


class Reach(NamedTuple):
    """The greatest depth of an interface, and typical velocities above it."""

    depth: float
    vp: float
    vs: float
    ringing: float = 0.0
    """Seconds by which sediment, water or ice may prolong the response."""
    has_mantle_below: bool = False
    """Whether a reference Earth lies below that depth. Only surface waves see it."""

    @property
    def seen_depth(self) -> float:
        """Body waves see no interface at or below this."""
        return self.depth * (1 - 1e-12) if self.has_mantle_below else inf

    def vertical_slownesses(self, p: float) -> tuple[float, float]:
        return sqrt(max(self.vp**-2 - p**2, 1e-4)), sqrt(max(self.vs**-2 - p**2, 1e-4))


@inlined
def layers_above(layers: Layers, depth: float) -> Layers:
    """The layer that reaches `depth` becomes the half-space, whose thickness the solvers do not read."""
    count, bottom = 1, layers.thickness[0]
    while count < layers.vs.size and bottom < depth:
        count, bottom = count + 1, bottom + layers.thickness[count]
    return cut_off(layers, count)


def model_above(model: forward.Model, depth: float) -> forward.Model:
    count = 1 + int(np.sum(model.interfaces < depth))
    if count == model.vs.size:
        return model
    table = table_of(model)[:, :count].copy()
    table[0, -1] = 0
    return model_of(table)


_TYPICAL_SLOWNESS = {"P": 0.06, "S": 0.11}
_WIDEST_BIN = {"P": 0.006, "S": 0.002}
"""Sp amplitudes change fast with slowness, as P nears its critical angle."""


def conversion_span(reach: Reach, phase: Phase) -> tuple[float, float]:
    """First and last arrival from the deepest interface: P and PpSs, or Sp and SsSp. In s from the onset."""
    q_p, q_s = reach.vertical_slownesses(_TYPICAL_SLOWNESS[phase])
    if phase == "P":
        return 0.0, 2 * reach.depth * q_s + reach.ringing
    return -reach.depth * (q_s - q_p), reach.depth * (q_s + q_p)


def default_bin_width(reach: Reach, phase: Phase, highest_frequency: float) -> float:
    """The deepest PpPs or SsSp moves by under a third of the shortest period either way. In s/km."""
    p = _TYPICAL_SLOWNESS[phase]
    moveout = reach.depth * p * sum(1 / q for q in reach.vertical_slownesses(p))
    return min(_WIDEST_BIN[phase], 2 / (3 * highest_frequency * moveout))


def slowness_bins(recordings: Sequence[R], width: float) -> list[list[R]]:
    """As few groups as possible, none of them wider than `width`."""
    bins: list[list[R]] = []
    for recording in sorted(recordings, key=lambda r: (r.slowness, r.name)):
        if not bins or recording.slowness - bins[-1][0].slowness > width:
            bins.append([])
        bins[-1].append(recording)
    return bins


def describe_bins(observed: "xr.DataArray") -> str:
    """The line of `transd check` for traces in slowness bins."""
    events, bins, window = observed["events"].values.sum(), observed.sizes["slowness"], observed.attrs
    return (
        f"{events} used, in {bins} slowness bin{'s' * (bins > 1)}; "
        f"window {window['start']:.0f} to {window['end']:.0f} s{', damped' * bool(window.get('damping'))}"
    )
