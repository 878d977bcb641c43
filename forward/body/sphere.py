"""The Earth-flattening transformation for body waves (Müller 1985).

A ray keeps p r in a sphere, so its horizontal slowness grows with depth. Flat layers give the same delays if
the thickness and the velocities at the radius r are multiplied by a/r, where a is the Earth's radius. Density
is divided by that factor, which keeps the impedance.

A uniform shell thus becomes a gradient, and is cut into slices. Each has the factor of its middle, and the
half-space that of its top.
"""

from math import ceil, inf, log

import numpy as np

from forward.compiled.jit import entry, inlined
from forward.model import DENSITY, THICKNESS, VP, VS, Model, model_of, table_of

EARTH_RADIUS = 6371.0
THICKEST_SLICE = 25.0
"""In km. The step between two slices is then at most 0.4 %, which is less than converted waves resolve."""


@inlined
def slices_of(thickness: float, thickest: float) -> int:
    return max(ceil(thickness / thickest), 1)


@inlined
def flat_depth(depth: float) -> float:
    return -EARTH_RADIUS * log(1 - depth / EARTH_RADIUS) if depth < EARTH_RADIUS else inf


@inlined
def flatten_in_place(table: np.ndarray, first: int, size: int) -> None:
    """Flatten the layers from `first` to `size` of a table. Depths count from the top of the first."""
    top = 0.0
    for i in range(first, size):
        thickness = table[THICKNESS, i] if i < size - 1 else 0.0
        factor = EARTH_RADIUS / (EARTH_RADIUS - top - thickness / 2)
        table[THICKNESS, i], table[DENSITY, i] = thickness * factor, table[DENSITY, i] / factor
        table[VP, i], table[VS, i] = table[VP, i] * factor, table[VS, i] * factor
        top += thickness


def flattened(model: Model, thickest: float = 5.0) -> Model:
    """Give the flat layers in which body waves behave as they do in a spherical model.

    Parameters
    ----------
    model
        Spherical shells. The slowness of a wave is that at the sensor.
    thickest
        The greatest thickness of the slices into which a solid shell is cut, km.

    Returns
    -------
    Model
        For `plane_wave_response`, `receiver_function` or `three_component_response`.
    """
    if not model.thickness.sum() < EARTH_RADIUS or not thickest > 0:
        raise ValueError("the model must be thinner than the Earth's radius, and `thickest` positive")
    slices = np.where(model.vs > 0, np.maximum(np.ceil(model.thickness / thickest), 1), 1).astype(int)
    table = np.repeat(table_of(model), slices, axis=1)
    table[THICKNESS] /= np.repeat(slices, slices)
    _flatten(table)
    return model_of(table)


@entry
def _flatten(table: np.ndarray) -> None:
    flatten_in_place(table, int(table[VS, 0] == 0), table.shape[1])
