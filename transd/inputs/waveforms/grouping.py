"""Sorts loose channels into earthquakes, by their times, then their headers, then their names."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import reduce
from itertools import pairwise
from math import inf, isnan

import obspy

from transd.inputs.waveforms.channel import Channel, Ray

# Channels whose headers differ by more than this record different earthquakes.
_TOLERANCES = {"origin": 0.5, "back_azimuth": 0.01, "distance": 0.01, "latitude": 0.01, "slowness": 1e-6}
_DATED_FROM = 86400.0 * 366
"""Files with no date are placed in 1970."""


def group_channels(channels: list[Channel]) -> list[list[Channel]]:
    """One list per earthquake. Synthetics often share one time, so time alone does not tell them apart."""
    groups = _by_time(channels)
    for name, tolerance in _TOLERANCES.items():
        groups = [part for group in groups for part in _by_header(group, name, tolerance)]
    return [part for group in groups for part in separate_copies(group)]


def separate_copies(group: list[Channel]) -> list[list[Channel]]:
    """Part a group in which a component covers the same time twice: by file name, else by order."""
    if not _overlapping(group):
        return [group]
    named = defaultdict(list)
    for channel in group:
        named[channel.path and channel.path.parent, stem(channel)].append(channel)
    parts = list(named.values())
    if all(len({channel.component for channel in part}) == 1 for part in parts):
        parts = [group]
    return [copy for part in parts for copy in (_by_order(part) if _overlapping(part) else [part])]


def common_ray(group: list[Channel]) -> Ray:
    """The group's headers together. A pick is often on the vertical alone, so that comes first."""
    return reduce(
        Ray.filled_from, (channel.ray for channel in sorted(group, key=lambda c: c.component != "Z"))
    )


def is_dated(time: float) -> bool:
    return _DATED_FROM < abs(time) < 2e10


def date_name(time: float) -> str:
    # Headers in single precision can put an origin a few microseconds before its second.
    return obspy.UTCDateTime(time + 0.001).strftime("%Y-%m-%dT%H:%M:%S")


def stem(channel: Channel) -> str:
    """The file's name less the part that names the component."""
    if channel.path is None:
        return ""
    if channel.stats.get("_format") != "SAC":  # Such a file may hold all the components.
        return channel.path.name
    name = re.sub(r"(?i)\.sac$", "", channel.path.name)
    code, letter = re.escape(channel.code.split(".")[-1]), re.escape(channel.component)
    for part in [code] * (len(code) > 1) + [rf"(?<![a-z0-9])(it|eq|rf)?{letter}i?(?![a-z0-9])", f"{letter}$"]:
        if letter and (found := list(re.finditer(rf"(?i)[._-]?(?:{part})", name))):
            return name[: found[-1].start()] + name[found[-1].end() :]
    return name


def unique_names(names: Iterable[str]) -> list[str]:
    seen: Counter[str] = Counter()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return unique


def _by_time(channels: list[Channel]) -> list[list[Channel]]:
    def span(channel: Channel) -> tuple[float, float]:
        # Reaching to the onset joins the pieces on either side of a gap.
        onset = channel.start if isnan(channel.ray.onset) else channel.ray.onset
        return min(channel.start, onset - 1), max(channel.end, onset + 1)

    groups: list[list[int]] = []
    reach = -inf
    for (start, end), index in sorted((span(channel), index) for index, channel in enumerate(channels)):
        if start > reach:
            groups.append([])
        groups[-1].append(index)
        reach = max(reach, end)
    return [[channels[index] for index in sorted(group)] for group in groups]


def _by_header(group: list[Channel], name: str, tolerance: float) -> list[list[Channel]]:
    values = [getattr(channel.ray, name) for channel in group]
    if len({channel.component for channel in group}) == len(group) or any(map(isnan, values)):
        return [group]
    ordered = sorted(set(values))
    part_of = {ordered[0]: 0}
    for previous, value in pairwise(ordered):
        part_of[value] = part_of[previous] + (value - previous > tolerance)
    parts = defaultdict(list)
    for channel, value in zip(group, values, strict=True):
        parts[part_of[value]].append(channel)
    return list(parts.values())


def are_copies(one: Channel, other: Channel) -> bool:
    """Whether two traces of one component mostly cover the same time, as the pieces of a record do not."""
    shared = min(one.end, other.end) - max(one.start, other.start)
    return one.component == other.component and 2 * shared > min(one.end - one.start, other.end - other.start)


def _overlapping(group: list[Channel]) -> bool:
    ordered = sorted(group, key=lambda channel: (channel.component, channel.start))
    return any(are_copies(one, other) for one, other in pairwise(ordered))


def _by_order(group: list[Channel]) -> list[list[Channel]]:
    """Runs of neighbours with no component twice, or where components come in blocks, the n-th of each."""
    in_blocks = sum(a.component != b.component for a, b in pairwise(group)) < len(
        {c.component for c in group}
    )
    parts: list[list[Channel]] = []
    seen: Counter[str] = Counter()
    for channel in group:
        if in_blocks:
            index = seen[channel.component]
            seen[channel.component] += 1
        else:
            is_new = not parts or any(other.component == channel.component for other in parts[-1])
            index = len(parts) - (not is_new)
        if index == len(parts):
            parts.append([])
        parts[index].append(channel)
    return parts
