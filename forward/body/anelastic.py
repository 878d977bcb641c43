"""Plane waves in layers that attenuate: complex velocities in phases, in moduli and in the half-space.

The basis is that of `forward.body.propagator`, but all is complex and differs between frequencies. Two
solutions that meet the surface's conditions are carried down. In each layer they are recombined so that one
holds only upgoing P and the other only upgoing S (Kennett 1983), and so no exponential ever grows.
"""

import numpy as np

from forward.model import Model, physics_of

LEAST_DISPERSED = 0.05
"""Of a velocity over that at 1 Hz. The logarithm would turn it negative at a low enough frequency and Q."""


def complex_speed(speed: float, quality: float, frequency: np.ndarray) -> np.ndarray:
    """At frequency 0, where a spectrum must be real, the layer is elastic."""
    moving = frequency > 0
    dispersed = 1 + np.log(frequency, where=moving, out=np.zeros(frequency.size)) / (np.pi * quality)
    return speed * (np.maximum(dispersed, LEAST_DISPERSED) + 0.5j * moving / quality)


def anelastic_response(model: Model, p: float, frequency: np.ndarray, incident_s: bool) -> np.ndarray:
    """Vertical and radial spectra, at frequencies that are not negative."""
    omega, top = 2 * np.pi * frequency, int(bool(physics_of(model).water))
    # Each is indexed by solution and frequency: u_x, u_z/i, σ_zz and σ_xz/i.
    fields = np.zeros((4, 2, frequency.size), complex)
    fields[0, 0] = fields[1, 1] = 1
    if top:
        q = vertical_slowness(complex_speed(model.vp[0], model.qp[0], frequency), p)
        echo = np.exp(-2j * omega * q * model.thickness[0])
        fields[1, 1], fields[2, 1] = 1 + echo, -1j * model.density[0] / q * (1 - echo)
    u_x, u_z, normal, shear = fields
    surface = np.array([-1j * u_z, u_x])

    for index in range(top, model.vs.size):
        vp = complex_speed(model.vp[index], model.qp[index], frequency)
        vs = complex_speed(model.vs[index], model.qs[index], frequency)
        q_p, q_s, density = vertical_slowness(vp, p), vertical_slowness(vs, p), model.density[index]
        m = 2 * density * vs**2 * p
        gamma = density - m * p
        sums = np.array([m * u_x + normal, (gamma * u_x - p * normal) / q_s]) / density
        differences = np.array([(gamma * u_z + p * shear) / q_p, shear - m * u_z]) / density
        delay = np.exp(-1j * omega * np.array([q_p, q_s]) * model.thickness[index])
        mix = _inverse((sums - 1j * differences) / 2) * delay
        surface = _product(surface, mix)
        down, up = delay[:, None] * _product((sums + 1j * differences) / 2, mix), np.eye(2)[..., None]
        (p_sum, s_sum), (p_difference, s_difference) = down + up, (down - up) / 1j
        u_x, u_z = p * p_sum + q_s * s_sum, q_p * p_difference - p * s_difference
        normal, shear = gamma * p_sum - m * q_s * s_sum, m * q_p * p_difference + gamma * s_difference
    return surface[:, 1] * vs if incident_s else surface[:, 0] * vp


def vertical_slowness(speed: np.ndarray, p: float) -> np.ndarray:
    """The root with which a downgoing wave dies away. Exactly horizontal waves would make it 0."""
    q = np.sqrt(speed**-2 - p * p + 1e-30)
    return np.where(q.imag > 0, -q, q)


def _inverse(matrix: np.ndarray) -> np.ndarray:
    (a, b), (c, d) = matrix
    return np.array([[d, -b], [-c, a]]) / (a * d - b * c)


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return left[:, :1] * right[0] + left[:, 1:] * right[1]
