"""What a dip of the Moho changes in the ratio of horizontal to vertical motion of a P wave.

A dip moves the Moho's Ps, PpPs and PpSs by up to a second or two, which is no small part of their period, and
turns them towards T. It also gives PpPp another slowness than the direct wave's, so that it no longer cancels
in the ratio. The four are therefore traced as plane waves through the mean crust over a dipping plane
(Langston 1977), and the same pulses for a level Moho are subtracted. Their times are exact for that crust.
Their amplitudes are of the first order in the Moho's contrast (Aki and Richards 2002, eqs 5.46). All else,
the direct wave included, stays as flat layers give it.

The Moho is no plane over the 80 km that the multiples span. They are therefore traced over its regional
slope, and Ps over that near the station. None of the waves crosses the Moho under the station itself, so all
lags are stretched to the Moho's mean distance where they do. The flat layers are stretched with it, as if
they lay parallel to it. Their weaker multiples then keep their places among its own, and cannot feign a dip.

x points along R, y along T and z down. Each lane of a vector is one back azimuth.
"""

from math import log, sqrt
from typing import Annotated, Any, NamedTuple

import numpy as np

from forward.compiled.elementary import SINGLE, cos_sin
from forward.compiled.jit import inlined, kernel
from forward.compiled.vectors import SINGLES, Vector, load, store
from forward.model import Layers
from transd.likelihood.crust import MohoGeometry, layer_below, steps_across

PULSES = 4
_TIME, _RADIAL, _TRANSVERSE = range(3)
_FAR = 0.5
"""The slope at which the multiples enter the crust, 40 km away, over that at which they are reflected. It is
halfway between a plane and a Moho that has levelled out."""
_P_LIMIT, _S_LIMIT = 0.8, 0.16
"""The squared sines of the angles of incidence beyond which the linear coefficients of reflection fail, as P
nears its critical angle. Steeper waves get the coefficients of these angles."""

Pair = tuple[Vector, Vector]
Triple = tuple[Vector, Vector, Vector]


class Contrast(NamedTuple):
    """The mean velocities at the Moho, and the steps in the logarithms of its properties."""

    vp: float
    vs: float
    of_vp: float
    of_vs: float
    of_density: float


class Arrivals:
    """The Moho's pulses from each of several back azimuths."""

    pulse: Annotated[np.ndarray, np.float32, (PULSES, 3, SINGLES)]
    """Each one's time and its amplitudes on R and T, over the direct wave's on Z."""
    blur: Annotated[np.ndarray, np.float32, PULSES]
    """The time over which a gradient spreads each pulse."""


@inlined
def stretch_of(moho: MohoGeometry) -> float:
    """The distance of the Moho that body waves see, along its normal, over its depth under the station."""
    return (1 + moho.relief) / sqrt(1 + moho.north**2 + moho.east**2)


@kernel
def trace_arrivals(
    arrivals: Arrivals, layers: Layers, moho: MohoGeometry, p: float, away: np.ndarray
) -> None:
    """`away` holds the northward and eastward parts of R. A lane in which both are 0 has a level Moho."""
    below = layer_below(layers, moho.depth)
    if not 0 < below < layers.vs.size:
        arrivals.pulse[:] = 0
        return
    p_time = s_time = 0.0
    for i in range(below):
        p_time += layers.thickness[i] / layers.vp[i]
        s_time += layers.thickness[i] / layers.vs[i]
    vp, vs, step = (
        moho.depth / p_time,
        moho.depth / s_time,
        _contrast(layers, below, steps_across(moho.thickness)),
    )

    of_sv, of_sh, of_p, p_to_p, p_to_s = _free_surface(vp, vs, p)

    # A pulse's delay is the Moho's distance times the change of slowness along its normal.
    local, incident = _incidence(moho.north, moho.east, away, p, step)
    delay = (_rising(incident, local, vp)[2] - _rising(incident, local, vs)[2]) / local[2]
    _keep(arrivals, 0, moho, delay, _ps(incident, local, step, -1), (-of_sv, -of_sh))

    normal, incident = _incidence(_FAR * moho.regional_north, _FAR * moho.regional_east, away, p, step)
    x, y, z = _rising(incident, normal, vp)
    normal, _ = _incidence(moho.regional_north, moho.regional_east, away, p, step)
    down = _vertical(vs, x * x + y * y)
    sinking_p, sinking_s = _along((x, y, -z), normal), _along((x, y, down), normal)
    ppps, pppp, ppss = (
        _rising(sinking_p, normal, vs),
        _rising(sinking_p, normal, vp),
        _rising(sinking_s, normal, vs),
    )
    _keep(
        arrivals,
        1,
        moho,
        (-z - ppps[2]) / normal[2],
        _ps(sinking_p, normal, step, 1),
        (p_to_p * of_sv, p_to_p * of_sh),
    )
    _keep(
        arrivals,
        2,
        moho,
        (down - ppss[2]) / normal[2],
        _ss((x, y), sinking_s, step),
        (-p_to_s * of_sv, -p_to_s * of_sh),
    )
    size = -p_to_p * _pp(sinking_p, step)
    motion = size * (pppp[0] - x), size * (pppp[1] - y)
    _keep(arrivals, 3, moho, (-z - pppp[2]) / normal[2], motion, (of_p, of_p))


@inlined
def _incidence(
    north: float, east: float, away: np.ndarray, p: float, step: Contrast
) -> tuple[Triple, Triple]:
    """The downward normal of a Moho with this slope, and the incident wave's slowness along it."""
    cosine, sine = load(away[0], 0), load(away[1], 0)
    x, y = north * cosine + east * sine, east * cosine - north * sine
    z, zero = 1 / np.sqrt(1 + x * x + y * y), 0 * x
    normal, rising = (-x * z, -y * z, z), zero - _vertical(step.vp * (1 + step.of_vp / 2), p * p)
    return normal, _along((zero + p, zero, rising), normal)


