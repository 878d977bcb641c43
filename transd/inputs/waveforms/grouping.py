"""Groups channels into earthquakes: by their times, then by their headers, then by their file names."""

import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import reduce
from itertools import groupby, pairwise, zip_longest
from math import isnan
from typing import TypeVar

import numpy as np
import obspy

from transd.inputs.waveforms.channel import Channel, Ray

T = TypeVar("T")
K = TypeVar("K")
Span = tuple[float, float]

_TOLERANCES = {"origin": 0.5, "back_azimuth": 0.01, "distance": 0.01, "latitude": 0.01, "slowness": 1e-6}
"""Channels whose headers differ by more than this record different earthquakes. Each is above the rounding of
a single-precision header."""
SAME_ONSET = 10.0
"""Seconds by which two picks or predictions of one onset may differ: a choice above iasp91's errors."""
_DATED_FROM = 86400.0 * 366
"""POSIX seconds. ObsPy places undated files in 1970, so a time in that year is no date."""


def group_by(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def merged(spans: list[Span]) -> np.ndarray:
    """The union of one or more spans of time, as rows of start and end in order of time."""
    starts, ends = np.sort(spans, axis=0).T
    has_gap = starts[1:] > ends[:-1]
    return np.c_[starts[np.r_[True, has_gap]], ends[np.r_[has_gap, True]]]


def group_by_time(items: list[T], span: Callable[[T], Span]) -> list[list[T]]:
    """Group the items whose spans overlap, directly or through others. The groups are in order of time."""
    starts = merged([span(item) for item in items])[:, 0].tolist() if items else []
    groups = group_by(items, lambda item: bisect(starts, span(item)[0]))
    return [groups[number] for number in sorted(groups)]


def group_channels(channels: list[Channel]) -> list[list[Channel]]:
    """One list of channels per earthquake. Time alone is not enough, as synthetics often share one."""
    groups = group_by_time(channels, _span)
    for name, tolerance in _TOLERANCES.items():
        groups = [part for group in groups for part in _by_header(group, name, tolerance)]
    return [part for group in groups for part in separate_copies(group)]


def separate_copies(group: list[Channel]) -> list[list[Channel]]:
    """Split a group in which a component covers the same time twice: by file name, or else by order."""
    if not _overlapping(group):
        return [group]
    parts = list(group_by(group, lambda c: (c.path and c.path.parent, stem(c))).values())
    if all(len({channel.component for channel in part}) == 1 for part in parts):
        parts = [group]
    return [copy for part in parts for copy in (_by_order(part) if _overlapping(part) else [part])]


def common_ray(group: list[Channel]) -> Ray:
    """Merge the headers of an earthquake's channels. The vertical wins, since it usually carries the pick."""
    vertical_first = sorted(group, key=lambda channel: channel.component != "Z")
    return reduce(Ray.filled_from, (channel.ray for channel in vertical_first))


def is_dated(time: float) -> bool:
    return _DATED_FROM < abs(time) < 2e10


def date_name(time: float) -> str:
    # Headers in single precision can put an origin a few microseconds before its second.
    return obspy.UTCDateTime(time + 0.001).strftime("%Y-%m-%dT%H:%M:%S")


def stem(channel: Channel) -> str:
    """The file's name without the part that names the component."""
    if channel.path is None:
        return ""
    if channel.stats.get("_format") != "SAC":  # Such a file may hold all the components.
        return channel.path.name
    name = re.sub(r"(?i)\.sac$", "", channel.path.name)
    code, letter = re.escape(channel.code.split(".")[-1]), re.escape(channel.component)
    by_letter = [rf"(?<![a-z0-9])(it|eq|rf)?{letter}i?(?![a-z0-9])", f"{letter}$"]
    for part in [code, *by_letter] if len(code) > 1 else by_letter:
        if letter and (found := list(re.finditer(rf"(?i)[._-]?(?:{part})", name))):
            return name[: found[-1].start()] + name[found[-1].end() :]
    return name


def _span(channel: Channel) -> Span:
    """The time that a trace covers, extended to its onset, which joins the pieces on either side of a gap."""
    onset = channel.start if isnan(channel.ray.onset) else channel.ray.onset
    return min(channel.start, onset - 1), max(onset + 1, channel.end)


def _by_header(group: list[Channel], name: str, tolerance: float) -> list[list[Channel]]:
    """Split a group wherever the sorted values of one header jump by more than `tolerance`."""
    values = [getattr(channel.ray, name) for channel in group]
    if len({channel.component for channel in group}) == len(group) or any(map(isnan, values)):
        return [group]
    jumps = [value for previous, value in pairwise(sorted(values)) if value - previous > tolerance]
    return list(group_by(group, lambda channel: bisect(jumps, getattr(channel.ray, name))).values())


def are_copies(one: Channel, other: Channel) -> bool:
    """Whether two traces are of one component and overlap by more than half, unlike pieces of one record."""
    shared = min(one.end, other.end) - max(one.start, other.start)
    return one.component == other.component and 2 * shared > min(one.end - one.start, other.end - other.start)


def _overlapping(group: list[Channel]) -> bool:
    ordered = sorted(group, key=lambda channel: (channel.component, channel.start))
    return any(are_copies(one, other) for one, other in pairwise(ordered))


def _by_order(group: list[Channel]) -> list[list[Channel]]:
    """Split channels into earthquakes by their order, which is either ZNE ZNE or ZZ NN EE."""
    blocks = [list(block) for _, block in groupby(group, key=lambda channel: channel.component)]
    if len(blocks) == len({channel.component for channel in group}):
        return [[channel for channel in row if channel] for row in zip_longest(*blocks)]
    parts: list[list[Channel]] = [[]]
    for channel in group:
        if any(other.component == channel.component for other in parts[-1]):
            parts.append([])
        parts[-1].append(channel)
    return parts
