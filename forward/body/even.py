"""The sampler's usual case: one solution, carried up through elastic layers at evenly spaced frequencies.

It is the method of `propagator` in single precision, where no wave is evanescent. The phases of one vector
of frequencies are those of the one before, turned further. The solution is known up to a real factor.
"""

from typing import Any

import numpy as np

from forward.body.propagator import Medium, damp_layer, medium_in, mixing
from forward.compiled.elementary import DOUBLE, SINGLE, cos_sin
from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record
from forward.compiled.vectors import DOUBLES, SINGLES, Vector, load, load_padded, store
from forward.model import Layers

Turn = tuple[Any, Any]
"""A cosine and a sine."""

_LAYERS_AT_ONCE = 32
_P, _S = range(2)
EVEN_FIELDS = {
    "spacing": np.float64,  # of the frequencies, or 0 if they are uneven
    # By layer: its vertical delays, the turn from one vector to the next, and the mixing at its floor.
    "delay": (np.float32, (2, _LAYERS_AT_ONCE)),
    "stride": (np.float32, (2, 2, _LAYERS_AT_ONCE)),
    "mixing": (np.float32, (6, _LAYERS_AT_ONCE)),
}


@kernel
def ascend_evenly(waves: Record, layers: Layers, count: int, p: float, damping: float) -> None:
    """From just below the top `count` layers to the surface."""
    for stop in range(count, 0, -_LAYERS_AT_ONCE):
        first = max(stop - _LAYERS_AT_ONCE, 0)
        for start in range(0, stop - first, DOUBLES):
            _prepare(waves, layers, first, start, p)
        for index in range(stop - first - 1, -1, -1):
            _cross(waves, np.uint64(index))
            if damping > 0:
                damp_layer(waves, waves.delay[_P, index], waves.delay[_S, index], False, False, damping)


@inlined
def _prepare(waves: Record, layers: Layers, first: int, start: int, p: float) -> None:
    medium, thickness = _media(layers, first + start, p), load_padded(layers.thickness, first + start, 0.0)
    sums, differences = mixing(_media(layers, first + start + 1, p), medium)
    # The first and the last are equal. Dividing all by them saves a quarter of the products.
    factor, coefficients = 1 / sums[0], sums[1:] + differences[:3]
    for row in range(len(coefficients)):
        store(waves.mixing[row], start, coefficients[row] * factor)
    delays = -medium.q_p * thickness, -medium.q_s * thickness
    for wave in range(2):
        store(waves.delay[wave], start, delays[wave])
        cosine, sine = cos_sin(SINGLES * waves.spacing * delays[wave], DOUBLE)  # Its error adds up.
        store(waves.stride[wave, 0], start, cosine)
        store(waves.stride[wave, 1], start, sine)


@inlined
def _media(layers: Layers, start: int, p: float) -> Medium:
    vp, vs = load_padded(layers.vp, start, 1.0), load_padded(layers.vs, start, 1.0)
    return medium_in(vp, vs, load_padded(layers.density, start, 1.0), p)


@inlined
def _cross(waves: Record, i: np.uint64) -> None:
    """The floor of a layer, and then the layer."""
    frequency, m, stride = load(waves.frequency, 0), waves.mixing, waves.stride
    of_p, of_s = (
        cos_sin(frequency * waves.delay[_P, i], SINGLE),
        cos_sin(frequency * waves.delay[_S, i], SINGLE),
    )
    p_stride, s_stride = (stride[_P, 0, i], stride[_P, 1, i]), (stride[_S, 0, i], stride[_S, 1, i])
    b, c, d, e, f, g = m[0, i], m[1, i], m[2, i], m[3, i], m[4, i], m[5, i]
    for k in range(0, waves.count, SINGLES):
        for j in range(2):
            p_sum, p_difference = load(waves.p_sum[j], k), load(waves.p_difference[j], k)
            s_sum, s_difference = load(waves.s_sum[j], k), load(waves.s_difference[j], k)
            p_sum, s_sum = p_sum + b * s_sum, c * p_sum + d * s_sum
            p_difference, s_difference = e * p_difference + f * s_difference, g * p_difference + s_difference
            p_difference, p_sum = _turned(p_difference, p_sum, of_p)
            s_difference, s_sum = _turned(s_difference, s_sum, of_s)
            store(waves.p_sum[j], k, p_sum)
            store(waves.p_difference[j], k, p_difference)
            store(waves.s_sum[j], k, s_sum)
            store(waves.s_difference[j], k, s_difference)
        of_p, of_s = _turned(of_p[0], of_p[1], p_stride), _turned(of_s[0], of_s[1], s_stride)


@inlined
def _turned(x: Vector, y: Vector, turn: Turn) -> tuple[Vector, Vector]:
    return turn[0] * x - turn[1] * y, turn[0] * y + turn[1] * x
