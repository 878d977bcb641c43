"""The grid, and the plane wave in the layered background, which is solved with the grid's own stencil.

Axes are north, east and down. Lengths are in km and times in s.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

N, NZ, DX, DZ, DT = 164, 136, 1.0, 0.5, 0.04
"""The cells along each side and in depth, their sizes, and the time step."""
DEEP = 460
"""The cells in depth of the layered background, of which the last 40 absorb."""
X = (np.arange(N) - N // 2) * DX

Rock = Callable[[float], tuple[Any, Any, Any]]
"""Vp, Vs and density at a depth, as numbers or as maps."""


def on_grid(rock: Rock, count: int) -> np.ndarray:
    """Buoyancy at half and whole depths, λ, and μ at half and whole depths, averaged over `count` cells."""
    halves = []
    for top in np.arange(2 * count) * DZ / 2:
        values = (rock(top + DZ / 2 * share) for share in (0.125, 0.375, 0.625, 0.875))
        halves.append(np.mean([(rho, 1 / (rho * vp**2), 1 / (rho * vs**2)) for vp, vs, rho in values], 0))
    upper, lower = np.array(halves[::2]), np.array(halves[1::2])
    half, whole = (upper + lower) / 2, (upper + np.r_[upper[:1], lower[:-1]]) / 2
    lame = 1 / half[:, 1] - 2 / half[:, 2]
    ground = np.array([1 / half[:, 0], 1 / whole[:, 0], lame, 1 / half[:, 2], 1 / whole[:, 2]])
    ground[4, 0] = 0  # The surface bears no shear stress.
    return ground


def _vertical_derivatives() -> list[Any]:
    """The matrices that differentiate vz, the shear stresses, vx or vy, and σzz, with their images."""
    weights = np.array([1 / 24, -9 / 8, 9 / 8, -1 / 24]) / DZ
    down, up = (sparse.diags(weights, np.arange(4) - shift, (DEEP, DEEP)).tolil() for shift in (1, 2))
    of_vz, of_shear, of_vx, of_zz = down.copy(), down.copy(), up.copy(), up.copy()
    of_vz[0, 1] += weights[0]
    of_shear[0, 1] -= weights[0]
    of_vx[1, 0] += weights[0]
    of_zz[1, 0] -= weights[0]
    of_zz[0, 0] -= weights[1]
    of_zz[0, 1] -= weights[0]
    return [matrix.tocsr() for matrix in (of_vz, of_shear, of_vx, of_zz)]


def plane_wave(
    layered: np.ndarray, phase: str, px: float, py: float, omega: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Spectra of the velocity, and of the nine terms that drive the scattered field, by depth and frequency.

    The terms are the three forces and the six strains of one time step.
    """
    b, bz, lame, mu, muz = layered
    of_vz, of_shear, of_vx, of_zz = _vertical_derivatives()
    vx, vy, vz = (sparse.eye(DEEP, 3 * DEEP, DEEP * component, format="csr") for component in range(3))
    depth, absorbing = np.arange(DEEP) * DZ, DEEP - 40
    above = sparse.diags(np.tile(np.arange(DEEP) < absorbing - 6, 3).astype(float))
    modulus, p = lame + 2 * mu if phase == "P" else mu, np.hypot(px, py)
    speed = np.sqrt(modulus[-1] * b[-1])
    q = np.sqrt(speed**-2 - p**2)
    motion = speed * np.array([px, py, -q] if phase == "P" else [q * px / p, q * py / p, p])
    delay = np.sum(np.sqrt(1 / (modulus * b) - p**2) - q) * DZ
    losses = [8 * (np.maximum(z - absorbing * DZ, 0) / 20) ** 2 for z in (depth + DZ / 2, depth)]
    velocity, terms = np.zeros((3, DEEP, omega.size), complex), np.zeros((9, DEEP, omega.size), complex)
    for column, w in enumerate(omega):
        rate, turn = 2j * np.sin(w * DT / 2) / DT, w * DX / 2 * np.array([px, py])
        kx, ky = -2j * (9 / 8 * np.sin(turn) - np.sin(3 * turn) / 24) / DX
        half, whole = (sparse.diags(1 / (1 + loss / rate)) for loss in losses)
        xx, yy, zz, xy = kx * vx, ky * vy, half @ of_vz @ vz, ky * vx + kx * vy
        xz, yz = whole @ of_vx @ vx + kx * vz, whole @ of_vx @ vy + ky * vz
        la, m, mz = (sparse.diags(values / rate) for values in (lame, mu, muz))
        sxx, syy, szz = (la @ (xx + yy + zz) + 2 * m @ strain for strain in (xx, yy, zz))
        force = [
            kx * sxx + ky * m @ xy + half @ of_shear @ mz @ xz,
            kx * m @ xy + ky * syy + half @ of_shear @ mz @ yz,
            kx * mz @ xz + ky * mz @ yz + whole @ of_zz @ szz,
        ]
        system = (sparse.diags(rate / np.r_[b, b, bz]) - sparse.vstack(force)).tocsc()
        arrival = q * np.r_[depth + DZ / 2, depth + DZ / 2, depth] + delay
        incident = np.repeat(motion, DEEP) * np.exp(rate * arrival)
        solution = spsolve(system, system @ (above @ incident) - above @ (system @ incident))
        velocity[..., column] = solution.reshape(3, -1)
        terms[..., column] = [DT * (term @ solution) for term in (*force, xx, yy, zz, xy, xz, yz)]
    return velocity, terms
