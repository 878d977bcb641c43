"""Reads and writes the model96 format of Computer Programs in Seismology (Herrmann 2013)."""

import logging
import re
from os import PathLike
from pathlib import Path

import numpy as np

from forward.model import Model, is_anisotropic, refuse_directions
from transd.errors import InputError
from transd.inputs.tables.table import Table, parse_table
from transd.storage.atomic import write_whole

log = logging.getLogger(__name__)

_HEADER = """\
MODEL.01
{title}
{symmetry}
KGS
{shape} EARTH
1-D
CONSTANT VELOCITY
LINE08
LINE09
LINE10
LINE11
"""
_COLUMNS = "       H(KM)    VP(KM/S)    VS(KM/S)  RHO(GM/CC)   QP   QS ETAP ETAS FREFP FREFS\n"
_TRANSVERSE_COLUMNS = """\
       H(KM)   VPV(KM/S)   VSV(KM/S)  RHO(GM/CC)   QP   QS ETAP ETAS FREFP FREFS
               VPH(KM/S)   VSH(KM/S)   VPF(KM/S)
"""


def is_model96(text: str) -> bool:
    return bool(re.match(r"(?i)\s*MODEL(\.\d+)?[ \t]*\n", text) and re.search(r"(?im)^\s*kgs\s*$", text))


def is_spherical(text: str) -> bool:
    return bool(re.search(r"(?im)^\s*kgs\s+spherical", text))


def layer_table(text: str, name: str) -> tuple[Table, bool]:
    """The layers of a model96 file, one per row, and whether they are transversely isotropic."""
    lines = text.split("\n")
    units = next(number for number, line in enumerate(lines) if line.strip().upper() == "KGS")
    symmetry = lines[units - 1].strip().upper()
    if symmetry.startswith("ANISO"):
        raise InputError(f"{name}: only isotropic and transversely isotropic model96 files can be read")
    if re.search(r"(?im)^\s*variable velocity", text):
        raise InputError(f"{name}: only model96 files of constant-velocity layers can be read")
    end = next((n for n in range(units, len(lines)) if re.match(r"(?i)\s*H\b.*VP", lines[n])), units + 8) + 1
    lines[:end] = [""] * end
    if is_transverse := symmetry.startswith("TRANSVERSE"):
        rows = [number for number, line in enumerate(lines) if re.match(r"\s*[-+.\d]", line)]
        if not rows or [len(lines[row].split()) for row in rows] != [10, 3] * (len(rows) // 2):
            raise InputError(f"{name}: a transversely isotropic layer needs lines of 10 and of 3 numbers")
        for first, second in zip(rows[::2], rows[1::2], strict=True):
            lines[first], lines[second] = " ".join(f"{lines[first]} {lines[second]}".split()), ""
    return parse_table("\n".join(lines), name), is_transverse


def further_columns(table: Table, is_transverse: bool) -> dict[str, np.ndarray]:
    """The Q, the radial anisotropy, and Vp and Vs at 1 Hz, as arguments of `forward.Model`.

    A Q below 1 is read as its inverse, and 0 or 1 as no attenuation. Velocities are moved from the file's
    reference frequency by the logarithmic dispersion of a constant Q (Kanamori & Anderson 1977).
    """
    filled = table.values.T[~np.isnan(table.values).all(axis=0)]
    columns = np.zeros((13, len(table.values)))
    columns[: len(filled)] = np.nan_to_num(filled[:13])
    speeds, given, exponent, reference = columns[1:3], columns[4:6], columns[6:8], columns[8:10]
    with np.errstate(divide="ignore", invalid="ignore"):
        quality = np.where((given <= 0) | (given == 1), np.inf, np.maximum(given, 1 / given))
        found = {"qp": quality[0], "qs": quality[1]}
        if is_transverse:
            (vpv, vsv), (vph, vsh, vpf) = speeds, columns[10:]
            ratios = {"xi": (vsh / vsv) ** 2, "phi": (vpv / vph) ** 2, "eta": vpf**2 / (vph**2 - 2 * vsv**2)}
            # Within the rounding of a file, a ratio is 1.
            found |= {k: np.where((abs(v - 1) < 2e-4) | (vsv == 0), 1, v) for k, v in ratios.items()}
            speeds = np.array([vph, vsv])
    if (exponent != 0)[np.isfinite(quality)].any():
        log.warning(f"{table.name}: Q is taken as constant; ETAP and ETAS are not used")
    vp, vs = speeds * (1 - np.log(np.where(reference > 0, reference, 1)) / (np.pi * quality))
    return found | {"vp": vp, "vs": vs}


def write_model96(model: Model, path: str | PathLike[str], *, title: str = "Written by transd") -> None:
    """Write a model in the format of Computer Programs in Seismology.

    Parameters
    ----------
    model
        A model with horizontal layers and no tilted axes. An infinite Q is written as 0. The file
        says SPHERICAL EARTH if the model is `spherical`.
    path
        The file.
    title
        The second line of the file.
    """
    refuse_directions(model)
    is_transverse, vp, vs = is_anisotropic(model).any(), model.vp, model.vs
    symmetry = "TRANSVERSE ISOTROPIC" if is_transverse else "ISOTROPIC"
    shape = "SPHERICAL" if model.spherical else "FLAT"
    text = _HEADER.format(title=" ".join(title.split()) or "-", symmetry=symmetry, shape=shape)
    text += _TRANSVERSE_COLUMNS if is_transverse else _COLUMNS
    firsts = np.c_[model.thickness, vp * np.sqrt(model.phi), vs, model.density]
    seconds = np.c_[vp, vs * np.sqrt(model.xi), np.sqrt(np.maximum(model.eta * (vp**2 - 2 * vs**2), 0))]
    for first, qualities, second in zip(firsts, np.c_[model.qp, model.qs], seconds, strict=True):
        text += "".join(f"{value:12.6f}" for value in first)
        text += "".join(f" {q:.6g}" if 0 < q < np.inf else "  0.0" for q in qualities)
        text += "  0.0  0.0   1.0   1.0\n"  # Q is constant, and the velocities are those at 1 Hz.
        if is_transverse:
            text += " " * 12 + "".join(f"{value:12.6f}" for value in second) + "\n"
    write_whole(Path(path), text.encode(errors="replace"))
