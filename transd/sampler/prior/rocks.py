"""The Vp/Vs of the layers, about what rocks allow.

Its excess over 1.3 is log-normal about a line that depends on Vs: the mudrock line of Castagna, Batzle and
Eastwood (1985) in sediment, 1.76 in the crust and 1.79 in the mantle. The layers of the crust also share one
deviation, and those of the mantle another, so that each mean is free however many layers make it. Those two
are integrated out: for deviations s·u + c·k + m·l with standard normal u, k and l, the covariance is
diag(s²) + c cᵀ + m mᵀ.
"""

from math import log, pi

import numpy as np

from forward.compiled.elementary import logarithm, ramp
from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record
from forward.compiled.vectors import DOUBLES, Vector, load
from transd.sampler.earth import are_layers

LEAST_VPVS = 1.3
GREATEST_VP = 15.0
"""Far above any draw, km/s. It keeps P travelling at the slowness for which moves keep delay times."""

_ROCKS = np.array(
    [  # Vs; the usual Vp/Vs, unless the mudrock line is higher; s; c; m
        (1.0, 1.76, 0.5, 0.0, 0.0),
        (2.3, 1.76, 0.25, 0.0, 0.0),
        (3.0, 1.76, 0.1, 0.16, 0.0),
        (4.05, 1.76, 0.1, 0.16, 0.0),
        (4.35, 1.79, 0.045, 0.0, 0.07),
    ]
)
_USUAL, _OWN, _CRUSTAL, _MANTLE = range(1, 5)


@inlined
def _column_at(vs: Vector, column: int) -> Vector:
    value = 0 * vs + _ROCKS[0, column]  # in the form of vs
    for row in range(len(_ROCKS) - 1):
        start, end = _ROCKS[row, 0], _ROCKS[row + 1, 0]
        value = value + ramp(vs, start, end) * (
            (_ROCKS[row + 1, column] - _ROCKS[row, column]) / (end - start)
        )
    return value


@inlined
def rock_at(vs: Vector) -> tuple[Vector, Vector]:
    """The usual excess, and s. Of one layer, or of a vector of them."""
    mudrock = 1.16 + 1.36 / np.maximum(vs, 0.01)
    return np.maximum(_column_at(vs, _USUAL), mudrock) - LEAST_VPVS, _column_at(vs, _OWN)


@kernel
def log_rocks(earth: Record, prior: Record) -> float:
    """By Woodbury's identity: the sums are those of the normal equations for k and l."""
    total = -(earth.n + 1) * log(2 * pi) / 2
    cc, cm, mm, cy, my = 1.0, 0.0, 1.0, 0.0, 0.0
    for start in range(0, earth.n + 1, DOUBLES):
        vs, vpvs, used = load(earth.vs, start), load(earth.layer_vpvs, start), are_layers(earth, start)
        vs, excess = np.where(used, vs, 1.0), np.where(used, vpvs - LEAST_VPVS, 1.0)
        if np.min(np.where((excess > 1e-6) & ((LEAST_VPVS + excess) * vs < GREATEST_VP), 1.0, 0.0)) == 0:
            return -np.inf
        usual, own = rock_at(vs)
        weight = np.where(used, 1 / own, 0.0)
        y = logarithm(excess / usual) * weight
        c, m = _column_at(vs, _CRUSTAL) * weight, _column_at(vs, _MANTLE) * weight
        total -= np.sum(y * y) / 2 + log(np.prod(np.where(used, own * excess, 1.0)))
        cc, cm, mm = cc + np.sum(c * c), cm + np.sum(c * m), mm + np.sum(m * m)
        cy, my = cy + np.sum(c * y), my + np.sum(m * y)
    determinant = cc * mm - cm * cm
    explained = (mm * cy * cy - 2 * cm * cy * my + cc * my * my) / determinant
    return total + explained / 2 - log(determinant) / 2


def draw_rocks(vs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For Vs by model and layer."""
    usual, own, *shared = (np.interp(vs, _ROCKS[:, 0], column) for column in _ROCKS.T[1:])
    deviation = own * rng.standard_normal(vs.shape) + np.sum(
        rng.standard_normal((2, len(vs), 1)) * shared, axis=0
    )
    return LEAST_VPVS + (np.maximum(usual, 1.16 + 1.36 / vs) - LEAST_VPVS) * np.exp(deviation)
