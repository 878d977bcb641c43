"""What each column of a curve's table means.

A heading is understood only if all its words are. So "phase velocity (km/s)" is a velocity, while "velocity
anomaly" and "log period" are nothing that can be used, and stop the reading until `columns` settles them.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from math import pi

import numpy as np

from transd.errors import InputError
from transd.inputs.tables.kinds import ORDINALS
from transd.inputs.tables.table import Column, Table

AXES = ("period", "frequency", "nominal period", "wavelength")
"""The columns from which periods can be had, in order of preference."""
ELLIPTICITY = r"ellip|(?<![a-z])(h ?/ ?[vz]|[vz] ?/ ?h|hvsr|hv|zh)(?![a-z])|\.ell$"


def alone(words: str) -> str:
    return rf"(?<![a-z])(?:{words})(?![a-z])"


_WORDS = {
    "beside": r"hvsr curve \d+|snr|amplitude|weights?|quality|resolution|power|energy|distance|"
    r"azimuth|coherenc[ey]|misfit|events?|remarks?|comments?|unnamed|"
    + alone(
        r"nfreq|index|counts?|n?paths?|n?rays|amp|gamma|dist|b?az|date|notes?|id|idx|row|ar|npts|nobs|nmeas"
    ),
    "place": r"longitude|latitude|station|" + alone("lon|lat|sta|site|node|cell|model|x|y"),
    "branch": r"(?:mode|overtone)[ _]?\d+|fundamental|(?:\d(?:st|nd|rd|th)|"
    + "|".join(ORDINALS)
    + ")[ _]overtone",
    "mode": r"overtone|" + alone("[rl]?mode"),
    "counter": r"number|" + alone("n|no|nr|num|i"),
    "lower": r"lower|minimum|below|" + alone("low|lo|min"),
    "upper": r"upper|maximum|above|" + alone("up|high|hi|max"),
    "error": r"errors?|erreur|fehler|err|sigma|σ|deviation|std?dev|std|uncertaint(?:y|ies)|±|\+/?-|"
    + alone("dev|unc|sig|s[de]|cov|d_?[cuv][rl]?"),
    "nominal": r"nominal|cent(?:ral|er|re)",
    "period": r"p[eé]r[ií]od[eos]?|" + alone("per|t"),
    "frequency": r"fr[eé]q(?:uenc(?:y|ies|e|ia)|uenz)?|omega|ω|" + alone("f|m?hz"),
    "wavelength": r"wave[ _]?lengths?|lambda|λ|" + alone("wl"),
    "slowness": r"slowness|slow|" + alone("m?s ?/ ?(?:k?m|deg)"),
    "ratio": r"ellipticity|ellip|ratio|" + alone(r"h ?[/_] ?[vz]|[vz] ?[/_] ?h|hvsr|hv|zh|e|ell"),
    "velocity": r"velocit(?:y|ies)|velocidad|vitesse|geschwindigkeit|speeds?|(?:ph|gr)v(?:el)?|vel|"
    r"phase|group|rayl(?:eigh)?|love|"
    + alone(r"[cuv]_?(?:r|l|ph|gr?)?|ph|grp?|k?m ?(?:/|_|per) ?s(?:ec)?|k?mps|k?m[ .·]?s\^?-1"),
    "value": r"mean|average|avg|median|value",
    "unit": r"lognormal|normal|observed|measured|instantaneous|standard|relative|angular|percent|"
    r"ensemble|bootstrap|posterior|formal|estimated|measurement|smoothed|picked|isotropic|"
    + alone(r"bound|curve|waves?|obs|rel|of|in|at|[rl]|s|sec(?:ond)?s?|ms|msec|k?m|rad"),
    "log": alone("log|ln|lg"),
}
_WORD = re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in _WORDS.items()))
_TITLE = re.compile(
    r"(\W*(rayleigh|love|waves?|phase|group|velocit(y|ies)|speeds?|dispersion|curves?|mode|fundamental|higher|"
    rf"overtone|ellipticity|data|\d(st|nd|rd|th)|{'|'.join(ORDINALS)})\b)+\W*"
)
"""A line of only such words is a title, whatever their number."""

Columns = dict[str, list[Column]]
"""The columns of numbers by their role."""


def role_of(heading: str) -> str:
    """One of AXES, "velocity", "slowness", "ratio", "value", "error", "lower", "upper", "mode" or "place".

    It is "beside" for a column that cannot change the curve, and "unknown" for any other.
    """
    words = {match.lastgroup for match in _WORD.finditer(heading)}
    axes = [axis for axis in AXES if axis in words]
    if heading.strip() == "-" or "beside" in words or (axes and words & {"error", "lower", "upper"}):
        return "beside"
    if re.search(r"[^\W\d_]", _WORD.sub("", heading)) or len(axes) > 1:
        return "unknown"
    if "log" in words and not words & {"ratio", "error"}:
        return "unknown"
    if axes:
        is_mixed = words & {"velocity", "slowness", "ratio", "mode", "place", "counter"}
        return "unknown" if is_mixed else "nominal period" if "nominal" in words else axes[0]
    if "mode" in words and not words & {"velocity", "slowness", "ratio", "branch", "error"}:
        return "mode"
    roles = (
        "counter",
        "place",
        "lower",
        "upper",
        "error",
        "ratio",
        "slowness",
        "velocity",
        "branch",
        "value",
    )
    role = next((role for role in roles if role in words), "unknown")
    return {"counter": "beside", "branch": "velocity"}.get(role, role)


def header_of(table: Table, values: Collection[str]) -> list[str] | None:
    """The headings of a table whose curve has one of the roles `values`, or None if it has no header."""
    for short in (False, True):
        for labels in table.headings(short):
            roles = set(map(role_of, labels))
            if roles & set(AXES) and roles & set(values):
                is_usual = short and table.filled == [0, 1, 2] and not table.is_numbered
                return [*labels[:2], "error", *labels[3:]] if is_usual else labels
    last = Table(table.name, table.values, table.lines, table.preamble[-1:], table.words)
    line, unknown = "".join(last.preamble), next(last.headings(), None)
    has_number = re.search(r"(?<!\S)\d+(?![^\s,])", line) and not set(map(role_of, unknown or ())) & {
        *AXES,
        "error",
    }
    return None if has_number or _TITLE.fullmatch(line) else unknown


def in_usual_order(table: Table, axis: str, value: str) -> list[str]:
    """The headings of a table that has none, whose columns of numbers are these two and an error."""
    labels = dict(zip(table.filled, (axis, value, "error"), strict=False))
    return [labels.get(column, "") for column in range(table.values.shape[1])]


def lacks_header(table: Table) -> InputError:
    return InputError(
        f"{table.name}: it has {len(table.filled)} columns of numbers and no header. {remedy(table)}"
    )


def columns_of(table: Table, labels: Sequence[str], values: Collection[str]) -> Columns:
    """Sort the columns by their headings. An axis and one of `values` must be there, and nothing unknown."""
    found: Columns = defaultdict(list)
    labels = [*labels, *["-"] * (table.values.shape[1] - len(labels))]
    for number, label in enumerate(labels):
        role = role_of(label.lower())
        if number == 0 and not label and table.is_numbered:
            continue
        if number in table.filled:
            if role == "unknown":
                what = f"the heading {label!r} is not understood" if label else "it has no heading"
                raise InputError(f"{table.name}, column {number + 1}: {what}. {remedy(table)}")
            found[role].append(Column(table.values[:, number], label.lower()))
        elif role == "place" and number in table.words:
            found[role].append(Column(np.unique(table.words[number], return_inverse=True)[1], label))
    for roles in (AXES, values):
        if not any(found[role] for role in roles):
            wanted = " or ".join(role for role in roles if role not in ("nominal period", "value"))
            raise InputError(f"{table.name}: no column of numbers is headed as {wanted}. {remedy(table)}")
    return found


def remedy(table: Table) -> str:
    if table.is_numbered and len(table.filled) >= 7 and not table.preamble:
        example = '["-", "-", "period", "group velocity", "phase velocity"] for AFTAN\'s table'
    else:
        example = '["period", "-", "value", "error"]'
    return f'Name the columns with `columns`, where "-" skips one, as in columns = {example}'


def only(table: Table, columns: Sequence[Column], what: str) -> Column:
    if len(columns) > 1:
        labels = " and ".join(repr(column.label) for column in columns[:2])
        raise InputError(f"{table.name}: both {labels} could be the {what}. {remedy(table)}")
    return columns[0]


def axis_of(table: Table, found: Columns) -> tuple[str, Column]:
    """The column to take the periods from, with its role. A period and a frequency must agree."""
    role = next(role for role in AXES if found[role])
    column = only(table, found[role], role)
    for other in found["frequency"] if role == "period" else ():
        # Either may be printed with few digits.
        if np.median(abs(periods_of("frequency", other) - column.values) > 0.2 * abs(column.values)):
            only(table, [column, other], "period, and they disagree")
    return role, column


def periods_of(role: str, column: Column) -> np.ndarray:
    """A column of periods or frequencies in seconds, converted from mHz, ms or rad/s where necessary."""
    unit = 1e-3 if re.search(alone("mhz|ms|msec"), column.label) else 1.0
    unit /= 2 * pi if re.search("omega|ω|angular|rad", column.label) else 1
    with np.errstate(over="ignore", divide="ignore"):
        return 1 / (column.values * unit) if role == "frequency" else column.values * unit


def error_of(table: Table, found: Columns, value: Column) -> Column | None:
    """One standard error of `value`: from a column of errors, or as half the distance between two bounds."""
    if found["error"]:
        error = only(table, found["error"], "error")
        share = (
            0.01 if re.search("%|percent", error.label) else re.search("lognormal|cov|rel", error.label) and 1
        )
        sigmas = re.search(r"([23])[ _*-]?(sig|σ|std|sd)", error.label)
        values = error.values / (int(sigmas[1]) if sigmas else 1)
        return (
            Column(values * share * abs(value.values), value.label) if share else Column(values, error.label)
        )
    if not (found["lower"] or found["upper"]):
        return None
    if not (found["lower"] and found["upper"]):
        raise InputError(f"{table.name}: it has only one of a lower and an upper bound. {remedy(table)}")
    lower, upper = (only(table, found[side], f"{side} bound") for side in ("lower", "upper"))
    is_outside = (lower.values > value.values) | (upper.values < value.values)
    table.refuse(is_outside, f"{value.label!r} is not between its bounds. {remedy(table)}")
    return Column((upper.values - lower.values) / (2 * 1.96 if "95" in upper.label else 2), value.label)


def refuse_places(table: Table, found: Columns, period: np.ndarray, rows: np.ndarray) -> None:
    """Refuse the curves of several stations or nodes in one table, which would be averaged."""
    for place in found["place"]:
        if np.unique(place.values[rows]).size > 1 and np.unique(period[rows]).size < rows.size:
            raise InputError(
                f"{table.name}: its column {place.label!r} shows curves of several places. Keep the rows of "
                'one or, to average them, name that column "-" in `columns`'
            )
