"""The hierarchical model of a patch of stations, and its collapsed Gibbs sampler.

Station i has one component zᵢ of its likelihood, a measurement yᵢ of the fields x at its place. With the
fields of `covariance.py` and the errors of `sharing.py`, all measurements are jointly normal:

    Cov(y) = K + regional error × exp(−d²/L²) + error of traces × correlation(d) + each station's own error

So the fields are integrated out, and only the components and each field's `Shape` are sampled. A station may
also stand apart, with a sampled probability. It then has a crust of its own or a wrong posterior, and neither
informs its neighbours nor learns from them.

The sampler keeps the inverse P of that covariance, on (field, station, field, station). What all other
measurements predict for one station or one field is then at hand: the error of the prediction has the
covariance Pᵢᵢ⁻¹, and is Pᵢᵢ⁻¹ (P y)ᵢ (Rasmussen and Williams 2006, section 5.4.2).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from transd.network.covariance import FRESNEL, Separations, Shape
from transd.network.gaussians import log_normal
from transd.network.likelihood import Likelihood
from transd.network.sharing import Sharing

APART = -1
"""The component of a station that stands apart."""
_UNKNOWN = 1e4
"""The variance of such a station's measurement, which makes it none."""
_APART_PRIOR = (1, 19)
"""The beta prior of the share of such stations. Its mean is that of 95 % intervals which miss."""
_STEPS = 12
"""Metropolis steps for each field's shape in a sweep. Together they cost about as much as the update of P."""
_OTHER_FIELDS = 2
"""The fields whose shapes a sweep updates beside the Moho's. A design choice, since the result depends less
on them."""


class State(NamedTuple):
    components: np.ndarray
    quantiles: np.ndarray
    """Each field's `Shape`, as quantiles of its prior."""


class Normal(NamedTuple):
    """The fields at some places, on (place, field), and their covariance at each."""

    mean: np.ndarray
    covariance: np.ndarray


