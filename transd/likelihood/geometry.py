"""When conversions arrive, and what follows: how long a window must be, and how narrow a slowness bin."""

from collections.abc import Sequence
from math import sqrt
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from transd.records import Phase, Recording

if TYPE_CHECKING:
    import xarray as xr

R = TypeVar("R", bound=Recording)


class Reach(NamedTuple):
    """The greatest depth of an interface, and typical velocities above it."""

    depth: float
    vp: float
    vs: float

    def vertical_slownesses(self, p: float) -> tuple[float, float]:
        return sqrt(max(self.vp**-2 - p**2, 1e-4)), sqrt(max(self.vs**-2 - p**2, 1e-4))


_TYPICAL_SLOWNESS = {"P": 0.06, "S": 0.11}
_WIDEST_BIN = {"P": 0.006, "S": 0.002}
"""Sp amplitudes change fast with slowness, as P nears its critical angle."""


def conversion_span(reach: Reach, phase: Phase) -> tuple[float, float]:
    """First and last arrival from the deepest interface: P and PpSs, or Sp and SsSp. In s from the onset."""
    q_p, q_s = reach.vertical_slownesses(_TYPICAL_SLOWNESS[phase])
    if phase == "P":
        return 0.0, 2 * reach.depth * q_s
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


def concentration(lags: np.ndarray, power: np.ndarray) -> float:
    """How much stronger errors are at the lags of the crust's conversions than over the whole window.

    Scattered waves follow the direct wave and die away. Taken for stationary, they would make a longer window
    pass for more information, so the likelihood is divided by this. It is 1 for noise that is stationary. The
    first second is skipped, because a misoriented sensor or an uneven gain puts the direct wave there.
    """
    crustal = (abs(lags) >= 1) & (abs(lags) <= 25)
    return max(1.0, power[crustal].mean() / power.mean()) if power.any() else 1.0


def describe_bins(observed: "xr.DataArray") -> str:
    """The line of `transd check` for traces in slowness bins."""
    events, bins, window = observed["events"].values.sum(), observed.sizes["slowness"], observed.attrs
    return (
        f"{events} used, in {bins} slowness bin{'s' * (bins > 1)}; "
        f"window {window['start']:.0f} to {window['end']:.0f} s{', damped' * bool(window.get('damping'))}"
    )
