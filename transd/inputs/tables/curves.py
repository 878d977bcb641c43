"""Reads dispersion curves from a table or from SURF96 lines, and checks that they can be such."""

import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from transd.errors import InputError, NoData
from transd.inputs.files import nearby
from transd.inputs.tables.dispersion import SPEED_RANGE, VALUES, assumed_header, measured_in
from transd.inputs.tables.headings import ELLIPTICITY, header_of, remedy, role_of
from transd.inputs.tables.kinds import Choice, Kind, in_order
from transd.inputs.tables.surf96 import SURF96, surf96_tables
from transd.inputs.tables.table import Table, array_table, parse_table
from transd.records import Curve, LeftOut, Selection
from transd.settings.encoding import read_text
from transd.settings.sources import DispersionSource

log = logging.getLogger(__name__)

MAX_MEASUREMENTS = 10_000
"""A design limit on the rows of one file, far above those of any measured curve."""


class IsEllipticity(InputError):
    """A file that was given as a dispersion curve holds ellipticity."""


def read_curves(source: DispersionSource) -> Selection[Curve]:
    """Read one section's dispersion, as one curve for each kind of wave, velocity and mode."""
    if source.table is not None:
        return _from_columns(array_table(source.table, "dispersion table"), source)
    text = curve_text(path := existing(source.file, "dispersion"))
    if SURF96.search(text):
        return _from_surf96(text, path, source)
    return _from_columns(parse_table(text, str(path)), source)


def curve_text(path: Path) -> str:
    """The text of a curve's file, refused before it is parsed if it is far too long."""
    if (text := read_text(path)).count("\n") > 5 * MAX_MEASUREMENTS:
        raise InputError(f"{path}: a curve may have {MAX_MEASUREMENTS:,} rows at most; average them")
    return text


def existing(file: Path | None, section: str) -> Path:
    """The `file` of a section, checked to be given and to exist."""
    if file is None:
        raise InputError(f"[[{section}]] needs `file`, or from Python `table`")
    if not file.exists():
        raise NoData(f"[[{section}]], `file`: there is no {file}; {nearby(file)}")
    return file


def check_rows(table: Table, period: np.ndarray, present: np.ndarray, error: np.ndarray | None) -> None:
    """Check the size, periods and errors of a curve. `present` marks the rows that have a value."""
    if present.sum() > MAX_MEASUREMENTS:
        raise InputError(f"{table.name}: a curve may have {MAX_MEASUREMENTS:,} rows at most; average them")
    table.refuse(~((period >= 1e-4) & (period <= 1e4)), "the period must be from 0.0001 to 10,000 s")
    if error is not None:
        table.refuse(present & np.isnan(error), "the error is missing; give one in every row or in none")
        table.refuse(present & (error <= 0), "the error must be positive; with none, leave out the column")


def _from_surf96(text: str, path: Path, source: DispersionSource) -> Selection[Curve]:
    tables, skipped = surf96_tables(text, path)
    choice = Choice(source, left_out=skipped)
    for kind in in_order(tables):
        if choice.wants(kind, name := f"{path.name} {kind}"):
            period, speed, error = tables[kind].values.T
            curve = Curve(name=name, period=period, speed=speed, error=error, **kind._asdict())
            choice.used.append(_checked(curve, tables[kind]))
    choice.require_any(str(path), tables)
    return Selection(choice.used, choice.left_out, files=[path])


def _from_columns(table: Table, source: DispersionSource) -> Selection[Curve]:
    header, title = source.columns or header_of(table, VALUES), " ".join(table.preamble)
    if not source.columns:
        _refuse_ellipticity(table, header or [], source.file)
    period, speed, error, rows = measured_in(table, header or assumed_header(table), source)
    if not re.search("vel|speed|slow", f"{header} {title}") and _is_like_ellipticity(period, speed):
        raise InputError(
            f"{table.name}: values under 1.5 at periods over 15 s look like ellipticity, and not like a "
            'dispersion curve. Name it in [[ellipticity]], or add the header line "period velocity"'
        )
    choice, file = Choice(source), source.file.name if source.file else ""
    for kind in in_order(rows):
        own, name = rows[kind], file if file and len(rows) == 1 else f"{file} {kind}".strip()
        if choice.wants(kind, name):
            errors = None if error is None else error[own]
            curve = Curve(name=name, period=period[own], speed=speed[own], error=errors, **kind._asdict())
            choice.used.append(
                _checked(curve, Table(table.name, table.values[own], table.lines[own]), bool(header))
            )
            if kind != Kind(source.wave or "rayleigh", source.velocity or "phase", source.mode or 0):
                log.info("%s: read as %s velocity, as the file says", name, kind)
    choice.require_any(table.name, rows)
    if source.file and not header and not re.search("period|freq|wavelength", title):
        _refuse_frequencies(choice.used[0], table.name)
    blank = [
        LeftOut(f"{file or table.name}, line {line}", "no velocity") for line in table.lines[np.isnan(speed)]
    ]
    return Selection(choice.used, choice.left_out + blank, files=[source.file] if source.file else [])


