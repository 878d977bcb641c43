"""The events of a data set in stacks by slowness, and each stack in sectors of back azimuth.

Flat layers explain the stacks. How the sectors differ from their stack, and their transverse component, show
the errors of `error_model`, the Moho's dip and anisotropy.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from transd.records import Recording

MOST_SECTORS = 12
"""The most sectors in one stack. Each spans at most 30°, over which a signal in twice the back azimuth loses
at most 5 %, since sin(30°)/(π/6) = 0.955."""
MOST_COMPARED = 64
"""The most sectors that are compared with each other. It bounds the cost where there are many stacks."""
_FEWEST_SECTORS = 4
"""A stack with fewer directions has its sectors halved, so that their differences show the noise."""
_MOST_POINTS = 8
"""The most events that stand for the directions within one sector."""
_LEAST_VARIATION = 0.1
"""A harmonic that varies less than this between the sectors, in rms, is not measured. It is a seventh of what
events from all sides give."""


class Departures(NamedTuple):
    """How the events of one stack depart from it, by event and frequency."""

    recordings: Sequence[Recording]
    share: np.ndarray
    """Each event's weight in the stack. They sum to 1, or to 0 at a frequency without signal."""
    radial: np.ndarray
    """`share` times the event's departure from the stack."""
    transverse: np.ndarray
    """`share` times its transverse motion, or NaN where that is missing."""
    variance: np.ndarray
    """The variance that noise gives either of those two."""


class Channels(NamedTuple):
    """A row for the radial component of each sector, and one for its transverse component if it has one."""

    stack: np.ndarray
    sector: np.ndarray
    is_transverse: np.ndarray
    events: np.ndarray
    back_azimuth: np.ndarray
    """Degrees, or NaN."""
    share: np.ndarray
    """The sector's weight in its stack, by frequency."""
    departure: np.ndarray
    """The weighted mean over its events, by frequency."""
    noise: np.ndarray
    """The variance of that mean."""
    own: np.ndarray
    """The factor by which the mean lowers a variance that is independent between events."""
    points: np.ndarray
    """The northward and eastward slownesses of some events, by channel and event."""
    point_share: np.ndarray
    """The weights of those events. They sum to 1, and are padded with 0."""

    def rows(self, chosen: np.ndarray) -> "Channels":
        return Channels(*(column[chosen] for column in self))

    @property
    def is_compared(self) -> np.ndarray:
        """Whether a channel belongs to the stacks with most events, up to MOST_COMPARED sectors."""
        radial = ~self.is_transverse
        order = np.argsort(-np.bincount(self.stack[radial], self.events[radial]), kind="stable")
        return np.isin(self.stack, order[np.cumsum(np.bincount(self.stack[radial])[order]) <= MOST_COMPARED])

    def stacked(self, stack: int) -> np.ndarray:
        """The weights, by channel and frequency, whose sum over the channels is a stack."""
        return self.share * ((self.stack == stack) & ~self.is_transverse)[:, None]


def slowness_vectors(recordings: Sequence[Recording]) -> np.ndarray:
    """Rows of north and east. Unknown back azimuths count as one direction, which shares the most error."""
    away = np.radians(np.nan_to_num([recording.back_azimuth for recording in recordings]) + 180)
    return np.c_[np.cos(away), np.sin(away)] * [[recording.slowness] for recording in recordings]


def channels_of(stacks: Sequence[Departures]) -> Channels:
    rows = []
    sectors = [(k, stack, members) for k, stack in enumerate(stacks) for members in _sectors_of(stack)]
    for sector, (number, stack, members) in enumerate(sectors):
        recordings, share = [stack.recordings[i] for i in members], stack.share[members].sum(axis=0)
        weight = stack.share[members].sum(axis=1) / share.sum()
        turned = weight @ np.exp(1j * np.radians([recording.back_azimuth for recording in recordings]))
        points, point_share = _representatives(slowness_vectors(recordings), weight)
        per_share = np.divide(1, share, out=np.zeros_like(share), where=share > 0)
        noise = stack.variance[members].sum(axis=0) * per_share**2
        for is_transverse, motion in ((False, stack.radial[members]), (True, stack.transverse[members])):
            if np.isfinite(motion).all():
                about = number, sector, is_transverse, members.size, np.angle(turned, deg=True) % 360
                departure = motion.sum(axis=0) * per_share
                rows.append((*about, share, departure, noise, weight @ weight, points, point_share))
    return Channels(*map(np.array, zip(*rows, strict=True)))


