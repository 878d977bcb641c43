"""Anisotropic layers that `forward.body.coupled` cannot do: under water, with Q, or with evanescent waves.

Each layer's waves are the eigenvectors of Stroh's matrix. They are joined as in `forward.body.anelastic`, so
that no exponential grows. x points along R, y along T and z down.
"""

import numpy as np

from forward.body.anelastic import complex_speed, vertical_slowness
from forward.model import Model, is_anisotropic, physics_of


def stroh_response(
    model: Model, p: float, back_azimuth: float, frequency: np.ndarray, incident_s: bool
) -> np.ndarray:
    """Z, R and T, at frequencies that are not negative."""
    omega, physics = 2 * np.pi * frequency[:, None], physics_of(model)
    dispersive = frequency if physics.attenuation else np.ones(1)
    # Three solutions that the surface allows, as displacement and traction over −iω.
    fields = np.tile(np.eye(6, 3, dtype=complex), (frequency.size, 1, 1))
    if physics.water:
        q = vertical_slowness(complex_speed(model.vp[0], model.qp[0], frequency), p)
        echo = np.exp(-2j * omega[:, 0] * q * model.thickness[0])
        fields[:, 2, 2], fields[:, 5, 2] = 1 + echo, model.density[0] / q * (echo - 1)
    motion = fields[:, :3]
    for index in np.flatnonzero(model.vs).tolist():
        q, waves = _waves(_stiffness(model, index, back_azimuth, dispersive), model.density[index], p)
        if not is_anisotropic(model)[index]:
            waves = _unmixed(waves)
        up, down = np.split(np.linalg.solve(waves, fields), 2, axis=1)
        mix = np.linalg.inv(up) * np.exp(1j * omega * q[:, :3] * model.thickness[index])[:, None]
        reflection = np.exp(-1j * omega * q[:, 3:] * model.thickness[index])[..., None] * down @ mix
        motion, fields = motion @ mix, waves[..., :3] + waves[..., 3:] @ reflection

    each = np.arange(len(waves))
    incident = incident_s * (
        1 + np.argmin(abs(waves[:, 1, 1:3]) / np.linalg.norm(waves[:, :3, 1:3], axis=1), 1)
    )
    u = waves[each, :3, incident]
    size = np.sqrt(np.sum(u * u, axis=1))
    size *= np.where(((u[:, 0] - (not incident_s) * u[:, 2]) / size).real < 0, -1, 1)
    x, y, z = motion[np.arange(frequency.size), :, incident].T / size
    return np.array([-z, x, y])


def _stiffness(model: Model, index: int, back_azimuth: float, frequency: np.ndarray) -> np.ndarray:
    """c_ijkl, after an axis of frequency."""
    A, L = (
        model.density[index] * complex_speed(speed[index], quality[index], frequency) ** 2
        for speed, quality in ((model.vp, model.qp), (model.vs, model.qs))
    )
    C, F, N = model.phi[index] * A, model.eta[index] * (A - 2 * L), model.xi[index] * L
    angle, plunge = np.radians([model.trend[index] - back_azimuth, model.plunge[index]])
    axis = np.array([-np.cos(plunge) * np.cos(angle), -np.cos(plunge) * np.sin(angle), np.sin(plunge)])
    one, along = np.eye(3), np.outer(axis, axis)

    def paired(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.einsum("ij,kl->ijkl", a, b)

    def crossed(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.einsum("ik,jl->ijkl", a, b) + np.einsum("il,jk->ijkl", a, b)

    terms = (
        (A - 2 * N, paired(one, one)),
        (N, crossed(one, one)),
        (F - A + 2 * N, paired(one, along) + paired(along, one)),
        (L - N, crossed(one, along) + crossed(along, one)),
        (A + C - 2 * F - 4 * L, paired(along, along)),
    )
    return np.sum([np.multiply.outer(modulus, tensor) for modulus, tensor in terms], axis=0)


def _waves(c: np.ndarray, density: float, p: float) -> tuple[np.ndarray, np.ndarray]:
    """Vertical slownesses, and waves in columns: the upgoing first, and P before S."""
    level, mixed, compliance = c[:, :, 0, :, 0], c[:, :, 0, :, 2], np.linalg.inv(c[:, :, 2, :, 2])
    corner = -p * compliance @ mixed.swapaxes(1, 2)
    inertia = density * np.eye(3) - p * p * level - p * mixed @ corner
    q, waves = np.linalg.eig(np.block([[corner, compliance], [inertia, corner.swapaxes(1, 2)]]))
    flux = np.sum(waves[:, :3].conj() * waves[:, 3:], axis=1).real
    goes_down = np.where(abs(q.imag) > 1e-9, q.imag < 0, flux > 0)
    order = np.lexsort(((q * q).real, goes_down))
    return np.take_along_axis(q, order, 1), np.take_along_axis(waves, order[:, None], 2)


def _unmixed(waves: np.ndarray) -> np.ndarray:
    """Any two mixtures of SV and SH are eigenvectors of an isotropic layer. This gives the pure ones."""
    waves, is_sh = waves.copy(), np.arange(6) % 3 == 1
    for first in (1, 4):
        pair = waves[:, :, first : first + 2].copy()
        for column, kept in enumerate((~is_sh, is_sh)):
            parts = pair * kept[:, None]
            larger = np.linalg.norm(parts, axis=1).argmax(axis=1)
            waves[:, :, first + column] = parts[np.arange(len(waves)), :, larger]
    return waves
