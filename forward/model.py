"""The layered Earth model."""

from collections.abc import Callable
from typing import Annotated, NamedTuple, get_type_hints

import numpy as np
from numpy.typing import ArrayLike

from forward.compiled.jit import inlined


class Property(NamedTuple):
    units: str
    default: float | None = None
    """What a layer has where a model does not say. None where it must."""


class Layers(NamedTuple):
    """A model as kernels see it: float64 arrays of one length, already validated.

    This is the one list of a layer's properties. `Model`, the sampler's draws and the result all follow it.
    """

    thickness: Annotated[np.ndarray, Property("km")]
    vp: Annotated[np.ndarray, Property("km/s")]
    vs: Annotated[np.ndarray, Property("km/s")]
    density: Annotated[np.ndarray, Property("g/cm3")]


PROPERTIES: dict[str, Property] = {
    name: hint.__metadata__[0] for name, hint in get_type_hints(Layers, include_extras=True).items()
}


class Model:
    """Flat, isotropic, elastic layers from the top down. The last row is the half-space, with thickness 0.

    Units are km, km/s and g/cm³. Each column is an attribute, which is a copy and cannot be changed.
    """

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
        self._table = empty_table(shape[0])
        for row, name in zip(self._table, PROPERTIES, strict=True):
            row[:] = columns.get(name, row)
        self._table.flags.writeable = False
        self._validate()

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in PROPERTIES:
            raise AttributeError(f"a model has no attribute {name!r}")
        return self._table[Layers._fields.index(name)]

    def __setattr__(self, name: str, value: object) -> None:
        if name in PROPERTIES:
            raise AttributeError(f"a model cannot be changed; make a new one with another {name}")
        super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *PROPERTIES]

    @property
    def interfaces(self) -> np.ndarray:
        """Depths of the interfaces, km."""
        return np.cumsum(self.thickness[:-1])

    def __repr__(self) -> str:
        columns = zip(PROPERTIES, self._table.tolist(), strict=True)
        return f"Model({', '.join(f'{name}={values}' for name, values in columns)})"

    def _validate(self) -> None:
        if not np.isfinite(self._table).all():
            raise ValueError("the model holds NaN or infinity; give finite numbers")
        if self.thickness[-1] != 0:
            raise ValueError("the last row is the half-space; give it thickness 0")
        vp, vs = self.vp, self.vs
        for wrong, message in (
            (self.thickness < 0, "thickness must not be negative"),
            (vs <= 0, "vs must be positive (fluid layers are not supported)"),
            (self.density <= 0, "density must be positive"),
            (
                3 * vp * abs(vp) <= 4 * vs**2,
                "vp must exceed 1.155 vs; the order is thickness, vp, vs, density",
            ),
        ):
            if wrong.any():
                raise ValueError(f"layer {wrong.argmax() + 1}: {message}")


def table_of(model: Model) -> np.ndarray:
    """The model as one array, which reaches compiled code much faster than a named tuple does."""
    return model._table


def model_of(table: np.ndarray) -> Model:
    """The inverse of `table_of`. Layers that are NaN, as padding is, are dropped."""
    return Model(**dict(zip(PROPERTIES, table[:, ~np.isnan(table[0])], strict=True)))


def empty_table(layers: int) -> np.ndarray:
    """One row per property, which holds its default."""
    return np.array([[entry.default or 0.0] for entry in PROPERTIES.values()]).repeat(layers, axis=1)


def _of_each(part: Callable[..., tuple], count: int = len(PROPERTIES)) -> Callable[..., tuple]:
    """Numba cannot build a tuple in a loop, so each property is added by a kernel of its own."""
    if count == 1:
        return inlined(lambda whole, size: part(whole, 0, size))
    before = _of_each(part, count - 1)
    return inlined(lambda whole, size: before(whole, size) + part(whole, count - 1, size))


_rows = _of_each(inlined(lambda table, row, size: (table[row, :size],)))
_columns = _of_each(inlined(lambda layers, column, size: (layers[column][:size],)))


@inlined
def top_layers(table: np.ndarray, size: int) -> Layers:
    """Views of the first `size` layers of a table."""
    return Layers(*_rows(table, size))


@inlined
def cut_off(layers: Layers, size: int) -> Layers:
    """Views of the first `size` of them."""
    return Layers(*_columns(layers, size))


@inlined
def unpack(table: np.ndarray) -> Layers:
    return top_layers(table, table.shape[1])
