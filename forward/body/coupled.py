"""P, SV and SH waves that anisotropy couples, with all multiples, in layers where none is evanescent.

A row says how much of one upgoing wave of the half-space each of a layer's six waves implies. Rows are
carried up to the surface, where they come to act on its displacement. That of an incident wave is the one
which implies neither of the other two, and so it is the cross product of their rows.

Waves of one layer are orthogonal under u·τ′ + τ·u′, so an interface needs no inverse, and its matrix is real.
"""

from math import exp
from typing import Any

import numpy as np

from forward.body.hexagonal import DOWN, cross
from forward.body.propagator import FREQUENCY_LANES
from forward.compiled.elementary import Precision, cos_sin
from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record, record_type

Six = tuple[float, float, float, float, float, float]
Motion = tuple[complex, complex, complex]


def rows_type(real: Any, rows: int) -> np.dtype:
    """The axis of length 2 holds real and imaginary parts."""
    return record_type(
        count=np.int64,
        frequency=(real, FREQUENCY_LANES),
        row=(real, (rows, 2, 6, FREQUENCY_LANES)),
        phase=(real, (2, 6, FREQUENCY_LANES)),
        mixing=(real, (6, 6)),
    )


@inlined
def begin_row(rows: Record, number: int, wave: int) -> None:
    """In the half-space."""
    for j in range(6):
        for k in range(rows.count):
            rows.row[number, 0, j, k], rows.row[number, 1, j, k] = j == wave, 0


@kernel
def rise(
    rows: Record, below: Record, above: Record, thickness: float, damping: float, precision: Precision
) -> None:
    """From the top of one layer to the top of the one above, at the angular frequencies ω − i·damping."""
    for j in range(6):
        gain = exp(-damping * above.q[j] * thickness) if damping else 1.0
        for i in range(6):
            overlap = 0.0
            for c in range(3):
                overlap += below.displacement[i, c] * above.traction[j, c]
                overlap += below.traction[i, c] * above.displacement[j, c]
            rows.mixing[j, i] = overlap * gain / below.flux[i]
    for j in range(DOWN):
        delay, cosine, sine = rows.frequency.dtype.type(-above.q[j] * thickness), rows.phase[0], rows.phase[1]
        for k in range(rows.count):
            cosine[j, k], sine[j, k] = cos_sin(rows.frequency[k] * delay, precision)
        if abs(above.q[j + DOWN] + above.q[j]) < -1e-14 * above.q[j]:  # As for a level or a vertical axis.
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
def surface(rows: Record, top: Record) -> None:
    """The first three entries of each row come to multiply the displacement along x, y and z."""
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
def row_at(rows: Record, number: int, k: int) -> Motion:
    """After `surface`."""
    real, imaginary = rows.row[number, 0], rows.row[number, 1]
    return (
        complex(real[0, k], imaginary[0, k]),
        complex(real[1, k], imaginary[1, k]),
        complex(real[2, k], imaginary[2, k]),
    )


@inlined
def motion_at(rows: Record, k: int) -> Motion:
    """Along x, y and z, up to a complex factor: the one that the first two rows allow."""
    return cross(row_at(rows, 0, k), row_at(rows, 1, k))


@inlined
def _renew(row: np.ndarray, phase: np.ndarray, j: int, k: int, weights: Six, old: tuple[Six, Six]) -> None:
    real, imaginary, cosine, sine = (
        _dot(weights, old[0]),
        _dot(weights, old[1]),
        phase[0, j, k],
        phase[1, j, k],
    )
    row[0, j, k], row[1, j, k] = cosine * real - sine * imaginary, cosine * imaginary + sine * real


@inlined
def _six(x: np.ndarray) -> Six:
    return x[0], x[1], x[2], x[3], x[4], x[5]


@inlined
def _dot(x: Six, y: Six) -> float:
    return x[0] * y[0] + x[1] * y[1] + x[2] * y[2] + x[3] * y[3] + x[4] * y[4] + x[5] * y[5]
