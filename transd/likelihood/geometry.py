"""Arrival times of conversions and multiples, which set the length of a window and the width of a bin."""

from collections.abc import Sequence
from math import inf, sqrt
from typing import NamedTuple, TypeVar

from forward.body.sphere import EARTH_RADIUS
from forward.compiled.jit import inlined
from forward.model import Layers, cut_off
from transd.records import Phase, Recording

R = TypeVar("R", bound=Recording)


class Reach(NamedTuple):
    """The greatest depth of an interface under the prior, with typical velocities above that depth."""

    depth: float
    vp: float
    vs: float
    ringing: float = 0.0
    """Seconds by which sediment, water or ice may prolong the response."""
    has_mantle_below: bool = False
    """Whether the reference mantle lies below `depth`. Only surface waves are computed through it."""

    @property
    def seen_depth(self) -> float:
        """The depth at and below which body waves ignore all interfaces, km."""
        return self.depth * (1 - 1e-12) if self.has_mantle_below else inf

    def vertical_slownesses(self, p: float) -> tuple[float, float]:
        """The vertical slownesses of P and S for the horizontal slowness p, kept above zero."""
        return sqrt(max(self.vp**-2 - p**2, 1e-4)), sqrt(max(self.vs**-2 - p**2, 1e-4))


@inlined
def layers_above(layers: Layers, depth: float) -> Layers:
    """Truncate the layers at `depth`. The layer that reaches it becomes the half-space."""
    count, bottom = 1, layers.thickness[0]
    while count < layers.vs.size and bottom < depth:
        count, bottom = count + 1, bottom + layers.thickness[count]
    return cut_off(layers, count)


_TYPICAL_SLOWNESS = {"P": 0.06, "S": 0.11}
"""The slowness of teleseismic P and S near 60 to 70° of distance, s/km."""
_WIDEST_BIN = {"P": 0.01, "S": 0.002}
"""The widest default bin, s/km. It is a design choice: each bin costs one forward calculation, and wide ones
blur amplitudes. Those of Sp change fast with slowness, as P nears its critical angle.
"""
_DEEPEST_SHARP = 85.0
"""The depth, km, down to which bins resolve multiples at the highest frequency: that of the deepest Moho."""


def conversion_span(reach: Reach, phase: Phase) -> tuple[float, float]:
    """The times of the first and last arrival from the deepest interface, in s from the onset.

    They are P and PpSs for incident P, and Sp and SsSp for incident S.
    """
    # The slowness of a ray grows with depth in a sphere, which lengthens the lead of Sp.
    p = _TYPICAL_SLOWNESS[phase] / (1 - (phase == "S") * reach.depth / (2 * EARTH_RADIUS))
    q_p, q_s = reach.vertical_slownesses(p)
    if phase == "P":
        return 0.0, 2 * reach.depth * q_s + reach.ringing
    return -reach.depth * (q_s - q_p), reach.depth * (q_s + q_p)


def default_bin_width(reach: Reach, phase: Phase, highest_frequency: float) -> float:
    """The width of a slowness bin, s/km.

    From the middle of a bin to its edge, the PpPs or SsSp of any Moho moves by under a third of the shortest
    period. Deeper multiples are fitted at lower frequencies.
    """
    latest = min(reach.depth, _DEEPEST_SHARP) * sum(reach.vertical_slownesses(_TYPICAL_SLOWNESS[phase]))
    return min(_WIDEST_BIN[phase], 2 / (3 * highest_frequency * latest * moveout_rate(reach, phase)))


def moveout_rate(reach: Reach, phase: Phase) -> float:
    """The fraction by which the lag of a conversion or its first multiple changes with slowness, km/s."""
    q_p, q_s = reach.vertical_slownesses(p := _TYPICAL_SLOWNESS[phase])
    return p / (q_p * q_s)


def slowness_bins(recordings: Sequence[R], width: float) -> list[list[R]]:
    """Group the recordings into as few bins of slowness as possible, none wider than `width`."""
    bins: list[list[R]] = []
    for recording in sorted(recordings, key=lambda r: (r.slowness, r.name)):
        if not bins or recording.slowness - bins[-1][0].slowness > width:
            bins.append([])
        bins[-1].append(recording)
    return bins