def _refuse_ellipticity(table: Table, header: list[str], path: Path | None) -> None:
    """Refuse a table whose header, title or name says ellipticity, and which names no velocity."""
    title = " ".join(table.preamble)
    if roles := set(map(role_of, header)) & {"velocity", "slowness", "ratio"}:
        is_ratio = roles == {"ratio"}
    else:
        named = re.search(ELLIPTICITY, f"{title} {path.name.lower() if path else ''}")
        is_ratio = bool(named) and not re.search(r"vel|speed|m ?/ ?s", title)
    if is_ratio:
        raise IsEllipticity(
            f"{table.name}: this is Rayleigh-wave ellipticity, and not a dispersion curve; "
            "name it in [[ellipticity]]"
        )


def _is_like_ellipticity(periods: np.ndarray, values: np.ndarray) -> bool:
    """Whether the values are too low to be velocities at such long periods: under 1.5 at 15 s or more.

    The exception is a shallow survey whose first column is frequency, where the values fall steadily.
    """
    long = values[(periods >= 15) & ~np.isnan(values)]
    steps = np.diff(values[np.argsort(periods)])
    if not long.size or long.max() >= 1.5:
        return False
    return not (np.nanmin(values) > 0 and (steps < 0).all() and long.min() < 0.6)


def _refuse_frequencies(curve: Curve, name: str) -> None:
    """Refuse an unlabelled curve that falls steadily, since its first column is probably frequency."""
    if np.ptp(curve.period) == 0 or np.ptp(curve.speed) == 0 or curve.period.size < 3:
        return
    falling = np.corrcoef(np.log(curve.period), curve.speed)[0, 1] < -0.7
    fall = 1 - curve.speed[-1] / curve.speed[0]
    # Group velocity does fall towards an Airy phase, but not at crustal speeds below one second.
    telling = curve.velocity == "phase" or (curve.period[-1] <= 1 and curve.speed[0] > 2.5) or fall > 0.4
    if falling and fall > 0.02 and telling:
        raise InputError(
            f"{name}: velocity falls as the first column rises, which suggests frequency and not period. "
            'Add the header line "frequency velocity" or "period velocity" to say which'
        )


def _checked(curve: Curve, table: Table, is_headed: bool = True) -> Curve:
    """Check a curve as it stands in `table`, and return the rows that have a velocity, sorted by period."""
    period, speed, error = curve.period, curve.speed, curve.error
    present = ~np.isnan(speed)
    if not present.any():
        raise InputError(f"{table.name}: {curve.name} has no velocity in any row")
    check_rows(table, period, present, error)
    low, high = SPEED_RANGE
    table.refuse(
        speed < low,
        f"the velocity must be at least {low} km/s; delete rows that have none, and thousands separators",
    )
    table.refuse(
        speed > high,
        f"the velocity is above {high:g} km/s. If it is in m/s, say so in a header line, such as "
        '"period(s) velocity(m/s)"; without a header the order is period, velocity, error',
    )
    if error is not None and np.median(error[present] / speed[present]) > (0.5 if is_headed else 0.15):
        raise InputError(
            f"{table.name}: the errors are about as large as the velocities. If that column is in "
            f"another unit or holds something else, say so. {remedy(table)}"
        )
    order = np.lexsort((speed if error is None else error, speed, period))
    order = order[present[order]]
    error = None if error is None else error[order]
    return replace(curve, period=period[order], speed=speed[order], error=error)
