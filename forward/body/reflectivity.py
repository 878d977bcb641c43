"""The exact response of any flat layers, with Q, anisotropy, water and evanescent waves, in NumPy.

The solutions that the surface allows are carried down. In each layer they are recombined so that each holds
one upgoing wave alone, and so no exponential ever grows (Kennett 1983). An isotropic layer's waves are known
in closed form. An anisotropic layer's are the eigenvectors of Stroh's (1962) matrix.

x points along R, y along T and z down. A field is the displacement and then the traction over −iω, each in
the order x, z, y, so that y can be dropped where nothing couples SH to P and SV. The last axis is frequency.
"""

from typing import NamedTuple

import numpy as np

from forward.attenuation import complex_speed
from forward.body.water import sea_floor
from forward.compiled.elementary import DOUBLE
from forward.compiled.jit import entry
from forward.model import Model, Water, is_anisotropic, physics_of


class _Basis(NamedTuple):
    """The plane waves of one layer: the upgoing first, and P before S."""

    q: np.ndarray
    """Their vertical slownesses."""
    fields: np.ndarray
    """One column for each wave."""
    inverse: np.ndarray


def reflectivity_response(
    model: Model, p: float, back_azimuth: float, frequency: np.ndarray, incident_s: bool
) -> np.ndarray:
    """The spectra of Z and R, and of T if any layer is anisotropic, at frequencies that are not negative."""
    physics, anisotropic = physics_of(model), is_anisotropic(model)
    size = 3 if anisotropic.any() else 2
    fields = np.eye(2 * size, size, dtype=complex)[..., None].repeat(frequency.size, axis=2)
    if physics.water:
        water = Water(model.thickness[0], model.vp[0], model.density[0], model.qp[0])
        sea = np.empty((2, 2, frequency.size))
        _fill_sea_floor(sea, water, float(p), frequency)
        u_z, stress = sea[:, 0] + 1j * sea[:, 1]
        fields[1, 1], fields[size + 1, 1] = 1j * u_z, stress

    motion = fields[:size]
    dispersive = frequency if physics.attenuation else np.ones(1)  # Elastic waves suit all frequencies.
    for index in np.flatnonzero(model.vs).tolist():
        vp = complex_speed(model.vp[index], model.qp[index], dispersive)
        vs = complex_speed(model.vs[index], model.qs[index], dispersive)
        if anisotropic[index]:
            basis = _stroh_basis(_stiffness(model, index, vp, vs, back_azimuth), model.density[index], p)
        else:
            basis = _isotropic_basis(vp, vs, model.density[index], p, size)
        phase = 2j * np.pi * frequency * basis.q * model.thickness[index]
        up, down = np.split(_product(basis.inverse, fields), 2)
        mix = _inverse(up) * np.exp(phase[:size])
        reflection = np.exp(-phase[size:, None]) * _product(down, mix)
        motion = _product(motion, mix)
        fields = basis.fields[:, :size] + _product(basis.fields[:, size:], reflection)

    # The incident S is the one with less SH. The wave is scaled to unit displacement, towards +R or up.
    waves, each = np.broadcast_to(basis.fields[:size, :size], motion.shape), np.arange(frequency.size)
    incident = 1 + (abs(waves[-1]) / np.linalg.norm(waves, axis=0))[1:].argmin(axis=0) if incident_s else 0
    u = waves[:, incident, each]
    length = np.sqrt(np.sum(u * u, axis=0))
    length *= np.copysign(1, ((u[0] if incident_s else u[0] - u[1]) / length).real)
    x, z, *y = motion[:, incident, each] / length
    return np.array([-z, x, *y])


@entry
def _fill_sea_floor(sea: np.ndarray, water: Water, p: float, frequency: np.ndarray) -> None:
    sea_floor(sea, water, p, frequency, water.qp, DOUBLE)


def vertical_slowness(speed: np.ndarray, p: float) -> np.ndarray:
    """The root with which a downgoing wave decays. It is never exactly 0, even at grazing incidence."""
    q = np.sqrt(1 / (speed * speed) - p * p + 1e-30)
    return np.where(q.imag > 0, -q, q)


