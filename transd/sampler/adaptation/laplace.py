"""Laplace approximations: climb from a model to its local peak, and fit a Gaussian there."""

from math import exp, sqrt

import numpy as np
from numpy.random import Generator

from forward.compiled.lanes import Record
from transd.jit import entry
from transd.likelihood.dataset import FIT
from transd.likelihood.joint import fit_all
from transd.sampler.adaptation.birth_proposal import draw_depth
from transd.sampler.adaptation.coordinates import from_coordinates, log_jacobian, to_coordinates
from transd.sampler.adaptation.mixture import Component, Mixture
from transd.sampler.earth import EARTH
from transd.sampler.prior import HIGH, LOW, build_layers, log_prior
from transd.sampler.tempering import Posterior

_MOST_COORDINATES = 48
"""Coordinates. In more, a Gaussian is too poor a likeness for a jump to be accepted."""
_CLIMBS = 5
_LINE_SEARCH = np.array([[0], [0.3], [1.0]])
_WIDENING = 1.15
# By kind of coordinate: time, as a fraction of that to the greatest depth; log Vs; Vp/Vs.
_DIFFERENCES = np.array([5e-6, 1e-4, 1e-3])
_WIDEST = np.array([0.05, 0.15, 0.35])


class LaplaceFitter:
    def __init__(self, posterior: Posterior) -> None:
        prior, terms = posterior.prior, posterior.terms
        self._prior, self._posterior = prior, posterior
        self._parts = np.repeat(terms["parts"], terms["count"])
        self._units = np.array([prior[0].max_depth / prior[0].bound_vs[[LOW, HIGH], 0].mean(), 1, 1])
        self._earth = np.zeros(1, EARTH)
        self._earth["shared_vpvs"] = prior[0].vpvs[:, LOW]
        self._earth["site"] = prior[0].site[LOW]

    def locate(self, earth: np.ndarray) -> tuple[int, np.ndarray]:
        """The number of interfaces and the coordinates of an array of one EARTH record."""
        size = _locate(earth, self._prior)
        return int(earth["n"][0]), earth["coordinates"][0, :size]

    def neighbour(self, mixture: Mixture, birth_proposal: Record, rng: Generator) -> tuple[int, np.ndarray]:
        """A component's centre with an interface taken out, or one of no contrast put in, or both."""
        component = np.searchsorted(mixture.cumulative_weight, rng.random(), "right")
        n, prior = int(mixture.interfaces[component]), self._prior[0]
        centre = mixture.centre[: mixture.size[component], component]
        times, log_vs, vpvs = centre[:n].tolist(), centre[n : 2 * n + 1], centre[2 * n + 1 :]
        layers, chance = list(range(n + 1)), rng.random()
        if chance < 0.4 and n:
            lost = rng.integers(n)
            del times[lost], layers[lost + rng.integers(2)]
        if (chance > 0.15 and len(times) < prior.interfaces[HIGH]) or len(times) < prior.interfaces[LOW]:
            depth, host, top = draw_depth(birth_proposal, prior, rng), 0, 0.0
            while (
                host < len(times) and (thickness := (times[host] - top) * exp(log_vs[layers[host]])) <= depth
            ):
                depth, host, top = depth - thickness, host + 1, times[host]
            times.insert(host, top + depth / exp(log_vs[layers[host]]))
            layers.insert(host, layers[host])
        return len(times), np.concatenate(
            [times, log_vs[layers], vpvs[layers] if prior.vpvs_per_layer else vpvs]
        )

    def climb(self, n: int, point: np.ndarray, noise: np.ndarray) -> Component | None:
        """By Gauss-Newton steps, damped so that no direction is wider than the Gaussian can be trusted.

        Only the sizes of residuals are known. Their slopes see one of the two parts of a complex residual,
        so those count twice in the curvature.
        """
        if point.size > _MOST_COORDINATES:
            return None
        self._earth["n"], self._earth["noise"] = n, noise
        kinds = np.repeat([0, 1, 2], [n, n + 1, point.size - 2 * n - 1])
        difference, widest = (self._units * _DIFFERENCES)[kinds], (self._units * _WIDEST)[kinds]
        fits = np.zeros(self._posterior.terms.size, FIT)
        offsets, damping = np.eye(point.size + 1, point.size, -1) * difference, np.diag(widest**-2.0)
        for _ in range(_CLIMBS):
            _, residuals = self._probe(point + offsets, fits)
            slopes = (residuals[1:] - residuals[0]) / difference[:, None]
            curvature = (slopes * self._parts) @ slopes.T + damping
            if not curvature.trace() * widest.max() ** 2 < 1e14:
                return None
            trials = point - _LINE_SEARCH * np.linalg.solve(curvature, slopes @ residuals[0])
            heights, _ = self._probe(trials, fits)
            point = trials[heights.argmax()]
            if not heights.max() > heights[0] + 0.3:
                break
        if not np.isfinite(heights.max()):
            return None
        whitening = np.linalg.cholesky(curvature[::-1, ::-1]).T[::-1, ::-1] / _WIDENING
        return Component(n, point, np.ascontiguousarray(whitening), float(heights.max()))

    def _probe(self, points: np.ndarray, fits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        heights, residuals = np.empty(len(points)), np.empty((len(points), self._parts.size))
        _probe(points, self._earth, self._posterior, fits, heights, residuals)
        return heights, residuals


@entry
def _locate(earth: np.ndarray, prior: np.ndarray) -> int:
    return to_coordinates(earth[0], prior[0], earth[0].coordinates)


@entry
def _probe(
    points: np.ndarray,
    earths: np.ndarray,
    posterior: Posterior,
    fits: np.ndarray,
    heights: np.ndarray,
    residuals: np.ndarray,
) -> None:
    """At each point, the log posterior density and the size of every residual in standard deviations.

    A point outside the prior repeats the residuals of the point before it.
    """
    earth, prior, terms = earths[0], posterior.prior, posterior.terms
    for row in range(len(points)):
        from_coordinates(points[row], earth.n, prior[0], earth)
        heights[row] = log_prior(earth, prior[0])
        if heights[row] > -np.inf:
            size = build_layers(earth, prior[0], posterior.table)
            log_likelihood = fit_all(terms, posterior.table, size, earth.noise, fits)
            heights[row] += log_jacobian(points[row], earth.n) + log_likelihood
        column = 0
        for t in range(fits.size):
            for k in range(terms[t].count):
                residuals[row, column] = sqrt(2 * fits[t].precision[k] * fits[t].power[k])
                column += 1
