"""The inner loop of `polarisation` for the usual case: even frequencies, and no evanescent wave.

It is the method of `propagator`, with two savings. The phases of one vector of frequencies follow from those
of the one before by a fixed rotation, so few sines are needed. And each interface's matrices are divided by
one of their entries, which changes the solution only by a real factor.
"""

from typing import Annotated, Any

import numpy as np

from forward.body.absorption import LossySolution, gather_loss
from forward.body.propagator import Medium, medium_in, mixing
from forward.compiled.elementary import DOUBLE, SINGLE, cos_sin
from forward.compiled.jit import inlined, kernel
from forward.compiled.vectors import DOUBLES, SINGLES, Vector, load, load_padded, store
from forward.model import Layers

_LAYERS_AT_ONCE = 32
"""The layers whose coefficients are prepared together. Any multiple of DOUBLES gives the same result."""
_P, _S = range(2)


class EvenSolution(LossySolution):
    spacing: float
    """The spacing of the frequencies, or 0 if they are uneven."""
    delay: Annotated[np.ndarray, np.float32, (2, _LAYERS_AT_ONCE)]
    """−qh, for P and S in each layer."""
    stride: Annotated[np.ndarray, np.float32, (2, 2, _LAYERS_AT_ONCE)]
    """The cosine and sine of the rotation from one vector of frequencies to the next, for P and S."""
    mixing: Annotated[np.ndarray, np.float32, (6, _LAYERS_AT_ONCE)]
    """The entries, other than 1, of the two matrices at the base of each layer."""


@kernel
def ascend_evenly(waves: EvenSolution, layers: Layers, count: int, p: float) -> None:
    """Carry the solution from just below the top `count` layers to the surface."""
    for stop in range(count, 0, -_LAYERS_AT_ONCE):
        first = max(stop - _LAYERS_AT_ONCE, 0)
        for start in range(0, stop - first, DOUBLES):
            _prepare(waves, layers, first, start, p)
        for index in range(stop - first - 1, -1, -1):
            _cross(waves, np.uint64(index))
            gather_loss(waves, layers, layers.qp, layers.qs, first + index, p)


@inlined
def _prepare(waves: EvenSolution, layers: Layers, first: int, start: int, p: float) -> None:
    """Compute the coefficients of one vector of layers, which begins at the layer `first + start`."""
    medium, thickness = _media(layers, first + start, p), load_padded(layers.thickness, first + start, 0.0)
    sums, differences = mixing(_media(layers, first + start + 1, p), medium)
    # The first and last of the eight entries are equal. Dividing all by them saves a quarter of the products.
    factor, coefficients = 1 / sums[0], sums[1:] + differences[:3]
    for row in range(len(coefficients)):
        store(waves.mixing[row], start, coefficients[row] * factor)
    delays = -medium.q_p * thickness, -medium.q_s * thickness
    for wave in range(2):
        store(waves.delay[wave], start, delays[wave])
        # In double precision, since the error of this rotation adds up over the frequencies.
        cosine, sine = cos_sin(SINGLES * waves.spacing * delays[wave], DOUBLE)
        store(waves.stride[wave, 0], start, cosine)
        store(waves.stride[wave, 1], start, sine)


@inlined
def _media(layers: Layers, start: int, p: float) -> Medium:
    vp, vs = load_padded(layers.vp, start, 1.0), load_padded(layers.vs, start, 1.0)
    return medium_in(vp, vs, load_padded(layers.density, start, 1.0), p)


@inlined
def _cross(waves: EvenSolution, i: np.uint64) -> None:
    """Cross the interface at the base of layer i, and then the layer."""
    frequency, m, stride = load(waves.frequency, 0), waves.mixing, waves.stride
    of_p = cos_sin(frequency * waves.delay[_P, i], SINGLE)
    of_s = cos_sin(frequency * waves.delay[_S, i], SINGLE)
    p_stride, s_stride = (stride[_P, 0, i], stride[_P, 1, i]), (stride[_S, 0, i], stride[_S, 1, i])
    b, c, d, e, f, g = m[0, i], m[1, i], m[2, i], m[3, i], m[4, i], m[5, i]
    for k in range(0, waves.count, SINGLES):
        for j in range(2):
            p_sum, p_difference = load(waves.p_sum[j], k), load(waves.p_difference[j], k)
            s_sum, s_difference = load(waves.s_sum[j], k), load(waves.s_difference[j], k)
            p_sum, s_sum = p_sum + b * s_sum, c * p_sum + d * s_sum
            p_difference, s_difference = e * p_difference + f * s_difference, g * p_difference + s_difference
            p_difference, p_sum = _rotated(p_difference, p_sum, of_p)
            s_difference, s_sum = _rotated(s_difference, s_sum, of_s)
            store(waves.p_sum[j], k, p_sum)
            store(waves.p_difference[j], k, p_difference)
            store(waves.s_sum[j], k, s_sum)
            store(waves.s_difference[j], k, s_difference)
        of_p, of_s = _rotated(of_p[0], of_p[1], p_stride), _rotated(of_s[0], of_s[1], s_stride)


@inlined
def _rotated(x: Vector, y: Vector, turn: tuple[Any, Any]) -> tuple[Vector, Vector]:
    """(x, y) rotated by the angle whose cosine and sine are `turn`."""
    return turn[0] * x - turn[1] * y, turn[0] * y + turn[1] * x
