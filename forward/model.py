"""The layered Earth model."""

from collections.abc import Collection, Iterator
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forward.compiled.jit import inlined


class Property(NamedTuple):
    units: str
    default: float | None = None
    """The value where a model gives none. It is None for the properties that every model must give."""


# The one list of a layer's properties, in the order of a table's rows. `Model`, draws and results follow it.
PROPERTIES = {
    "thickness": Property("km"),
    "vp": Property("km/s"),
    "vs": Property("km/s"),
    "density": Property("g/cm3"),
    "qp": Property("1", inf),
    "qs": Property("1", inf),
    "xi": Property("1", 1.0),
    "phi": Property("1", 1.0),
    "eta": Property("1", 1.0),
    "trend": Property("degree", 0.0),
    "plunge": Property("degree", 90.0),
    "strike": Property("degree", 0.0),
    "dip": Property("degree", 0.0),
}
THICKNESS, VP, VS, DENSITY, QP, QS, XI, PHI, ETA, TREND, PLUNGE = range(11)
_DEFAULTS = np.array([[entry.default or 0.0] for entry in PROPERTIES.values()])


class Physics(NamedTuple):
    """The physics that a model needs beyond dry, elastic, isotropic layers. Each field is True or None.

    None has a type of its own in Numba, so each combination is compiled without its unused branches.
    """

    water: bool | None = None
    attenuation: bool | None = None
    sh_anisotropy: bool | None = None
    """ξ, which about a vertical axis only Love waves feel."""
    p_sv_anisotropy: bool | None = None
    """φ or η."""

    @classmethod
    def of(cls, has_water: bool, properties: Collection[str]) -> "Physics":
        groups = ({"qp", "qs"}, {"xi"}, {"phi", "eta"})
        return cls(bool(has_water) or None, *(bool(group & set(properties)) or None for group in groups))


DRY_AND_ELASTIC = tuple(Physics())


class Water(NamedTuple):
    """The ocean above the sensor."""

    depth: float
    vp: float
    density: float
    qp: float


class Layers(NamedTuple):
    """A validated model in the form that kernels take: float64 arrays of the solid layers.

    The optional fields are None where the `Physics` lacks them. They may be longer than the first four.
    """

    thickness: np.ndarray
    vp: np.ndarray
    vs: np.ndarray
    density: np.ndarray
    water: Any = None
    qp: Any = None
    qs: Any = None
    xi: Any = None
    phi: Any = None
    eta: Any = None
    anisotropy: Any = None
    """The rows ξ, φ, η, trend and plunge, whatever the `Physics`, for the three-component solver."""


