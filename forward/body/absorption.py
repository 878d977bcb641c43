"""The sampler's approximation of attenuation: Q enters the phases, and interfaces stay elastic.

To first order in 1/Q, a wave that goes up through a layer is rotated by the complex angle

    −2πf q h + t* (2 f ln f + iπ f),        t* = h / (Q v² q)

The second part costs twice as much as the layer itself, and most interfaces are too weak to tell on which
side of them it acts. So t* is gathered over several layers, and applied where that begins to matter. An
evanescent wave is left elastic.
"""

from math import pi, sqrt
from typing import Annotated, Any

import numpy as np

from forward.body.propagator import FREQUENCY_LANES, Solutions, normalise
from forward.compiled.elementary import SINGLE, cos_sin, cosh_sinh, rough_log
from forward.compiled.jit import inlined, kernel

_SMALL_LOSS = 0.25
"""The loss πf t* up to which two terms of their series give cosh and sinh within 2e-4."""
_MOST_MISPLACED = 1e-3
"""The most that t* times the frequency may add up to, weighted by the contrasts in Vs that it has wrongly
been carried past. The error of R/Z is of this size."""
_MOST_GROWTH = 5.0
"""The e-folds by which attenuation may grow the solution before it is normalised. With the at most 12 of one
more layer, its square stays far below the largest single, e⁸⁸."""
_P, _S = range(2)


class LossySolution(Solutions):
    log_frequency: Annotated[np.ndarray, np.float32, FREQUENCY_LANES]
    highest: np.float32
    """The highest frequency."""
    t_star: Annotated[np.ndarray, np.float32, 2]
    """What P and S have gathered, and not yet lost."""
    misplaced: Annotated[np.ndarray, np.float32, 2]
    growth: np.float32


@kernel
def prepare_absorption(waves: LossySolution, quality: np.ndarray | None) -> None:
    """Fill the fields that `gather_loss` needs, unless the model has no Q."""
    if quality is None:
        return
    for k in range(waves.count):
        waves.log_frequency[k] = rough_log(waves.frequency[k])
    highest = np.float32(0)
    for k in range(waves.count):
        highest = max(highest, waves.frequency[k])
    waves.highest, waves.growth = highest, np.float32(0)
    waves.t_star[:] = waves.misplaced[:] = 0


@inlined
def gather_loss(waves: LossySolution, layers: Any, qp: Any, qs: Any, index: int, p: float) -> None:
    """Add the loss of the layer that has just been crossed, and apply it if the interface above needs that.

    `qp` and `qs` are the layers' own, or None.
    """
    if qp is None:
        return
    # What has been gathered must not pass the surface, nor reach an evanescent wave.
    is_last = index == 0 or p * layers.vp[index - 1] >= 1
    contrast = 1e6 if is_last else abs(layers.vs[index - 1] / layers.vs[index] - 1)
    for wave, speed, quality in ((_P, layers.vp[index], qp[index]), (_S, layers.vs[index], qs[index])):
        waves.t_star[wave] += _t_star(layers.thickness[index], quality, 1 / (speed * speed), p)
        waves.misplaced[wave] += contrast * waves.t_star[wave]
        if waves.misplaced[wave] * waves.highest > _MOST_MISPLACED:
            _absorb(waves, wave)


@inlined
def regain_loss(
    waves: LossySolution, layers: Any, qp: Any, qs: Any, index: int, distance: float, p: float
) -> None:
    """Apply the inverse of the loss, for a solution that has gone this far down in a layer."""
    if qp is None:
        return
    for wave, speed, quality in ((_P, layers.vp[index], qp[index]), (_S, layers.vs[index], qs[index])):
        waves.t_star[wave] = -_t_star(distance, quality, 1 / (speed * speed), p)
        _absorb(waves, wave)


@inlined
def _t_star(thickness: float, quality: float, square: float, p: float) -> float:
    """t* in a layer of this squared slowness. Near grazing q is the size of its complex value, 1/(v √Q)."""
    loss = square / quality
    return thickness * loss / sqrt(max(square - p * p, loss)) if loss and square > p * p else 0.0


@kernel
def _absorb(waves: LossySolution, wave: int) -> None:
    x, y = (waves.p_sum, waves.p_difference) if wave == _P else (waves.s_sum, waves.s_difference)
    real = np.float32
    slowing, rate = real(waves.t_star[wave] / pi), real(waves.t_star[wave] * pi)
    if abs(rate) * waves.highest < _SMALL_LOSS:
        for k in range(waves.count):
            f, loss = waves.frequency[k], waves.frequency[k] * rate
            hyperbolic = real(1) + real(1 / 2) * loss * loss, loss + real(1 / 6) * loss * (loss * loss)
            _rotate(x, y, k, cos_sin(f * slowing * waves.log_frequency[k], SINGLE), hyperbolic)
    else:
        for k in range(waves.count):
            f, hyperbolic = waves.frequency[k], cosh_sinh(waves.frequency[k] * rate, SINGLE)
            _rotate(x, y, k, cos_sin(f * slowing * waves.log_frequency[k], SINGLE), hyperbolic)
    waves.t_star[wave] = waves.misplaced[wave] = 0
    waves.growth += rate * waves.highest
    if waves.growth > _MOST_GROWTH:
        normalise(waves)
        waves.growth = np.float32(0)


@inlined
def _rotate(
    x: np.ndarray, y: np.ndarray, k: int, circular: tuple[float, float], hyperbolic: tuple[float, float]
) -> None:
    """(x, y) ← (x cos z + y sin z, y cos z − x sin z): by the real part of z, then by its imaginary part."""
    (c, s), (cosh, sinh) = circular, hyperbolic
    x0, x1 = c * x[0, k] + s * y[0, k], c * x[1, k] + s * y[1, k]
    y0, y1 = c * y[0, k] - s * x[0, k], c * y[1, k] - s * x[1, k]
    x[0, k], x[1, k] = cosh * x0 - sinh * y1, cosh * x1 + sinh * y0
    y[0, k], y[1, k] = cosh * y0 + sinh * x1, cosh * y1 - sinh * x0
