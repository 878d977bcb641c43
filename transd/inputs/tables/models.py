"""Layered models, as model96 or as text columns."""

import re
from os import PathLike
from pathlib import Path

import numpy as np

from forward.model import Model
from transd.errors import InputError
from transd.inputs.tables.table import Column, parse_table
from transd.settings.encoding import read_text

MAX_LAYERS = 10_000

_ROLES = {
    "thickness": r"thick|depth|top|^(h|d|dz|z)(?![a-z])",
    "vp": r"(?<![a-z])(v_?p|alpha|p[ _-]?(wave|vel))(?![/_]?vs)",
    "vs": r"(?<![a-z/])(v_?s|beta|s[ _-]?(wave|vel))",
    "density": r"dens|rho|ρ",
}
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


def _in_project_units(column: Column) -> np.ndarray:
    is_si = re.search(r"(?<![a-z/])m(?![a-z])|kg", column.label)
    return column.values / 1000 if is_si else column.values