def _isotropic_basis(vp: np.ndarray, vs: np.ndarray, density: float, p: float, size: int) -> _Basis:
    """P, SV and, if `size` is 3, SH. They are orthogonal under u·τ′ + τ·u′, which gives the inverse."""
    q_p, q_s = np.multiply.outer([-1, 1], vertical_slowness(np.array([vp, vs]), p)).swapaxes(0, 1)
    rigidity = density * vs * vs
    m, gamma = 2 * rigidity * p, density - 2 * rigidity * p * p
    # The axes are displacement or traction, component, up or down, wave, and frequency.
    parts = np.zeros((2, size, 2, size, vs.size), complex)
    u, traction = parts
    u[0, :, 0], u[1, :, 0], traction[0, :, 0], traction[1, :, 0] = p, q_p, m * q_p, gamma
    u[0, :, 1], u[1, :, 1], traction[0, :, 1], traction[1, :, 1] = -q_s, p, -gamma, m * q_s
    if size == 3:
        u[2, :, 2], traction[2, :, 2] = 1, rigidity * q_s
    fields = parts.reshape(2 * size, 2 * size, -1)
    dual = np.roll(fields, size, axis=0)
    q = np.stack([q_p, q_s, q_s][:size], axis=1).reshape(2 * size, -1)
    return _Basis(q, fields, (dual * (1 / np.sum(dual * fields, axis=0))).swapaxes(0, 1))


def _stiffness(model: Model, index: int, vp: np.ndarray, vs: np.ndarray, back_azimuth: float) -> np.ndarray:
    """The tensor c_ijkl of a hexagonal layer, from Love's parameters. Here frequency is the first axis."""
    A, L = model.density[index] * vp**2, model.density[index] * vs**2
    C, F, N = model.phi[index] * A, model.eta[index] * (A - 2 * L), model.xi[index] * L
    angle, plunge = np.radians([model.trend[index] - back_azimuth, model.plunge[index]])
    axis = np.array([-np.cos(plunge) * np.cos(angle), np.sin(plunge), -np.cos(plunge) * np.sin(angle)])
    one, along, paired = np.eye(3), np.outer(axis, axis), np.multiply.outer

    def crossed(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.einsum("ik,jl->ijkl", a, b) + np.einsum("il,jk->ijkl", a, b)

    return (
        paired(A - 2 * N, paired(one, one))
        + paired(N, crossed(one, one))
        + paired(F - A + 2 * N, paired(one, along) + paired(along, one))
        + paired(L - N, crossed(one, along) + crossed(along, one))
        + paired(A + C - 2 * F - 4 * L, paired(along, along))
    )


def _stroh_basis(c: np.ndarray, density: float, p: float) -> _Basis:
    """The six waves of any solid. A wave goes down if it decays downwards, or else if its energy does."""
    level, mixed, compliance = c[:, :, 0, :, 0], c[:, :, 0, :, 1], np.linalg.inv(c[:, :, 1, :, 1])
    corner = -p * compliance @ mixed.swapaxes(1, 2)
    inertia = density * np.eye(3) - p * p * level - p * mixed @ corner
    q, fields = np.linalg.eig(np.block([[corner, compliance], [inertia, corner.swapaxes(1, 2)]]))
    flux = np.sum(fields[:, :3].conj() * fields[:, 3:], axis=1).real
    goes_down = np.where(abs(q.imag) > 1e-9, q.imag < 0, flux > 0)
    order = np.lexsort(((q * q).real, goes_down))
    q, fields = np.take_along_axis(q, order, 1), np.take_along_axis(fields, order[:, None], 2)
    return _Basis(*(np.moveaxis(part, 0, -1) for part in (q, fields, np.linalg.inv(fields))))


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """For a 2×2 matrix the closed form is many times faster than LAPACK."""
    if len(matrix) > 2:
        return np.linalg.inv(matrix.T).T
    (a, b), (c, d) = matrix
    return np.array([[d, -b], [-c, a]]) * (1 / (a * d - b * c))


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("ij...,jk...->ik...", left, right)
