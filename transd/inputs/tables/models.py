"""Layered models, as model96 or as text columns."""

import re
from os import PathLike
from pathlib import Path

import numpy as np

from forward.model import Model
from transd.errors import InputError
from transd.inputs.tables.table import Column, Table, parse_table
from transd.settings.encoding import read_text

MAX_LAYERS = 10_000

_ROLES = {
    "thickness": r"thick|depth|top|^(h|d|dz|z)(?![a-z])",
    "vp": r"(?<![a-z])(v_?p|alpha|p[ _-]?(wave|vel))(?![/_]?vs)",
    "vs": r"(?<![a-z/])(v_?s|beta|s[ _-]?(wave|vel))",
    "density": r"dens|rho|ρ",
}
_DEEPEST = ((0.5, 1.0, 2.0, 3.0, 4.0, 5.0), (8, 12, 30, 150, 800, 6371))
"""Vs, and a depth in km far beyond any at which the Earth has it."""
_MODEL96_HEADER = """\
MODEL.01
{title}
ISOTROPIC
KGS
FLAT EARTH
1-D
CONSTANT VELOCITY
LINE08
LINE09
LINE10
LINE11
       H(KM)    VP(KM/S)    VS(KM/S)  RHO(GM/CC)   QP   QS ETAP ETAS FREFP FREFS
"""


def read_model(path: str | PathLike[str]) -> Model:
    """Read model96, or columns of thickness (km), Vp, Vs (km/s) and density (g/cm³) from the top down.

    The last row is the half-space, whatever its thickness. Attenuation is not read.
    """
    text = read_text(Path(path))
    if re.match(r"\s*MODEL(\.\d+)?[ \t]*\n", text, re.IGNORECASE) and re.search(r"(?im)^\s*kgs\s*$", text):
        text = _model96_layers(text, str(path))
    table = parse_table(text, str(path))
    if len(table.values) > MAX_LAYERS:
        raise InputError(f"{path}: a model may have {MAX_LAYERS:,} layers at most")
    columns = table.columns(_ROLES, required=4)
    layers = np.array([_in_project_units(columns[role]) for role in _ROLES])
    layers[0] = _thickness(layers[0], columns["thickness"].label, str(path))
    table.refuse(np.isnan(layers).any(axis=0), "a layer needs thickness, vp, vs and density")
    table.refuse(
        ((layers[1:] > 20) | ((layers[1:] > 0) & (layers[1:] < 0.01))).any(axis=0),
        "velocities must be in km/s and density in g/cm³, unless a header line says (m/s) or (kg/m3)",
    )
    if not re.search(r"(?<![a-z/])k?m(?![a-z/])", columns["thickness"].label):
        layers[0] /= _units_per_km(layers, table)
    try:
        return Model(*layers)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def write_model96(model: Model, path: str | PathLike[str], *, title: str = "Written by transd") -> None:
    """Write a flat, elastic model in the format of Computer Programs in Seismology."""
    layers = zip(model.thickness, model.vp, model.vs, model.density, strict=True)
    rows = (
        "".join(f"{value:12.6f}" for value in layer) + "  0.0  0.0  0.0  0.0   1.0   1.0\n"
        for layer in layers
    )
    header = _MODEL96_HEADER.format(title=" ".join(title.split()) or "-")
    Path(path).write_text(header + "".join(rows), encoding="utf-8")


def _model96_layers(text: str, name: str) -> str:
    """The text with the header blanked, so that no number in it is taken for a layer."""
    lines = text.split("\n")
    units = next(number for number, line in enumerate(lines) if line.strip().upper() == "KGS")
    if not lines[units - 1].strip().upper().startswith("ISO") and re.search(
        "(?i)anisotropic|transverse", lines[units - 1]
    ):
        raise InputError(f"{name}: only isotropic model96 files can be read")
    if re.search(r"(?im)^\s*variable velocity", text):
        raise InputError(f"{name}: only model96 files of constant-velocity layers can be read")
    end = next((n for n in range(units, len(lines)) if re.match(r"(?i)\s*H\b.*VP", lines[n])), units + 8) + 1
    return "\n" * end + "\n".join(lines[end:])


def _thickness(first: np.ndarray, label: str, name: str) -> np.ndarray:
    """The thicknesses, from a first column that holds either them or the depth of each layer's top."""
    are_tops = first.size > 1 and first[0] == 0 and first[-1] > 0 and (np.diff(first) >= 0).all()
    says_depth = re.search(r"depth|top|^z(?![a-z])", label)
    if says_depth and are_tops:
        return np.append(np.diff(first), 0)
    if says_depth and first.size > 1:
        raise InputError(f"{name}: depths must be those of the top of each layer, rising from 0")
    if are_tops and not label:
        raise InputError(
            f'{name}: the first column looks like depth; if so, add the header "depth vp vs rho"'
        )
    return np.append(first[:-1], 0)


def _units_per_km(layers: np.ndarray, table: Table) -> float:
    """For a column of thickness that names no unit."""
    stated = re.search(
        r"(thick\w*|depths?|(?<![a-z])h)\W+(?:are |is )?(?:in )?(k?)(m|(?:ilo)?met(?:er|re)s?)(?![a-z/])",
        " ".join(table.preamble),
    )
    if stated:
        return 1.0 if stated[2] else 1000.0
    bottom, vs = np.cumsum(layers[0]), layers[2]
    table.refuse(
        (vs > 0) & (bottom > np.interp(vs, *_DEEPEST)),
        'no rock so slow lies so deep, which suggests metres. Add a header such as "thickness(m) vp vs '
        'density", '
        "or with (km) if those are meant",
    )
    return 1.0


def _in_project_units(column: Column) -> np.ndarray:
    is_si = re.search(r"(?<![a-z/])m(?![a-z])|kg", column.label)
    return column.values / 1000 if is_si else column.values
