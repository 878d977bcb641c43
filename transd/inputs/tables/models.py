"""Reads and writes layered models, as model96 files or as text columns."""

import re
from functools import cache
from os import PathLike
from pathlib import Path

import numpy as np

from forward.model import Model, columns_of, has_directions
from transd.errors import InputError
from transd.inputs.tables import nodes
from transd.inputs.tables.model96 import further_columns, is_model96, is_spherical, layer_table, write_model96
from transd.inputs.tables.table import Column, Table, parse_table
from transd.settings.encoding import read_text
from transd.storage.atomic import replacing

MAX_LAYERS = 10_000
"""A design limit, far above the layers of any published one-dimensional model."""
REFERENCE_EARTHS = ("ak135", "iasp91", "prem")
"""The models of Kennett et al. (1995), Kennett & Engdahl (1991) and Dziewonski & Anderson (1981)."""

_ROLES = {
    "thickness": r"thick|depth|top|^(h|d|dz|z)(?![a-z])",
    "vp": r"(?<![a-z])(v_?p|alpha|p[ _-]?(wave|vel))(?![/_]?vs)",
    "vs": r"(?<![a-z/])(v_?s|beta|s[ _-]?(wave|vel))",
    "density": r"dens|rho|ρ",
}
"""Patterns for the headings of the required columns, in the order that is assumed without a header."""
_DEEPEST = ((0.5, 1.0, 2.0, 3.0, 4.0, 5.0), (8, 12, 30, 150, 800, 6371))
"""Values of Vs, km/s, and for each a depth, km, far below any at which the Earth is so slow. These generous
design bounds catch thicknesses in metres."""
_OPTIONAL = {"qp": r"^q_?(p|a|alpha)\b", "qs": r"^q_?(s|b|beta|mu)\b", "xi": r"^(xi|ξ)\b"}
_OPTIONAL |= {"phi": r"^(phi|φ)\b", "eta": r"^(eta|η)\b"}
_OPTIONAL |= {name: rf"^{name}\b" for name in ("trend", "plunge", "strike", "dip")}


def read_model(path: str | PathLike[str]) -> Model:
    """Read a layered model from a file.

    Parameters
    ----------
    path
        A model96 file, or columns of thickness (km), Vp, Vs (km/s) and density (g/cm³) from the top down.
        The last row is the half-space, whatever its thickness, and a top row with a Vs of 0 is water. Columns
        that are headed qp, qs, xi, phi, eta, trend, plunge, strike or dip are read too. A .tvel, .nd or
        .vel file, or a column of depths of which some repeat, gives nodes with gradients between them. Where
        no file is so named, "ak135", "iasp91" and "prem" give those models, without an ocean.

    Returns
    -------
    forward.Model
    """
    if str(path).lower() in REFERENCE_EARTHS and not Path(path).exists():
        return reference_earth(str(path).lower())
    text, name, suffix = read_text(Path(path)), str(path), Path(path).suffix.lower()
    in_model96, has_nodes = is_model96(text), suffix in nodes.SUFFIXES
    if in_model96:
        table, is_transverse = layer_table(text, name)
    else:
        table = parse_table(_with_half_space(nodes.without_names(text, suffix) if has_nodes else text), name)
    if len(table.values) > MAX_LAYERS:
        raise InputError(f"{path}: a model may have {MAX_LAYERS:,} layers at most")
    columns = table.columns(_ROLES | _OPTIONAL, required=3 if suffix == ".vel" else 4)
    label, first = columns["thickness"].label, columns["thickness"].values
    has_nodes = "thick" not in label and (nodes.has_steps(first) or (has_nodes and first[0] == 0))
    if "density" not in columns:
        columns["density"] = Column(0.77 + 0.32 * _in_project_units(columns["vp"]))  # Birch's law.
    layers = np.array([_in_project_units(columns[role]) for role in _ROLES])
    if not label and not in_model96:
        _refuse_thickness_last(layers, name)
    layers[0] = np.append(np.diff(layers[0]), 0) if has_nodes else _thickness(layers[0], label, name)
    if in_model96:  # Layers above the depth that CPS counts from have a negative thickness.
        layers[0] = np.where(np.cumprod(layers[0] < 0), -layers[0], layers[0])
    table.refuse(np.isnan(layers).any(axis=0), "a layer needs thickness, vp, vs and density")
    table.refuse(layers[0] < 0, "a thickness must not be negative, nor a depth less than the one before")
    table.refuse(
        ((layers[1:] > 20) | ((layers[1:] > 0) & (layers[1:] < 0.01))).any(axis=0),
        "velocities must be in km/s and density in g/cm³, unless a header line says (m/s) or (kg/m3)",
    )
    if not re.search(r"(?<![a-z/])k?m(?![a-z/])", label) and suffix not in nodes.SUFFIXES:
        layers[0] /= _units_per_km(layers, table)
    try:
        further = further_columns(table, is_transverse) if in_model96 else _optional_columns(columns, suffix)
        values = dict(zip(_ROLES, layers, strict=True)) | further
        if has_nodes:
            values = nodes.layered(np.r_[0, np.cumsum(values.pop("thickness"))[:-1]], values)
        model = Model(**values)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    model.spherical = in_model96 and is_spherical(text)
    return model