class Model:
    """Layers from the top down.

    Each column is an attribute, which is a copy and cannot be changed. Only `three_component_response` takes
    a tilted axis or a dip.

    Parameters
    ----------
    thickness
        In km. The last row is the half-space, with thickness 0.
    vp, vs
        In km/s. A top row with `vs` = 0 is water, and the sensor is then on the sea floor.
    density
        In g/cm³.
    **optional
        A value per row of any of these:

        `qp`, `qs`
            Quality factors, by default infinite. Velocities are those at 1 Hz; at the frequency f they are
            v (1 + ln f/(πQ) + i/(2Q)).
        `xi`, `phi`, `eta`
            Hexagonal anisotropy, by default 1. With A = ρ vp² and L = ρ vs², Love's other parameters are
            N = ξL, C = φA and F = η (A − 2L). So `vs` is Vsv, and ξ = (Vsh/Vsv)².
        `trend`, `plunge`
            The axis of symmetry, in degrees. It points down by `plunge` towards `trend`, and is by default
            vertical.
        `strike`, `dip`
            Of the top of each row, in degrees. It descends towards `strike` + 90, and is by default level.
            `thickness` is measured vertically, beneath the station.
    """

    spherical = False
    """Whether the layers are shells of a sphere, as a model96 file may say. Set it to change that."""

    def __init__(
        self, thickness: ArrayLike, vp: ArrayLike, vs: ArrayLike, density: ArrayLike, **optional: ArrayLike
    ) -> None:
        if unknown := optional.keys() - PROPERTIES.keys():
            raise TypeError(f"a layer has no property {min(unknown)!r}; it has {', '.join(PROPERTIES)}")
        given = {"thickness": thickness, "vp": vp, "vs": vs, "density": density} | optional
        columns = {name: np.atleast_1d(np.asarray(column, dtype=float)) for name, column in given.items()}
        shape = columns["vs"].shape
        if any(column.shape != shape for column in columns.values()) or len(shape) > 1 or not shape[0]:
            shapes = ", ".join(str(column.shape) for column in columns.values())
            raise ValueError(f"{', '.join(columns)} need one value per layer; got shapes {shapes}")
        table = empty_table(shape[0])
        for name, column in columns.items():
            table[_ROWS[name]] = column
        self._adopt(table)
        self._validate()

    def _adopt(self, table: np.ndarray) -> None:
        table.flags.writeable = False
        differs = (table != _DEFAULTS).any(axis=1).tolist()
        self._table = table
        self._stated = [name for name, row in _ROWS.items() if row <= DENSITY or differs[row]]
        self._physics = Physics.of(table[VS, 0] == 0, self._stated)

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in PROPERTIES:
            raise AttributeError(f"a model has no attribute {name!r}")
        return self._table[_ROWS[name]]

    def __setattr__(self, name: str, value: object) -> None:
        if name in PROPERTIES:
            raise AttributeError(f"a model cannot be changed; make a new one with another {name}")
        super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *PROPERTIES]

    @property
    def interfaces(self) -> np.ndarray:
        """Depths of the interfaces below the sensor, km. That of the sea floor is 0."""
        return np.cumsum(np.where(self.vs > 0, self.thickness, 0)[:-1])

    def __repr__(self) -> str:
        return f"Model({', '.join(f'{name}={values.tolist()}' for name, values in columns_of(self).items())})"

    def _validate(self) -> None:
        if not np.isfinite(self._table[:QP]).all() or not np.isfinite(self._table[XI:]).all():
            raise ValueError("the model holds NaN or infinity; give finite numbers")
        if self.thickness[-1] != 0:
            raise ValueError("the last row is the half-space; give it thickness 0")
        for wrong, message in self._faults():
            if wrong.any():
                raise ValueError(f"layer {wrong.argmax() + 1}: {message}")

    def _faults(self) -> Iterator[tuple[np.ndarray, str]]:
        """For each rule, the layers that break it and a message."""
        vp, vs, xi, phi, eta = self._table[[VP, VS, XI, PHI, ETA]]
        solid = np.arange(vs.size) >= (1 if vs[0] == 0 and vs.size > 1 else 0)
        yield self.thickness < 0, "thickness must not be negative"
        yield solid & (vs <= 0), "vs must be positive; only the top layer can be water, with vs = 0"
        yield self.density <= 0, "density must be positive"
        yield vp <= vs * 2 / 3**0.5, "vp must exceed 1.155 vs; the order is thickness, vp, vs, density"
        if len(self._stated) == QP:  # The other properties have their defaults.
            return
        yield ~((self.qp >= 1) & ((self.qs >= 1) | ~solid)), "Q must be 1 or more, or infinite for no loss"
        A, L = vp**2, vs**2
        stable = (xi > 0) & (phi > 0) & ((A - xi * L) * phi * A > (eta * (A - 2 * L)) ** 2)
        yield solid & ~stable, "no stable solid has these xi, phi and eta; each is 1 where isotropic"
        yield ~solid & is_anisotropic(self), "water is isotropic; give it xi, phi and eta of 1"
        yield abs(self.plunge) > 90, "plunge must lie between -90 and 90 degrees"
        yield abs(self.dip) >= 90, "dip must be less than 90 degrees"
        yield self.dip[:1] != 0, "the surface is level; a dip belongs to the row below its interface"


