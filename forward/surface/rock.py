"""One layer as surface waves see it. Attenuation makes its velocities differ from period to period."""

from math import pi
from typing import Any, NamedTuple

from forward.body.anelastic import LEAST_DISPERSED
from forward.compiled.jit import inlined
from forward.compiled.lanes import Record
from forward.model import Layers, value_in


class Rock(NamedTuple):
    """The last five are None where the model lacks them."""

    vp: float
    vs: float
    density: float
    qp: Any
    qs: Any
    xi: Any
    phi: Any
    eta: Any


@inlined
def rock_of(layers: Layers, index: int) -> Rock:
    return Rock(
        layers.vp[index],
        layers.vs[index],
        layers.density[index],
        value_in(layers.qp, index),
        value_in(layers.qs, index),
        value_in(layers.xi, index),
        value_in(layers.phi, index),
        value_in(layers.eta, index),
    )


@inlined
def dispersed(speed: float, quality: float | None, sweep: Record, k: int) -> float:
    """At the frequency of lane k."""
    if quality is None:
        return speed
    return speed * max(1 + sweep.log_frequency[k] * (1 / (pi * quality)), LEAST_DISPERSED)


@inlined
def times(value: float, factor: float | None) -> float:
    if factor is None:
        return value
    return value * factor
