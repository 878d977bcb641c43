"""Finds the data that an earlier section already holds. Counted twice, they would narrow the posterior."""

import logging
from collections import defaultdict
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from transd.datatypes.section import DataSection
from transd.inputs.waveforms.grouping import SAME_ONSET, is_dated
from transd.inputs.waveforms.rays import angle_between
from transd.records import Curve, EllipticityCurve, Event, LeftOut, Recording, Selection

logger = logging.getLogger(__name__)

_SAME_PATH = 0.05
"""Degrees by which two programs may differ in one earthquake's back azimuth and distance."""
_SAME_VALUE = 2e-4
"""The relative difference that the rounding of a table leaves."""


class Counted:
    """The records of the sections so far."""

    def __init__(self) -> None:
        self._earlier: dict[Any, list[tuple[Any, DataSection]]] = defaultdict(list)

    def without_repeats(self, records: Selection, section: DataSection) -> Selection:
        """What is new in a section. Other frequencies or periods of the same data are new."""
        used, repeats = [], []
        for record in records.used:
            rest = record
            for other, theirs in (pair for key in _keys(record) for pair in self._earlier[key]):
                rest = None if rest is None else _beyond(rest, section, other, theirs)
            used += [] if rest is None else [rest]
            if rest is not record:
                name = getattr(record, "name", "[[constraint]]")
                repeats.append(LeftOut(name, "an earlier section holds it, and it is counted once"))
        for record in used:
            self._earlier[_keys(record)[0]].append((record, section))
        if repeats:
            more = f" and {len(repeats) - 1} more" if repeats[1:] else ""
            logger.warning(f"{repeats[0].name}{more}: given in two sections, and counted once.")
        return replace(records, used=used, left_out=[*records.left_out, *repeats])


def _keys(record: Any) -> list[Any]:
    """The record's own group, and then the others in which a copy of it may be."""
    if isinstance(record, Recording):
        degree = int(np.nan_to_num(record.back_azimuth))
        return [(record.phase, (degree + step) % 360) for step in (0, -1, 1)]
    return [(record.wave, record.velocity, record.mode) if isinstance(record, Curve) else type(record)]


def _beyond(record: Any, section: DataSection, other: Any, theirs: DataSection) -> Any:
    """The record less what `other` holds of it, or None if that is all."""
    if isinstance(record, Recording):
        (low, high), (other_low, other_high) = _band(section), _band(theirs)
        return (
            None if max(low, other_low) < min(high, other_high) and _is_same_wave(record, other) else record
        )
    if not isinstance(record, Curve | EllipticityCurve):
        return None if isinstance(record, DataSection) and record == other else record
    name = "speed" if isinstance(record, Curve) else "angle"
    own, others = _fitted(record, section), _fitted(other, theirs)
    at_period = np.isclose(record.period[:, None], other.period[others], rtol=_SAME_VALUE) & own[:, None]
    same = at_period & np.isclose(
        getattr(record, name)[:, None], getattr(other, name)[others], rtol=_SAME_VALUE
    )
    # Independent curves agree at some of the periods that they share, but not at all.
    if not same.any() or (same.any(axis=1) != at_period.any(axis=1)).any():
        return record
    new = own & ~same.any(axis=1)
    rows = {key: value[new] for key, value in vars(record).items() if isinstance(value, np.ndarray)}
    return replace(record, **rows) if new.any() else None


def _band(section: DataSection) -> tuple[float, float]:
    low, high = getattr(section, "band", None) or getattr(section, "bandpass", None) or (0, inf)
    return low, min(high, getattr(section, "max_frequency", inf))


def _fitted(curve: Curve | EllipticityCurve, section: DataSection) -> np.ndarray:
    low, high = getattr(section, "periods", None) or (0, inf)
    return (low <= curve.period) & (curve.period <= high)


def _is_same_wave(one: Any, other: Any) -> bool:
    if abs(one.slowness - other.slowness) > 0.002:
        return False
    if isinstance(one, Event) and isinstance(other, Event):
        if is_dated(one.onset) and np.isfinite(one.distance + other.distance):
            return abs(one.onset - other.onset) < SAME_ONSET
        return np.array_equal(one.radial, other.radial)
    apart = angle_between(one.back_azimuth, other.back_azimuth), abs(one.distance - other.distance)
    return all(degrees < _SAME_PATH for degrees in apart) or (
        type(one) is type(other) and np.array_equal(one.data, other.data)
    )