class Patch:
    """The model of some stations, and its present state.

    `alone` has for each station the fields that each of its components would give without any neighbour.
    """

    def __init__(self, places: np.ndarray, stations: Sequence[Likelihood], residuals: np.ndarray) -> None:
        self.places, self.separations = places, Separations(places, places)
        self.sharing = sharing = Sharing.among(stations, residuals, self.separations.distance)
        self.size = size = len(sharing.regional)
        nearest = np.sort(self.separations.distance, axis=1)[:, 1]
        self._overlap = np.maximum(1 - (nearest / (2 * FRESNEL)) ** 2, 0) ** 2
        self._shared = np.einsum("fg,ij->figj", sharing.regional, self.separations.regional)
        self._shared += np.einsum(
            "fg,ij->figj", sharing.traces, sharing.correlation(self.separations.distance)
        )
        # A last component, of index APART, measures nothing.
        self._values = [np.r_[station.value, np.zeros((1, size))] for station in stations]
        self._own = [np.r_[sharing.own(station.error), [_UNKNOWN * np.eye(size)]] for station in stations]
        self._shares = [station.weight for station in stations]
        self._log_weights, self.alone = [], list[Normal]()
        for station, own in zip(stations, self._own, strict=True):
            # Dividing by the evidence without neighbours leaves such a station its own weights.
            total = np.eye(size) + self._shared[:, 0, :, 0] + own[:APART]
            self._log_weights.append(np.log(station.weight) - log_normal(station.value, total))
            gain = np.linalg.inv(total)
            self.alone.append(Normal(np.einsum("zij,zj->zi", gain, station.value), np.eye(size) - gain))

    @property
    def shapes(self) -> list[Shape]:
        return [Shape.at(quantiles) for quantiles in self.state.quantiles]

    def start(self, rng: np.random.Generator) -> None:
        """Begin with shapes from their prior, and with components from each station's own posterior."""
        components = np.array([rng.choice(weights.size, p=weights) for weights in self._shares])
        self.adopt(State(components, rng.random((self.size, len(Shape._fields)))))

    def adopt(self, state: State) -> None:
        self.state = State(state.components.copy(), state.quantiles.copy())
        self._fields = np.array([self.separations.among_stations(shape) for shape in self.shapes])
        self._y = np.transpose([values[z] for values, z in zip(self._values, state.components, strict=True)])
        total, fields, stations = self._shared.copy(), np.arange(self.size), np.arange(len(self.places))
        total[fields, :, fields] += self._fields
        total[:, stations, :, stations] += [
            own[z] for own, z in zip(self._own, state.components, strict=True)
        ]
        self._precision = _inverse(total.reshape(self._y.size, -1)).reshape(total.shape)

    def sweep(self, rng: np.random.Generator) -> None:
        apart = np.sum(self.state.components == APART)
        share = rng.beta(_APART_PRIOR[0] + apart, _APART_PRIOR[1] + len(self.places) - apart)
        for station in rng.permutation(len(self.places)):
            self._draw_component(station, share, rng)
        for field in rng.permutation(np.arange(1, self.size))[:_OTHER_FIELDS]:
            self._update(*self._draw_shape(field, rng))
        self._draw_shape(0, rng)
        self.adopt(self.state)  # P is made anew, which also clears the rounding errors of the updates.

    def _draw_component(self, i: int, apart: float, rng: np.random.Generator) -> None:
        values, own, old = self._values[i], self._own[i], self.state.components[i]
        rows = self._precision[:, i].reshape(self.size, -1)
        spread = np.linalg.inv(self._precision[:, i, :, i])
        predicted = values[old] - spread @ (rows @ self._y.ravel())
        fits = self._log_weights[i] + log_normal(values[:APART] - predicted, spread - own[old] + own[:APART])
        odds = np.r_[fits, np.log(apart / (1 - apart))]
        new = int(np.argmax(odds + rng.gumbel(size=odds.size)))  # The Gumbel-max trick.
        new = APART if new == fits.size else new
        if new != old:
            self._update(rows, spread, own[new] - own[old])
            self.state.components[i], self._y[:, i] = new, values[new]

    def _draw_shape(self, f: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A random walk in the quantiles, with steps of all scales. Returns the arguments of `_update`."""
        rows, quantiles = self._precision[f].reshape(len(self.places), -1), self.state.quantiles[f]
        spread = _inverse(self._precision[f, :, f])
        offset, rest, first = (
            spread @ (rows @ self._y.ravel()),
            spread - self._fields[f],
            self._fields[f].copy(),
        )
        fit = _log_density(offset, spread)
        for _ in range(_STEPS):
            trial = quantiles.copy()
            chosen = [[0], [1], [2], [0, 1], [3, 4], [3, 4]][rng.integers(6)]
            trial[chosen] += rng.normal(size=len(chosen)) * 10 ** rng.uniform(-1.5, 0)
            trial[3] %= 1
            trial = abs((trial + 1) % 2 - 1)  # Reflection at 0 and 1 keeps the proposal symmetric.
            covariance = self.separations.among_stations(Shape.at(trial))
            if (new := _log_density(offset, rest + covariance)) - fit > np.log(rng.random()):
                quantiles[:], self._fields[f], fit = trial, covariance, new
        return rows, spread, self._fields[f] - first

    def _update(self, rows: np.ndarray, spread: np.ndarray, change: np.ndarray) -> None:
        """Add `change` to one diagonal block of the covariance, by Woodbury's identity."""
        core = spread - spread @ np.linalg.solve(spread + change, spread)
        self._precision -= (rows.T @ (core @ rows)).reshape(self._precision.shape)

    def at_stations(self, rng: np.random.Generator) -> tuple[Normal, np.ndarray]:
        """The fields at the stations, and the standard scores of one joint draw of the first."""
        weights = self._weights(self._fields)
        moho = self._fields[0] - weights[0, :, 0] @ self._fields[0]
        draw = np.linalg.cholesky(moho + 1e-9 * np.eye(len(moho))) @ rng.normal(size=len(moho))
        return self._conditional(self._fields, weights), draw / np.sqrt(np.diag(moho) + 1e-9)

    @property
    def _scatter(self) -> np.ndarray:
        """The variance of the part of each station's Moho that is an error, and no relief.

        Stations whose Fresnel zones overlap see one Moho, and can differ only through scattered waves. So
        that share of the nugget is an error, which their own posteriors have not allowed for.
        """
        moho = self.shapes[0]
        return self._overlap * moho.size**2 * moho.nugget

    def filtered_moho(self) -> np.ndarray:
        """The mean and the variance of the first field at the stations without that error, in two columns."""
        across = self._fields[0] - np.diag(self._scatter)
        weights = across @ self._precision[0].reshape(len(across), -1)
        explained = np.sum(weights[:, : len(across)] * across, axis=1)
        return np.c_[weights @ self._y.ravel(), 1 - self._scatter - explained]

    def at(self, separations: Separations) -> Normal:
        """The fields at other places, by kriging."""
        across = np.array([separations.covariance(shape) for shape in self.shapes])
        fields = self._conditional(across, self._weights(across))
        fields.covariance[:, 0, 0] -= self._scatter[separations.distance.argmin(axis=1)]
        return fields

    def _weights(self, across: np.ndarray) -> np.ndarray:
        """Kriging weights on (field, place, field, station). `across` is on (field, place, station)."""
        weights = across @ self._precision.reshape(*self._y.shape, -1)
        return weights.reshape(*across.shape[:2], *self._y.shape)

    def _conditional(self, across: np.ndarray, weights: np.ndarray) -> Normal:
        explained = weights.transpose(1, 2, 0, 3) @ across.transpose(1, 0, 2)[..., None]
        return Normal(np.tensordot(weights, self._y).T, np.eye(self.size) - explained[..., 0])


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """The inverse of a positive definite matrix, through its Cholesky factor."""
    lower = lapack.dpotri(np.linalg.cholesky(matrix), lower=True)[0]
    return lower + np.tril(lower, -1).T


def _log_density(offset: np.ndarray, covariance: np.ndarray) -> float:
    """As `log_normal`, for one large matrix."""
    factor, whitened, failed = lapack.dposv(covariance, offset)
    return -np.inf if failed else -offset @ whitened / 2 - np.log(factor.diagonal()).sum()
