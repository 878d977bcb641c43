"""What is the error of flat layers on a three-dimensional Earth, and does the error model describe it?

    python -m benchmarks.earths.errors [EARTH ...]

The error is a station's ratio of R or T to Z, without noise, less that of its true local profile. It is
measured in cells of lag and frequency, from one direction and as the mean over all, which is what an
inversion sees. The sizes of the error model are fitted to it. The table gives the measured power over the
model's, so a right shape gives 1 everywhere. The constants of `transd.likelihood.error_model` are those that
fit the two Earths that this takes by default, at stations outside basins where the Moho dips by under 8°.
"""

from itertools import pairwise

import numpy as np
from scipy.optimize import minimize

import forward
from benchmarks.common.options import parser_for
from benchmarks.common.tables import print_table
from benchmarks.earths.make import TUNING, earth_named
from benchmarks.earths.simulation import DELTA
from benchmarks.earths.stations import Stored
from transd.likelihood.error_model import USUAL, Sizes, kernels, powers
from transd.likelihood.sectors import Channels

FREQUENCY = np.fft.rfftfreq(512, DELTA)[1:123]
BANDS, LAGS = (0.05, 0.15, 0.3, 0.6, 1.0), (0, 2, 5, 10, 20, 30)
_FITTED = ("scattering", "reverberation", "decay", "corner", "distance")


def errors_of(earth: Stored) -> np.ndarray:
    """Angles of the motion by channel, station and frequency. The channels are each wave's R, then T."""
    stations = np.flatnonzero((earth["basement"] == 0) & (earth["dip"] < 8))
    z, r, t = np.moveaxis(
        np.fft.rfft(earth["P"][:, stations].astype(float), 512)[..., 1 : FREQUENCY.size + 1], 2, 0
    )
    flat, above = np.zeros_like(z), earth["depth"] < 130
    for column, station in enumerate(stations):
        vp, vs = (earth[name][station, above].astype(float) for name in ("vp", "vs"))
        model = forward.Model(np.r_[np.diff(earth["depth"][above]), 0], vp, vs, 0.32 * vp + 0.77)
        for row, slowness in enumerate(np.hypot(*earth["P_slowness"].T)):
            flat[row, column] = np.divide(*forward.plane_wave_response(model, slowness, FREQUENCY)[::-1])
    return np.r_[(r / z - flat) / (1 + r / z * flat.conj()), t / z / np.sqrt(1 + abs(flat) ** 2)]


def describe(name: str) -> None:
    earth = earth_named(name)
    errors, waves, grid = errors_of(earth), len(earth["P"]), np.arange(-8, 240) / 4
    about = dict.fromkeys(Channels._fields) | {
        "is_transverse": np.arange(2 * waves) >= waves,
        "own": np.ones(2 * waves),
    }
    points = {"points": np.tile(earth["P_slowness"], (2, 1))[:, None], "point_share": np.ones((2 * waves, 1))}
    between = kernels(Channels(**about | points), "P")
    cells, measured, blurs, middles = [], [], [], []
    for low, high in pairwise(BANDS):
        taper = np.cos(np.pi * np.clip((FREQUENCY - (low + high) / 2) / (high - low) / 1.5, -0.5, 0.5))
        taper /= np.sqrt(np.sum(taper**2) / FREQUENCY[0])
        for first, last in pairwise(LAGS):
            times = np.arange(first, last, 0.5)
            values = (errors @ (taper * np.exp(2j * np.pi * np.outer(times, FREQUENCY))).T).reshape(
                2 * waves, -1
            )
            blur = abs(np.exp(2j * np.pi * (times[:, None] - grid)[..., None] * FREQUENCY) @ taper) ** 2
            cells.append((f"{low:g} to {high:g}", (high - low) * (last - first)))
            measured.append((values @ values.conj().T).real / values.shape[1])
            blurs.append(blur.mean(axis=0) / 4)
            middles.append(np.sqrt(np.average(FREQUENCY**2, weights=taper**2)))

    def sizes_at(x: np.ndarray) -> Sizes:
        return USUAL._replace(direct=0, anisotropy=0, **dict(zip(_FITTED, np.exp(x), strict=True)))

    def modelled(x: np.ndarray) -> np.ndarray:
        power = np.einsum("mtc,ct->cm", powers(sizes_at(x), grid, np.array(middles), "P"), blurs)
        covariance = np.tensordot(power, between, 1)
        return covariance + 2e-3 * np.eye(2 * waves) * covariance[:, :1, :1]  # The rounding of the records.

    def deviance(x: np.ndarray) -> float:
        model = modelled(x)
        each = np.linalg.slogdet(model)[1] + np.trace(np.linalg.solve(model, measured), axis1=1, axis2=2)
        return each @ [count for _, count in cells]

    best = minimize(deviance, np.log([getattr(USUAL, key) for key in _FITTED])).x
    print(f"\n{name}: " + ", ".join(f"{key} {getattr(sizes_at(best), key):.3g}" for key in _FITTED))
    parts = {
        "R": np.eye(2 * waves)[:waves],
        "T": np.eye(2 * waves)[waves:],
        "Mean of R": np.repeat([[1, 0]], waves, 1),
    }
    rows = []
    for part, weights in parts.items():
        ratios = np.divide(
            *(np.einsum("ki,cij,kj->c", weights, c, weights) for c in (measured, modelled(best)))
        )
        for band, row in zip(
            dict.fromkeys(band for band, _ in cells), ratios.reshape(len(BANDS) - 1, -1), strict=True
        ):
            rows.append([part, band, *(f"{ratio:.1f}" for ratio in row)])
    print_table(("", "Hz", *(f"{first} to {last} s" for first, last in pairwise(LAGS))), rows)


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("earths", nargs="*", default=TUNING)
    for earth_name in parser.parse_args().earths:
        describe(earth_name)