def _sectors_of(stack: Departures) -> list[np.ndarray]:
    """The indices of the events in each sector. The first sector begins after the widest gap."""
    used = np.flatnonzero(stack.share.any(axis=1))
    direction = np.array([recording.back_azimuth for recording in stack.recordings])[used] % 360
    known = np.argsort(direction, kind="stable")[: np.isfinite(direction).sum()]
    gaps = np.diff(direction[known], prepend=direction[known[-1:]] - 360)
    groups: list[list[int]] = []
    for index in np.roll(known, -gaps.argmax()) if known.size else ():
        if not groups or (direction[index] - direction[groups[-1][0]]) % 360 > 360 / MOST_SECTORS:
            groups.append([])
        groups[-1].append(index)
    groups.append(np.flatnonzero(np.isnan(direction)).tolist())
    sectors = [used[group] for group in groups if group]
    while len(sectors) < min(_FEWEST_SECTORS, used.size):
        largest = sectors.pop(int(np.argmax([sector.size for sector in sectors])))
        sectors += [largest[::2], largest[1::2]]
    return sectors


def _representatives(vectors: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All events of a small sector, or of a large one the middle event of each of a few runs."""
    points, shares = np.zeros((_MOST_POINTS, 2)), np.zeros(_MOST_POINTS)
    for k, run in enumerate(np.array_split(np.arange(weight.size), min(weight.size, _MOST_POINTS))):
        points[k], shares[k] = vectors[run[run.size // 2]], weight[run].sum()
    return points, shares


class Harmonic(NamedTuple):
    """A sum over the channels that picks out one harmonic of back azimuth in R or in T."""

    weights: np.ndarray
    """By channel and frequency."""
    response: float
    """The sum's value for such a harmonic of amplitude 1."""


def harmonics_of(channels: Channels, scattered: np.ndarray, order: int) -> Iterator[Harmonic]:
    """The harmonics of one order, less what the lower orders explain, as far as the back azimuths show them.

    The weights of R sum to zero within each stack, so flat layers do not enter. Those of T sum to zero, so a
    misoriented sensor does not. `scattered` is the variance that scattering adds to a sector, by frequency.
    """
    is_usable = channels.is_compared & np.isfinite(channels.back_azimuth)
    angle = np.radians(np.nan_to_num(channels.back_azimuth))
    waves = np.array([wave(n * angle) for n in range(1, order + 1) for wave in (np.cos, np.sin)])
    for is_transverse in (False, True):
        own = is_usable & (channels.is_transverse == is_transverse)
        if not own.any():
            continue
        same = (channels.stack[own] == channels.stack[own, None]).astype(float)
        share = channels.share[own]
        weight = share / (same @ (share**2 * (channels.noise[own] + scattered)) + 1e-30)
        weight /= weight.sum(axis=0) + 1e-30
        group, typical = np.ones_like(same) if is_transverse else same, weight.mean(axis=1) + 1e-30
        centred = waves[:, own] - (waves[:, own] * typical) @ group / (typical @ group)
        lower, pair = np.split(centred * np.sqrt(typical / typical.sum()), [2 * order - 2])
        pair = pair - pair @ np.linalg.pinv(lower, rcond=1e-3) @ lower
        _, sizes, patterns = np.linalg.svd(pair, full_matrices=False)
        for size, pattern in zip(sizes, patterns * np.sqrt(typical.sum() / typical), strict=True):
            if size > _LEAST_VARIATION:
                weights = np.zeros_like(channels.share)
                mean = group @ (weight * pattern[:, None]) / (group @ weight + 1e-30)
                weights[own] = weight * (pattern[:, None] - mean)
                yield Harmonic(weights, size)
