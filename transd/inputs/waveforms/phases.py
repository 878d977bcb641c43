"""Which phase a record holds, and when other strong phases arrive beside it.

The incident wave of a section is P or S. It may have come by several paths, each with its own slowness. A
second phase in the same window has another ratio of horizontal to vertical motion, and would pass for a
conversion of the first.
"""

from math import isnan, nan
from typing import get_args

from transd.inputs.files import Unusable
from transd.inputs.waveforms import rays
from transd.inputs.waveforms.channel import Ray
from transd.records import Phase, Recording, Rival
from transd.settings.sources import ArrivalName, RecordSource

DISTANCES = {"SKS": (85.0, 130.0), "ScS": (50.0, 75.0)}
"""The default ranges of these phases, degrees, after Yuan et al. (2006). Others have those of P or S."""
_RIVALS = {
    "P": ("PP",),
    "PcP": ("P", "PP"),
    "PP": ("P", "PKIKP", "PKS", "PPP"),
    "PKIKP": ("PKP", "PP"),
    "PKP": ("PKIKP", "PP"),
    "S": ("SKS", "ScS", "SP"),
    "SKS": ("S", "Sdiff", "SKKS"),
    "ScS": ("S", "SP", "SS"),
}
_LABELS = {name.upper(): (name,) for name in get_args(ArrivalName) if len(name) > 1} | {
    "PKP": ("PKIKP", "PKP"),
    "PKPDF": ("PKIKP",),
    "PKPAB": ("PKP",),
    "PKPBC": ("PKP",),
    "SKSAC": ("SKS",),
}
"""The phases that the label of a pick may mean, other than the direct wave."""
_LATER = {"P": ("PP", "PKP", "PcP"), "S": ("SKS", "ScS")}
_SAME_SLOWNESS, _SAME_TIME = 0.1, 8.0
"""The fraction and the seconds by which a header may differ from iasp91, and still be of that phase."""


def arrival_in(ray: Ray, label: str, source: RecordSource) -> str:
    """The phase of a record, by the run file, by the label of its pick, or by its slowness or onset."""
    if source.arrival:
        return source.arrival
    direct = "PKIKP" if source.phase == "P" and ray.distance >= rays.PKIKP_FROM else source.phase
    if named := _LABELS.get(label.upper()):
        return min(named, key=lambda name: _mismatch(ray, name)) if named[0][0] == source.phase else direct
    if label and isnan(ray.slowness):
        return direct
    return next((name for name in (direct, *_LATER[source.phase]) if _mismatch(ray, name) < 1), direct)


def _mismatch(ray: Ray, name: str) -> float:
    """How far the stated slowness, or else the onset, is from a phase's. Below 1 they agree."""
    if isnan(ray.distance) or (isnan(ray.slowness) and isnan(ray.onset + ray.origin + ray.depth)):
        return 0.0
    try:
        time, slowness = rays.arrival_of(name, ray.distance, ray.depth)
    except Unusable:
        return float("inf")
    if isnan(ray.slowness):
        return abs(ray.onset - ray.origin - time) / _SAME_TIME
    return abs(ray.slowness - slowness) / (_SAME_SLOWNESS * slowness + 1e-9)


def default_distances(arrival: str, phase: Phase) -> tuple[float, float]:
    return DISTANCES.get(arrival, rays.DISTANCES[phase])


def rivals_of(ray: Ray, arrival: str) -> tuple[Rival, ...]:
    """The other strong phases in iasp91. A record without a distance has none."""

    def time_of(name: str) -> float:
        return rays.tabulated(name, ray.distance, ray.depth).time if ray.distance > 0 else nan

    rivals = (Rival(name, time_of(name) - time_of(arrival)) for name in _RIVALS[arrival])
    return tuple(rival for rival in rivals if not isnan(rival.delay))


def why_crowded(recording: Recording) -> str:
    """The reason to leave out a record that another phase leaves too little of, or the empty string.

    SP is none. So soon after S, it is the reflection from the top of the mantle, which layers give.
    """
    for name, delay in recording.rivals:
        if name != "SP" and recording.is_crowded_by(delay):
            when = f"{abs(delay):.0f} s {'after' if delay > 0 else 'before'}"
            return f"its window holds {name}, {when} {recording.arrival}"
    return ""