_ROWS = {name: row for row, name in enumerate(PROPERTIES)}


def physics_of(model: Model) -> Physics:
    return model._physics


def columns_of(model: Model) -> dict[str, np.ndarray]:
    """The arguments that would make this model again, less those that hold only their default."""
    return {name: model._table[_ROWS[name]] for name in model._stated}


def is_anisotropic(model: Model) -> np.ndarray:
    return (model._table[XI : ETA + 1] != 1).any(axis=0)


def is_tilted(model: Model) -> np.ndarray:
    return is_anisotropic(model) & (abs(model.plunge) != 90)


def has_dip(model: Model) -> bool:
    return "dip" in model._stated


def has_directions(model: Model) -> bool:
    """Whether the response depends on back azimuth, because of a dip or a tilted axis."""
    return has_dip(model) or ("plunge" in model._stated and bool(is_tilted(model).any()))


def refuse_directions(model: Model) -> None:
    if has_directions(model):
        layer = (is_tilted(model) | (model.dip != 0)).argmax()
        raise ValueError(
            f"layer {layer + 1}: only level layers with a vertical axis can be modelled here; leave out "
            f"{'dip' if model.dip[layer] else 'plunge'}, or use three_component_response"
        )


def solid_part(model: Model) -> Model:
    """The model without its water."""
    return model_of(model._table[:, 1:]) if model._physics.water else model


def table_of(model: Model) -> np.ndarray:
    """The model as a table: one row for each property and one column for each layer.

    One array reaches compiled code much faster than a named tuple does.
    """
    return model._table


def model_of(table: np.ndarray) -> Model:
    """The inverse of `table_of`, for layers known to be valid. Rows that are left out have their defaults."""
    model, whole = Model.__new__(Model), empty_table(table.shape[1])
    whole[: len(table)] = table
    model._adopt(whole)
    return model


def empty_table(layers: int) -> np.ndarray:
    """A table in which every property has its default, or 0 if it has none."""
    return _DEFAULTS.repeat(layers, axis=1)


@inlined
def _water_in(table: np.ndarray, wanted: bool | None) -> Water | None:
    if wanted is None:
        return None
    return Water(table[THICKNESS, 0], table[VP, 0], table[DENSITY, 0], table[QP, 0])


@inlined
def row_of(table: np.ndarray, row: int, top: int, wanted: object) -> np.ndarray | None:
    if wanted is None:
        return None
    return table[row, top:]


@inlined
def rows_of(table: np.ndarray, top: int, size: int) -> Layers:
    """Views of the layers from `top` to `size` of a table, taken as dry, elastic and isotropic."""
    return Layers(
        table[THICKNESS, top:size], table[VP, top:size], table[VS, top:size], table[DENSITY, top:size]
    )


@inlined
def unpack(table: np.ndarray, size: int, physics: tuple) -> Layers:
    """Views of the first `size` layers of a table. `physics` is a `Physics` as a plain tuple."""
    water, attenuation, sh, p_sv = physics
    top = int(table[VS, 0] == 0)
    return Layers(
        *rows_of(table, top, size)[:4],
        _water_in(table, water),
        row_of(table, QP, top, attenuation),
        row_of(table, QS, top, attenuation),
        row_of(table, XI, top, sh),
        row_of(table, PHI, top, p_sv),
        row_of(table, ETA, top, p_sv),
        table[XI : PLUNGE + 1, top:],
    )


@inlined
def cut_off(layers: Layers, size: int) -> Layers:
    """Views of the first `size` solid layers."""
    return Layers(
        layers.thickness[:size], layers.vp[:size], layers.vs[:size], layers.density[:size], *layers[4:]
    )


@inlined
def value_in(column: np.ndarray | None, index: int) -> float | None:
    """One layer's value of an optional property, or None if the model lacks it."""
    if column is None:
        return None
    return column[index]
