"""Turns the columns of a dispersion table into periods, velocities and errors, with the kind of each row."""

import logging
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from transd.errors import InputError
from transd.inputs.tables import headings
from transd.inputs.tables.headings import Columns, only, remedy, role_of
from transd.inputs.tables.kinds import Kind, named_in_heading, named_in_title
from transd.inputs.tables.table import Column, Table
from transd.settings.sources import KM_PER_UNIT, MAX_MODE, DispersionSource

log = logging.getLogger(__name__)

SPEED_RANGE = (0.01, 15.0)
"""Plausible velocities, km/s: from below the softest mud to above any wave in the Earth."""
VALUES = ("velocity", "slowness", "value")
_METRES = r"(?<![a-z])(m ?(/|_|per) ?s|m[ .·]?s\^?[-−]1|mps|met(er|re)s? per s)"
_SPREADS = ("error", "lower", "upper")
_CELL = re.compile(
    r"((rayl(eigh)?|love|phase|group|velocity|waves?|fundamental|mode|overtone|[rlcu]|\d+)\b\W*|[rl]\d)+"
)


class Measured(NamedTuple):
    """Each row's period (s), velocity and error (km/s), and the rows of each kind of curve."""

    period: np.ndarray
    speed: np.ndarray
    error: np.ndarray | None
    rows: dict[Kind, np.ndarray]


def assumed_header(table: Table) -> list[str]:
    """The headings of a table that has none: period, velocity and error, unless its title says otherwise."""
    title, filled = "\n".join(table.preamble), table.filled
    if not 2 <= len(filled) <= 3:
        raise headings.lacks_header(table)
    axis = next((word for word in ("period", "freq", "wavelength") if word in title), "period")
    value = "slowness" if "slowness" in title and "veloc" not in title else "velocity"
    first, second = table.values[:, filled[:2]].T
    # Only a slowness in s/m is so small, and it grows with frequency.
    is_slowness = (
        (second > 0).all() and second.max() < SPEED_RANGE[0] and not re.search("period|wavel", title)
    )
    if "dispersion mode(s)" in title or (is_slowness and second[first.argmax()] > second[first.argmin()]):
        log.info("%s: read as frequency and slowness in s/m, as Geopsy and gpdc write them", table.name)
        axis, value = "frequency", "slowness (s/m)"
    return headings.in_usual_order(table, axis, value)


def measured_in(table: Table, labels: list[str], source: DispersionSource) -> Measured:
    found = headings.columns_of(table, labels, VALUES)
    value = _chosen_value(table, found, source)
    found |= {role: _belonging_to(value, found, role, labels, table) for role in _SPREADS}
    (role, axis), is_own = (
        headings.axis_of(table, found),
        labels in (*table.headings(), *table.headings(True)),
    )
    table.refuse(~(axis.values > 0), "the period, frequency or wavelength must be a positive number")
    # What the header says of other columns is no title.
    title = "\n".join(
        line for line in table.preamble if not (value.label in line and axis.label in line and is_own)
    )
    to_km = factor_to_km(value.label) or factor_to_km(title)
    if role == "wavelength" and np.nanmin(value.values) > SPEED_RANGE[1]:
        to_km = to_km or 1e-3
    is_slowness = role_of(value.label) == "slowness"
    with np.errstate(all="ignore"):
        speed = _per_km(value) / value.values if is_slowness else value.values * (to_km or 1.0)
        error = headings.error_of(table, found, value)
        errors = None if error is None else error.values * _error_factor(error, value, speed)
        if role == "wavelength":
            period = axis.values * _length_unit(table, axis, to_km) / np.where(speed > 0, speed, 1)
        else:
            period = headings.periods_of(role, axis)
    rows = _rows_by_kind(table, found, value, named_in_title(title), source)
    for own in rows.values():
        headings.refuse_places(table, found, axis.values, own)
    return Measured(period, speed, errors, rows)


def _chosen_value(table: Table, found: Columns, source: DispersionSource) -> Column:
    """Of several columns of velocity, that of the kind asked for, or else of the usual kind."""
    columns = [*found["velocity"], *found["slowness"]] or found["value"]
    for key, usual in Kind()._asdict().items():
        wanted = {usual if getattr(source, key) is None else getattr(source, key)}
        columns = [c for c in columns if named_in_heading(c.label)[key] <= wanted] or columns
    chosen = only(table, [c for c in columns if role_of(c.label) != "slowness"] or columns, "velocity")
    if others := [c.label for c in found["velocity"] if c is not chosen]:
        log.info("%s: %r is used, and not %s; `wave` and `velocity` choose", table.name, chosen.label, others)
    return chosen


