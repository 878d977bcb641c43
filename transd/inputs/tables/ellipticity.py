"""Reads Rayleigh-wave ellipticity: H/V, Z/H or the logarithm of either, against period or frequency."""

import logging
import re

import numpy as np

from transd.errors import InputError
from transd.inputs.tables import headings
from transd.inputs.tables.curves import check_rows, curve_text, existing
from transd.inputs.tables.headings import ELLIPTICITY, alone, header_of
from transd.inputs.tables.table import Table, array_table, parse_table
from transd.records import EllipticityCurve, LeftOut, Selection
from transd.settings.sources import EllipticitySource

log = logging.getLogger(__name__)

_VALUES = ("ratio", "value")
_FORMS = {"H/V": alone(r"h ?[/_]? ?[vz]|hvsr"), "Z/H": alone(r"[vz] ?[/_]? ?h")}


def read_ellipticity(source: EllipticitySource) -> Selection[EllipticityCurve]:
    """Read one section's curve as the angle arctan(H/V), with its errors propagated to first order."""
    if source.table is None:
        table = parse_table(curve_text(existing(source.file, "ellipticity")), str(source.file))
    else:
        table = array_table(source.table, "ellipticity table")
    title = "\n".join(table.preamble)
    if not source.columns and "velocity" in title and not re.search(ELLIPTICITY, title):
        raise InputError(f"{table.name}: this is a dispersion curve; name it in [[dispersion]]")
    found = headings.columns_of(
        table, source.columns or header_of(table, _VALUES) or _assumed_header(table), _VALUES
    )
    value, (role, axis) = (
        headings.only(table, found["ratio"] or found["value"], "H/V"),
        headings.axis_of(table, found),
    )
    if role == "wavelength" or any(column.values.any() for column in found["mode"]):
        raise InputError(f"{table.name}: give the fundamental mode alone, against period or frequency")
    period, values = headings.periods_of(source.axis or role, axis), value.values
    headings.refuse_places(table, found, period, np.arange(period.size))
    stated, present = headings.error_of(table, found, value), ~np.isnan(values)
    error = None if stated is None else stated.values
    check_rows(table, period, present, error)

    quantity = source.quantity or _quantity_of(table, value.label, values[present])
    base = np.log(10) if quantity.startswith("log10") else 1.0 if quantity.startswith("ln") else 0.0
    table.refuse(abs(base * values) > 20, f"the value is too large for {quantity}; correct `quantity`")
    ratio = np.exp(base * values) if base else values
    angle = np.arctan(ratio) if "H/V" in quantity else np.copysign(np.pi / 2, ratio) - np.arctan(ratio)
    order = np.argsort(period, kind="stable")
    order = order[present[order]]
    if error is not None:
        is_of_logarithm = base or (found["error"] and re.search(alone("log|ln"), found["error"][0].label))
        is_of_log10 = found["error"] and "log10" in found["error"][0].label
        error = error * ((base or (np.log(10) if is_of_log10 else 1)) * abs(ratio) if is_of_logarithm else 1)
        error = (error / (1 + ratio**2))[order]
    name = source.file.name if source.file else table.name
    curve = EllipticityCurve(name=name, period=period[order], angle=angle[order], error=error)
    blank = [LeftOut(f"{name}, line {line}", "no value") for line in table.lines[~present]]
    return Selection([curve], blank, files=[source.file] if source.file else [])


def _assumed_header(table: Table) -> list[str]:
    """The headings of a table that has none: period, H/V and error, unless its title says frequency."""
    if len(table.filled) > 3:
        raise headings.lacks_header(table)
    title = " ".join(table.preamble)
    axis = "frequency" if "freq" in title and "period" not in title else "period"
    return headings.in_usual_order(table, axis, "value")


def _quantity_of(table: Table, label: str, values: np.ndarray) -> str:
    """The quantity that the heading or else the title names. Values too near 0 for a ratio mean log10."""
    text = label if any(re.search(form, label) for form in _FORMS.values()) else " ".join(table.preamble)
    forms = [name for name, form in _FORMS.items() if re.search(form, re.sub(alone("hz"), "", text))]
    if len(forms) > 1:
        raise InputError(f"{table.name}: its header names H/V and Z/H; say which it holds with `quantity`")
    form, said = forms[0] if forms else "H/V", f"{label} {' '.join(table.preamble)}"
    before_it = rf"[ _(\[]*(of )?(the )?({ELLIPTICITY}|h_v|z_h|ratio|e\b)"
    if re.search(rf"(?<![a-z])(ln|natural log\w*|log_?e){before_it}", said):
        return f"ln({form})"
    if re.search(rf"(?<![a-z])(log\w*|lg){before_it}", said):
        return f"log10({form})"
    if abs(values).max() < 1.2 and np.median(values) < 0.3:
        log.warning(
            f"{table.name}: no site has a {form} so near 0, so the values are read as log10({form}). "
            "State `quantity` to confirm or to change that."
        )
        return f"log10({form})"
    return form
