"""The propagator method for P, SV and SH waves that anisotropy couples, where no wave is evanescent.

The product of the layers' matrices takes the surface's displacement to the waves of the half-space. Only the
rows for its upgoing waves are needed, and they are carried up from the half-space. The motion that one
incident wave causes has no part of the other two, so it is the cross product of their rows.

The waves of one layer are orthogonal under u·τ′ + τ·u′. So an interface's matrix is real, and needs no
inverse.
"""

from typing import Annotated

import numpy as np

from forward.body.hexagonal import DOWN, Waves, cross
from forward.body.propagator import FREQUENCY_LANES
from forward.compiled.elementary import Precision, cos_sin
from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import dtype_of

Six = tuple[float, float, float, float, float, float]
Motion = tuple[complex, complex, complex]


class Rows:
    """Rows of the propagator at `count` frequencies. An axis of length 2 holds real and imaginary parts."""

    count: int
    frequency: Annotated[np.ndarray, np.floating, FREQUENCY_LANES]
    row: np.ndarray
    phase: Annotated[np.ndarray, np.floating, (2, 6, FREQUENCY_LANES)]
    mixing: Annotated[np.ndarray, np.floating, (6, 6)]


def rows_type(real: type, rows: int) -> np.dtype:
    """The dtype of `Rows`. Two rows give the direction of the motion, and a third its amplitude."""

    class Sized(Rows):
        row: Annotated[np.ndarray, np.floating, (rows, 2, 6, FREQUENCY_LANES)]

    return dtype_of(Sized, real)


@inlined
def begin_row(rows: Rows, number: int, wave: int) -> None:
    """Start a row in the half-space, where it picks out one upgoing wave."""
    for j in range(6):
        for k in range(rows.count):
            rows.row[number, 0, j, k], rows.row[number, 1, j, k] = j == wave, 0


@kernel
def rise(rows: Rows, below: Waves, above: Waves, thickness: float, precision: Precision) -> None:
    """Carry the rows from the top of one layer to the top of the next."""
    for j in range(6):
        for i in range(6):
            overlap = 0.0
            for c in range(3):
                overlap += below.displacement[i, c] * above.traction[j, c]
                overlap += below.traction[i, c] * above.displacement[j, c]
            rows.mixing[j, i] = overlap / below.flux[i]
    for j in range(DOWN):
        delay, cosine, sine = rows.frequency.dtype.type(-above.q[j] * thickness), rows.phase[0], rows.phase[1]
        for k in range(rows.count):
            cosine[j, k], sine[j, k] = cos_sin(rows.frequency[k] * delay, precision)
        # With a horizontal or a vertical axis, the downgoing wave mirrors the upgoing one.
        if abs(above.q[j + DOWN] + above.q[j]) < -1e-14 * above.q[j]:
            for k in range(rows.count):
                cosine[j + DOWN, k], sine[j + DOWN, k] = cosine[j, k], -sine[j, k]
        else:
            delay = rows.frequency.dtype.type(-above.q[j + DOWN] * thickness)
            for k in range(rows.count):
                cosine[j + DOWN, k], sine[j + DOWN, k] = cos_sin(rows.frequency[k] * delay, precision)

    m = rows.mixing
    mixing = _six(m[0]), _six(m[1]), _six(m[2]), _six(m[3]), _six(m[4]), _six(m[5])
    for row in rows.row:
        for k in range(rows.count):
            # Written out, so that the loop over frequency is the innermost, and vectorises.
            old = _six(row[0, :, k]), _six(row[1, :, k])
            _renew(row, rows.phase, 0, k, mixing[0], old)
            _renew(row, rows.phase, 1, k, mixing[1], old)
            _renew(row, rows.phase, 2, k, mixing[2], old)
            _renew(row, rows.phase, 3, k, mixing[3], old)
            _renew(row, rows.phase, 4, k, mixing[4], old)
            _renew(row, rows.phase, 5, k, mixing[5], old)


@kernel
def surface(rows: Rows, top: Waves) -> None:
    """Apply the free surface. The first three entries of a row then multiply u_x, u_y and u_z."""
    for c in range(3):
        for j in range(6):
            rows.mixing[c, j] = top.traction[j, c] / top.flux[j]
    x, y, z = _six(rows.mixing[0]), _six(rows.mixing[1]), _six(rows.mixing[2])
    for row in rows.row:
        for part in row:
            for k in range(rows.count):
                old = _six(part[:, k])
                part[0, k], part[1, k], part[2, k] = _dot(x, old), _dot(y, old), _dot(z, old)


@inlined
def row_at(rows: Rows, number: int, k: int) -> Motion:
    """One row at frequency k, after `surface`."""
    a, b = rows.row[number, 0], rows.row[number, 1]
    return complex(a[0, k], b[0, k]), complex(a[1, k], b[1, k]), complex(a[2, k], b[2, k])


@inlined
def motion_at(rows: Rows, k: int) -> Motion:
    """The surface's displacement along x, y and z, up to a complex factor."""
    return cross(row_at(rows, 0, k), row_at(rows, 1, k))


@inlined
def _renew(row: np.ndarray, phase: np.ndarray, j: int, k: int, weights: Six, old: tuple[Six, Six]) -> None:
    """Take entry j of a row across the interface, and then across the layer."""
    real, imaginary = _dot(weights, old[0]), _dot(weights, old[1])
    cosine, sine = phase[0, j, k], phase[1, j, k]
    row[0, j, k], row[1, j, k] = cosine * real - sine * imaginary, cosine * imaginary + sine * real


@inlined
def _six(x: np.ndarray) -> Six:
    return x[0], x[1], x[2], x[3], x[4], x[5]


@inlined
def _dot(x: Six, y: Six) -> float:
    return x[0] * y[0] + x[1] * y[1] + x[2] * y[2] + x[3] * y[3] + x[4] * y[4] + x[5] * y[5]
