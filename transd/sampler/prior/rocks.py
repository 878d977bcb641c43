"""The Vp/Vs of the layers, about what rocks allow.

Its excess over 1.3 is log-normal about a line that depends on Vs: the mudrock line of Castagna, Batzle and
Eastwood (1985) in sediment, 1.76 in the crust and 1.79 in the mantle. The layers of the crust also share one
deviation, and those of the mantle another, so that each mean is free however many layers make it. Those two
are integrated out: for deviations s·u + c·k + m·l with standard normal u, k and l, the covariance is
diag(s²) + c cᵀ + m mᵀ.
"""

from math import inf, log, pi, sqrt

import numpy as np

from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record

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
def _column_at(vs: float, column: int) -> float:
    row = 0
    while row < len(_ROCKS) - 2 and vs > _ROCKS[row + 1, 0]:
        row += 1
    below = min(max((vs - _ROCKS[row, 0]) / (_ROCKS[row + 1, 0] - _ROCKS[row, 0]), 0.0), 1.0)
    return _ROCKS[row, column] + below * (_ROCKS[row + 1, column] - _ROCKS[row, column])


@inlined
def rock_at(vs: float) -> tuple[float, float]:
    """The usual excess, and s."""
    return max(_column_at(vs, _USUAL), 1.16 + 1.36 / max(vs, 0.01)) - LEAST_VPVS, _column_at(vs, _OWN)


@kernel
def log_rocks(earth: Record, prior: Record) -> float:
    """By Woodbury's identity: the sums are those of the normal equations for k and l."""
    total, scales = -(earth.n + 1) * log(2 * pi) / 2, 1.0
    cc, cm, mm, cy, my = 1.0, 0.0, 1.0, 0.0, 0.0
    for i in range(earth.n + 1):
        vs, excess = earth.vs[i], earth.layer_vpvs[i] - LEAST_VPVS
        if not (excess > 1e-6 and earth.layer_vpvs[i] * vs < GREATEST_VP):
            return -inf
        usual, own = rock_at(vs)
        y, c, m = log(excess / usual) / own, _column_at(vs, _CRUSTAL) / own, _column_at(vs, _MANTLE) / own
        total, scales = total - y * y / 2, scales * own * excess
        cc, cm, mm, cy, my = cc + c * c, cm + c * m, mm + m * m, cy + c * y, my + m * y
        if i % 32 == 31:
            total, scales = total - log(scales), 1.0
    determinant = cc * mm - cm * cm
    explained = (mm * cy * cy - 2 * cm * cy * my + cc * my * my) / determinant
    return total + explained / 2 - log(scales * sqrt(determinant))


def draw_rocks(vs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For Vs by model and layer."""
    usual, own, *shared = (np.interp(vs, _ROCKS[:, 0], column) for column in _ROCKS.T[1:])
    deviation = own * rng.standard_normal(vs.shape) + np.sum(
        rng.standard_normal((2, len(vs), 1)) * shared, axis=0
    )
    return LEAST_VPVS + (np.maximum(usual, 1.16 + 1.36 / vs) - LEAST_VPVS) * np.exp(deviation)