@inlined
def _contrast(layers: Layers, below: int, steps: int) -> Contrast:
    """That of the whole Moho, from its middle step."""
    vp, vs, density, above = layers.vp, layers.vs, layers.density, below - 1
    return Contrast(
        (vp[below] + vp[above]) / 2,
        (vs[below] + vs[above]) / 2,
        steps * log(vp[below] / vp[above]),
        steps * log(vs[below] / vs[above]),
        steps * log(density[below] / density[above]),
    )


@inlined
def _keep(
    arrivals: Arrivals,
    index: int,
    moho: MohoGeometry,
    delay: Vector,
    motion: Pair,
    factors: tuple[float, float],
) -> None:
    """`delay` is per km of the Moho's distance, and `factors` take the motion to R/Z and T/Z."""
    store(arrivals.pulse[index, _TIME], 0, moho.depth * stretch_of(moho) * delay)
    store(arrivals.pulse[index, _RADIAL], 0, factors[0] * motion[0])
    store(arrivals.pulse[index, _TRANSVERSE], 0, factors[1] * motion[1])
    arrivals.blur[index] = moho.thickness / moho.depth * arrivals.pulse[index, _TIME, SINGLES - 1]


@inlined
def _vertical(speed: float, squared: Any) -> Any:
    """The slowness normal to a plane, from the square of that along it. An evanescent wave grazes."""
    return np.sqrt(np.maximum(1 / (speed * speed) - squared, 1e-4))


@inlined
def _dot(a: Triple, b: Triple) -> Vector:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _along(s: Triple, normal: Triple) -> Triple:
    """The part of a slowness that lies in the Moho, which Snell's law keeps."""
    across = _dot(s, normal)
    return s[0] - across * normal[0], s[1] - across * normal[1], s[2] - across * normal[2]


@inlined
def _rising(along: Triple, normal: Triple, speed: float) -> Triple:
    q = _vertical(speed, _dot(along, along))
    return along[0] - q * normal[0], along[1] - q * normal[1], along[2] - q * normal[2]


@inlined
def _ps(along: Triple, normal: Triple, step: Contrast, sign: int) -> Pair:
    """The horizontal motion of the rising S into which P is reflected (+1) or transmitted (−1)."""
    squared = _dot(along, along)
    q_s = _vertical(step.vs, squared)
    coupling = 2 * step.vs**2 * (sign * _vertical(step.vp, squared) * q_s - squared)
    size = step.vp / (2 * step.vs) * ((1 + coupling) * step.of_density + 2 * coupling * step.of_vs) / q_s
    return size * (along[0] + squared / q_s * normal[0]), size * (along[1] + squared / q_s * normal[1])


@inlined
def _pp(along: Triple, step: Contrast) -> Vector:
    sine = np.minimum(step.vp**2 * _dot(along, along), _P_LIMIT)
    shear = 4 * (step.vs / step.vp) ** 2 * sine
    return (1 - shear) * (step.of_density / 2) + step.of_vp / 2 / (1 - sine) - shear * step.of_vs


@inlined
def _ss(motion: Pair, along: Triple, step: Contrast) -> Pair:
    """The reflection of S with this horizontal motion, which is SV in part and SH in part."""
    sine = np.minimum(step.vs**2 * _dot(along, along), _S_LIMIT)
    sv = (0.5 - 2 * sine) * step.of_density + (0.5 / (1 - sine) - 4 * sine) * step.of_vs
    sh = step.of_density / 2 + (1 - 0.5 / (1 - sine)) * step.of_vs
    part = (
        (sv - sh)
        * (motion[0] * along[0] + motion[1] * along[1])
        / (along[0] * along[0] + along[1] * along[1] + 1e-9)
    )
    return sh * motion[0] + part * along[0], sh * motion[1] + part * along[1]


@inlined
def _free_surface(vp: float, vs: float, p: float) -> tuple[float, float, float, float, float]:
    """What rising SV and SH add to the ratios, and P per unit of slowness; and P reflected as P and as S.

    The last is per unit of slowness too.
    """
    q_p, q_s, shear = _vertical(vp, p * p), _vertical(vs, p * p), 1 - 2 * (vs * p) ** 2
    coupling = 4 * vs**4 * p * p * q_p * q_s
    rayleigh = shear**2 + coupling
    return (
        vs * q_s * rayleigh / (vp * q_p * shear**2),
        rayleigh / (vp * q_p * shear),
        2 * vs**2 * q_s / shear,
        (shear**2 - coupling) / rayleigh,
        4 * vp * vs * q_p * shear / rayleigh,
    )


@inlined
def spectra_of(arrivals: Arrivals, lane: int, frequency: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """The real and imaginary parts of R/Z and of T/Z from one back azimuth."""
    r_real = r_imaginary = t_real = t_imaginary = 0 * frequency
    for index in range(PULSES):
        pulse, x = arrivals.pulse[index], frequency * arrivals.blur[index]
        # A gradient multiplies the pulse by sin(πx)/πx. This is within 0.02 of that up to its first zero.
        square = np.minimum(x * x, 1.0)
        fading = (1 - square) * (1 - 0.6 * square)
        cosine, sine = cos_sin(frequency * -pulse[_TIME, lane], SINGLE)
        radial, transverse = fading * pulse[_RADIAL, lane], fading * pulse[_TRANSVERSE, lane]
        r_real, r_imaginary = r_real + radial * cosine, r_imaginary + radial * sine
        t_real, t_imaginary = t_real + transverse * cosine, t_imaginary + transverse * sine
    return r_real, r_imaginary, t_real, t_imaginary
