"""Random three-dimensional Earths, and the truth beneath their stations."""

from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from benchmarks.earths.background import DX, DZ, NZ, N, X


class Kind(NamedTuple):
    """The statistics of a kind of Earth. Lengths are in km."""

    crust: float
    """The rms of ln Vs in the crust."""
    surface: float
    """What is added to that at the surface, and fades over 2 km."""
    relief: float
    """The rms of the Moho's relief."""
    ramp: float = 0.0
    """The amplitude of a wave in the Moho, 140 km long."""
    basin: float = 0.0
    """The depth of a round basin, 34 km wide."""
    lengths: tuple[float, float, float] = (2, 4, 4)
    """The correlation lengths of Vs: down, east and north."""
    hurst: float = 0.4
    relief_length: float = 12.0
    transition: float = 0.0
    """The thickness over which crust passes into mantle."""
    conrad_relief: float = 0.0
    """The rms of the relief on the top of the lower crust."""


KINDS = {
    "craton": Kind(0.03, 0.05, 0.8),
    "orogen": Kind(0.045, 0.08, 1.0, ramp=5.5, basin=3.0),
    # Accreted terranes: stronger and rougher heterogeneity that is drawn out along a strike, an uneven
    # mid-crustal interface, and a Moho that is both rough and gradual.
    "terrane": Kind(0.055, 0.10, 1.4, 2.0, 0.0, (1.5, 3, 9), 0.2, 8.0, transition=3.0, conrad_relief=2.5),
}
STATIONS = np.array([(north, east) for north in range(-24, 25, 8) for east in range(-24, 25, 8)], float)
_NORTH, _EAST = np.meshgrid(X, X)
_DEPTHS = np.arange(0.25, 410, 0.5)


def _random_field(rng: np.random.Generator, steps: tuple, lengths: tuple, hurst: float) -> np.ndarray:
    """A map or a volume with von Kármán's spectrum and unit variance."""
    shape = (NZ, N, N)[-len(steps) :]
    axes = (2 * np.pi * np.fft.fftfreq(n, d) * a for n, d, a in zip(shape, steps, lengths, strict=True))
    squares = sum(k**2 for k in np.meshgrid(*axes, sparse=True, indexing="ij"))
    spectrum = (1 + squares) ** -(hurst / 2 + len(shape) / 4)
    field = scipy.fft.ifftn(scipy.fft.fftn(rng.normal(size=shape)) * spectrum).real
    return (field - field.mean()) / field.std()


def _fading(start: float, end: float) -> np.ndarray:
    """A map that falls from 1 to 0 between these distances from the middle of the box."""
    along = np.sin(np.pi / 2 * np.clip((end - abs(X)) / (end - start), 0, 1)) ** 2
    return np.outer(along, along)