def _belonging_to(value: Column, found: Columns, role: str, labels: list[str], table: Table) -> list[Column]:
    """The errors or bounds of `value`. Among several velocities, one must name its own or follow it."""
    if sum(len(found[other]) for other in VALUES) == 1:
        own = named_in_heading(value.label)
        return [
            c
            for c in found[role]
            if not any(own[k] and v - own[k] for k, v in named_in_heading(c.label).items())
        ]
    owners = [label.lower() for label in _owners(labels, role)]
    if len(owners) != len(found[role]):
        raise InputError(f"{table.name}: a column of errors holds no numbers. {remedy(table)}")
    own, chosen, unclear = named_in_heading(value.label), list[Column](), list[Column]()
    for column, owner in zip(found[role], owners, strict=True):
        if named := {key: values for key, values in named_in_heading(column.label).items() if values}:
            chosen += [column] if all(values <= own[key] for key, values in named.items()) else []
        else:
            (chosen if owner == value.label else unclear).append(column)
    if unclear and not chosen:
        raise InputError(f"{table.name}: {unclear[0].label!r} may belong to either velocity. {remedy(table)}")
    return chosen


def _owners(labels: list[str], role: str) -> Iterator[str]:
    """For each column of this role, the heading of the nearest velocity on its left."""
    owner = ""
    for label in labels:
        if (own := role_of(label.lower())) == role:
            yield owner
        elif own in VALUES:
            owner = label


def factor_to_km(text: str) -> float | None:
    """The factor to km/s, if the text names a unit of velocity."""
    if re.search(r"km ?[/_ .·]? ?s", text):
        return 1.0
    return 1e-3 if re.search(_METRES, text) else None


def _per_km(slowness: Column) -> float:
    """The velocity, km/s, at a slowness of 1 in this column's unit. No wave fits both s/m and s/km."""
    if "deg" in slowness.label:
        return KM_PER_UNIT["s/deg"]
    return 1e-3 if np.nanmax(slowness.values) < 1 / SPEED_RANGE[1] else 1.0


def _error_factor(error: Column, value: Column, speed: np.ndarray) -> np.ndarray | float:
    """What takes an error to km/s. Without a unit of its own, it has that of its value."""
    return factor_to_km(error.label) or speed / value.values


def _length_unit(table: Table, wavelength: Column, to_km: float | None) -> float:
    if unit := re.search(r"(?<![a-z])(k?)m(?![a-z])", wavelength.label):
        return 1.0 if unit[1] else 1e-3
    if to_km == 1e-3:
        return to_km
    raise InputError(
        f'{table.name}: the wavelength has no unit; head it "wavelength (m)" or (km), or use `columns`'
    )


def _rows_by_kind(
    table: Table, found: Columns, value: Column, title: dict[str, set], source: DispersionSource
) -> dict[Kind, np.ndarray]:
    """The rows of each curve.

    What rows state for themselves, in a column or under a subtitle, is final, and the run file selects among
    them. The rest comes from the run file, else the heading, else the title.
    """
    heading = named_in_heading(value.label)
    own: dict[str, list[Any]] = {}
    for column in found["mode"]:
        table.refuse(~np.isin(column.values, range(MAX_MODE + 1)), f"the mode must be 0 to {MAX_MODE}")
        own["mode"] = only(table, found["mode"], "mode").values.astype(int).tolist()
        title["wave"] = named_in_heading(column.label)["wave"] or title["wave"]  # RMODE and LMODE of CPS.
    for cells in table.words.values():
        if all(len(cell) < 40 and _CELL.fullmatch(cell) for cell in set(cells)):
            named = {cell: named_in_heading(cell) for cell in set(cells)}
            keys = [key for key in Kind._fields if any(values[key] for values in named.values())]
            own |= {key: [_one(table, key, named[cell][key]) for cell in cells] for key in keys}
    subtitles = {row: named_in_title(text) for row, text in table.subtitles.items()}
    if any("layered model" in text for text in table.subtitles.values()):
        raise InputError(f"{table.name}: it holds the curves of several models; keep those of one")
    for key in set(Kind._fields) - own.keys():
        starts = {row: _one(table, key, named[key]) for row, named in subtitles.items() if named[key]}
        stated = None if starts else getattr(source, key)
        current = _one(table, key, heading[key] or title[key]) if stated is None else stated
        own[key] = [current := starts.get(row, current) for row in range(len(table.values))]
    rows: dict[Kind, list[int]] = {}
    for row, fields in enumerate(zip(*(own[key] for key in Kind._fields), strict=True)):
        rows.setdefault(Kind(*fields), []).append(row)
    return {kind: np.array(numbers) for kind, numbers in rows.items()}


def _one(table: Table, key: str, values: set) -> Any:
    if len(values) > 1:
        named = " and ".join(map(str, sorted(values)))
        raise InputError(f"{table.name}: its header names {named}; choose one with `{key}` in [[dispersion]]")
    value = min(values, default=getattr(Kind(), key))
    if key == "mode" and not 0 <= value <= MAX_MODE:
        raise InputError(
            f"{table.name}: its header leaves the mode in doubt; state `mode`, 0 for the fundamental"
        )
    return value