def _with_half_space(text: str) -> str:
    """Write 0 for a last thickness that is a word, such as inf or halfspace."""
    *above, last = text.rstrip().split("\n")
    count = [len(re.findall(r"(?<![\w.])\d[\d.eE+-]*", line)) for line in (*above[-1:], last)]
    word = r"(?i)(?<![a-z])(inf(inity|inite)?|∞|half[ _-]?space)(?![a-z])"
    return "\n".join([*above, re.sub(word, "0", last, count=1)]) if count[-1] < count[0] else text


def _refuse_thickness_last(columns: np.ndarray, name: str) -> None:
    """Refuse columns of which the first two have the ratio of Vp to Vs, and the third is like a density."""
    vp, vs, density = columns[:3, columns[1] > 0]
    if (
        vs.size
        and (vp > 1.4 * vs).all()
        and np.median(vp / vs) < 3
        and ((density > 1) & (density < 3.7)).all()
    ):
        raise InputError(
            f"{name}: its columns look like Vp, Vs, density and thickness, as SEIS_FILO writes them. Add the "
            'header "vp vs density thickness", or "thickness vp vs density" if that is their order'
        )


@cache
def reference_earth(name: str) -> Model:
    """One of REFERENCE_EARTHS down to 800 km, in the layers of ObsPy's tables."""
    from obspy.taup import TauPyModel

    layers = TauPyModel(name).model.s_mod.v_mod.layers
    layers = layers[layers["top_depth"] < 800]
    thickness = np.append(np.diff(layers["top_depth"]), 0)
    columns = ("p_velocity", "s_velocity", "density")
    return Model(thickness, *((layers[f"top_{key}"] + layers[f"bot_{key}"]) / 2 for key in columns))


def write_model(model: Model, path: Path, title: str) -> None:
    """Write a model as model96, or as text columns if it has dips or tilted axes, which model96 lacks."""
    if not has_directions(model):
        write_model96(model, path, title=title)
        return
    columns = columns_of(model)
    headings = " ".join(columns).replace("thickness", "thickness(km)")
    with replacing(path) as partial:
        np.savetxt(partial, np.nan_to_num([*columns.values()], posinf=0).T, "%.9g", header=headings)


def _optional_columns(columns: dict[str, Column], suffix: str) -> dict[str, np.ndarray]:
    """The headed columns of Q, anisotropy and dip, or the Q of a .nd file. A Q of 0 or blank is no loss."""
    named = [name for name in _OPTIONAL if name in columns and (columns[name].label or suffix == ".nd")]
    found = {name: columns[name].values for name in named}
    return {name: np.where(v > 0, v, np.inf) if name[0] == "q" else v for name, v in found.items()}


def _thickness(first: np.ndarray, label: str, name: str) -> np.ndarray:
    """The thicknesses, from a first column that holds either them or the depth of each layer's top."""
    are_tops = first.size > 1 and first[0] == 0 and first[-1] > 0 and (np.diff(first) >= 0).all()
    says_depth = re.search(r"depth|top|^z(?![a-z])", label)
    if says_depth and are_tops:
        return np.append(np.diff(first), 0)
    if says_depth and first.size > 1:
        raise InputError(f"{name}: depths must be those of the top of each layer, rising from 0")
    if are_tops and not label:
        raise InputError(f'{name}: column 1 looks like depth; if so, add the header "depth vp vs rho"')
    return np.append(first[:-1], 0)


def _units_per_km(layers: np.ndarray, table: Table) -> float:
    """The unit of a thickness column whose heading has none: from the title, or else km if plausible."""
    stated = re.search(
        r"(thick\w*|depths?|(?<![a-z])h)\W+(?:are |is )?(?:in )?(k?)(m|(?:ilo)?met(?:er|re)s?)(?![a-z/])",
        " ".join(table.preamble),
    )
    if stated:
        return 1.0 if stated[2] else 1000.0
    bottom, vs = np.cumsum(np.where(layers[2] > 0, layers[0], 0)), layers[2]
    table.refuse(
        (vs > 0) & (bottom > np.interp(vs, *_DEEPEST)),
        'no rock so slow lies so deep, which suggests metres. Add a header such as "thickness(m) vp vs '
        'density", or with (km) if those are meant',
    )
    return 1.0


def _in_project_units(column: Column) -> np.ndarray:
    is_si = re.search(r"(?<![a-z/])m(?![a-z])|kg", column.label)
    return column.values / 1000 if is_si else column.values