class Earth:
    def __init__(self, name: str, seed: int) -> None:
        rng, kind = np.random.default_rng(seed), KINDS[name]
        self.kind, self.mean_moho = kind, rng.uniform(34, 43)
        self.mean_conrad = rng.uniform(0.35, 0.55) * self.mean_moho
        self.upper, self.lower, self.vpvs = rng.uniform([3.4, 3.7, 1.70], [3.6, 3.9, 1.80])
        if name == "craton":
            lid, self.mld, self.lab = rng.uniform([4.62, 85, 160], [4.72, 115, 180])
            depths = self.mld - 2, self.mld + 2, self.mld + 35, self.lab - 18, self.lab + 18
            self.mantle = depths, lid * np.array([1, 0.95, 0.985, 0.985, 0.95])
        else:
            lid, self.mld, self.lab = rng.uniform(4.45, 4.55), np.nan, rng.uniform(75, 105)
            self.mantle = (
                (self.lab - 6, self.lab + 6, 140, 200),
                np.array([lid, 0.93 * lid, 0.93 * lid, 4.42]),
            )
        towards, (north, east) = rng.uniform(0, 2 * np.pi), rng.choice([-18, 18], 2)
        ramp = kind.ramp * np.sin(2 * np.pi * (_NORTH * np.cos(towards) + _EAST * np.sin(towards)) / 140)
        relief = kind.relief * _random_field(rng, (DX, DX), (kind.relief_length,) * 2, 1.5)
        self.moho = self.mean_moho + (ramp + relief) * _fading(38, 66)
        self.basement = kind.basin * np.maximum(1 - (np.hypot(_NORTH - north, _EAST - east) / 17) ** 2, 0)
        self.fields = [_random_field(rng, (DZ, DX, DX), kind.lengths, kind.hurst) for _ in range(2)]
        relief = kind.conrad_relief * _random_field(rng, (DX, DX), (12, 12), 1.5)
        self.conrad, self.edge = self.mean_conrad + relief * _fading(38, 66), _fading(54, 66)

    def _rock(self, z: float, moho: Any, conrad: Any, basement: Any) -> tuple[Any, Any]:
        upper = self.upper * (1 - 0.10 * np.exp(-z / 1.5)) + 0.004 * z
        crust = np.where(z < conrad, upper, self.lower + 0.004 * (z - 0.7 * self.mean_moho))
        in_mantle = np.clip(0.5 + (z - moho) / max(self.kind.transition, 1e-9), 0, 1)
        vs = crust + in_mantle * (np.interp(z, *self.mantle) - crust)
        vpvs = self.vpvs + 0.0012 * (z - self.mean_moho / 2)
        vpvs = vpvs + in_mantle * (1.79 - vpvs)
        vs, vpvs = np.where(z < basement, 2.3 + 0.15 * z, vs), np.where(z < basement, 1.85, vpvs)
        return vs * vpvs, vs

    def layered(self, z: float) -> tuple[Any, Any, Any]:
        """Vp, Vs and density of the background."""
        vp, vs = self._rock(z, self.mean_moho, self.mean_conrad, 0)
        return vp, vs, 0.32 * vp + 0.77

    def whole(self, z: float) -> tuple[Any, Any, Any]:
        """Maps of Vp, Vs and density."""
        vp, vs = self._rock(z, self.moho, self.conrad, self.basement)
        in_crust = np.hypot(self.kind.crust, self.kind.surface * np.exp(-z / 2))
        strength = np.where(z < self.moho, in_crust, 0.012) * self.edge * np.clip((58 - z) / 5, 0, 1)
        shared, own = (np.clip(field[min(int(z / DZ), NZ - 1)], -3, 3) * strength for field in self.fields)
        vp, vs = vp * np.exp(0.85 * shared + 0.3 * own), vs * np.exp(shared)
        return vp, vs, 0.32 * vp + 0.77

    def truth(self) -> dict[str, Any]:
        """The Moho and the basement under each station, and its dip and profiles averaged over 10 km.

        The regional profile is the mean within 50 km of the middle. Velocities are averaged in slowness, and
        pass into ak135's between 205 and 410 km.
        """
        i, j = np.round(STATIONS.T / DX).astype(int) + N // 2
        near = [np.hypot(_NORTH - north, _EAST - east) <= 10 for north, east in STATIONS]
        weights = np.array([*near, np.hypot(_NORTH, _EAST) <= 50], float).reshape(-1, N * N)
        weights /= weights.sum(axis=1, keepdims=True)
        means = [[1 / (weights @ (1 / v.ravel())) for v in self.whole(z)[:2]] for z in _DEPTHS]
        vp, vs = (
            v * np.interp(_DEPTHS, [205, 410], [1, deepest / v[-1, -1]])
            for v, deepest in zip(np.transpose(means, (1, 2, 0)), (9.03, 4.87), strict=True)
        )
        to_east, to_north = (weights[:-1] @ slope.ravel() for slope in np.gradient(self.moho, DX))
        return {
            "stations": STATIONS,
            "moho": self.moho[j, i],
            "basement": self.basement[j, i],
            "dip": np.degrees(np.arctan(np.hypot(to_north, to_east))),
            "dip_direction": np.degrees(np.arctan2(to_east, to_north)) % 360,
            "depth": _DEPTHS,
            "vp": vp[:-1],
            "vs": vs[:-1],
            "regional_vp": vp[-1],
            "regional_vs": vs[-1],
            "mld": self.mld,
            "lab": self.lab,
            "moho_map": self.moho.T[N // 2 - 50 : N // 2 + 51, N // 2 - 50 : N // 2 + 51],
        }
