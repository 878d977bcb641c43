"""Reads the SURF96 lines of Computer Programs in Seismology (Herrmann 2013)."""

import re
from pathlib import Path

import numpy as np

from transd.errors import InputError
from transd.inputs.tables.kinds import VELOCITIES, WAVES, Kind
from transd.inputs.tables.table import Table, to_number
from transd.records import LeftOut
from transd.settings.sources import MAX_MODE

SURF96 = re.compile(r"^[ \t\"]*SURF96\b", re.IGNORECASE | re.MULTILINE)


def surf96_tables(text: str, path: Path) -> tuple[dict[Kind, Table], list[LeftOut]]:
    """A table of period, velocity and error for each kind of curve, and a note of what is skipped."""
    rows: dict[Kind | None, list[list[float]]] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if SURF96.match(line) or re.match(r"\s*\S+\s+[RL]\s+[CU]\s", line.split("#")[0]):
            kind, values = _parsed(line, f"{path}, line {number}")
            rows.setdefault(kind, []).append([number, *values])
    arrays = {kind: np.array(values) for kind, values in rows.items() if kind}
    skipped = LeftOut(f"{path.name}, {len(rows.get(None, ()))} lines of type G", "attenuation is not fitted")
    tables = {kind: Table(str(path), array[:, 1:], array[:, 0].astype(int)) for kind, array in arrays.items()}
    return tables, [skipped] if None in rows else []


def _parsed(line: str, place: str) -> tuple[Kind | None, list[float]]:
    separator = r"[\s;\"]+" if re.match(r"[\s\"]*\w+\"?[\s;]", line) else r"[\s,\"]+"
    cells = re.split(separator, line.split("#")[0].lower().strip().strip('"'))
    numbers = [number for number in map(to_number, cells[4:8]) if number is not None and number == number]
    if (
        len(numbers) < 4
        or cells[0] != "surf96"
        or cells[1] not in WAVES
        or cells[2] not in (*VELOCITIES, "g")
    ):
        raise InputError(f"{place}: expected SURF96, R or L, C or U, flag, mode, period, velocity and error")
    if numbers[0] not in range(MAX_MODE + 1):
        raise InputError(f"{place}: the mode must be a whole number from 0 to {MAX_MODE}")
    return None if cells[2] == "g" else Kind(WAVES[cells[1]], VELOCITIES[cells[2]], int(numbers[0])), numbers[
        1:
    ]
