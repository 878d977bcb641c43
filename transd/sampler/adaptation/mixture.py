"""Independence proposals from a mixture of Laplace approximations, which warm-up has fitted to the posterior.

Real posteriors hold many layerings that differ by an interface or two. Births find the way from one to the
next only rarely, since the other layers have to adjust at the same moment. The mixture has one Gaussian
component for each layering that warm-up met (see `laplace`). A jump is a draw from it, so one accepted jump
renews the whole model. A poor mixture costs time, never correctness.
"""

from math import exp, inf, log, pi
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from forward.compiled.jit import kernel
from forward.compiled.lanes import Record
from transd.sampler.adaptation.coordinates import from_coordinates, log_jacobian, to_coordinates

_MOST_COMPONENTS = 500
_FLATTENING = 0.7
"""Weights are raised to this power: a jump suffers far more from too little weight than from too much."""
_NEGLIGIBLE = 10.0
_TWIN = 1.5
"""A component whose centre has a smaller χ² under a better component adds nothing."""
_FAR = 70.0
"""A component's density counts as zero this far above twice the mean of its χ². No draw ever lands there."""


class Component(NamedTuple):
    interfaces: int
    centre: np.ndarray
    whitening: np.ndarray
    """Lower triangular W, such that W (x − centre) is standard normal."""
    log_height: float
    """The log posterior density at the centre."""


class Mixture(NamedTuple):
    """One row per component, padded with zeros to the greatest number of coordinates."""

    interfaces: np.ndarray
    size: np.ndarray
    centre: np.ndarray
    whitening: np.ndarray
    log_height: np.ndarray
    log_peak: np.ndarray
    """The component's weight times its density at the centre."""
    cumulative_weight: np.ndarray


@kernel
def jump(earth: Record, prior: Record, mixture: Mixture, rng: Generator) -> float:
    """As any move, this returns the log proposal ratio."""
    point = earth.coordinates
    to_coordinates(earth, prior, point)
    reverse = _log_density(mixture, point, earth.n)
    if reverse == -inf:
        return -inf

    component, chance = 0, rng.random()
    while mixture.cumulative_weight[component] <= chance:
        component += 1
    centre, whitening = mixture.centre[component], mixture.whitening[component]
    for i in range(mixture.size[component]):
        value = rng.standard_normal()
        for j in range(i):
            value -= whitening[i, j] * (point[j] - centre[j])
        point[i] = centre[i] + value / whitening[i, i]
    from_coordinates(point, mixture.interfaces[component], prior, earth)
    return reverse - _log_density(mixture, point, earth.n)


@kernel
def _log_density(mixture: Mixture, point: np.ndarray, n: int) -> float:
    """Of the mixture, with respect to depths and Vs."""
    total = 0.0
    for component in range(mixture.size.size):
        if mixture.interfaces[component] == n:
            total += _component_density(mixture, component, point)
    return log(total) - log_jacobian(point, n) if total > 0 else -inf


@kernel
def _component_density(mixture: Mixture, component: int, point: np.ndarray) -> float:
    chi_squared = 0.0
    for i in range(mixture.size[component]):
        value = 0.0
        for j in range(i + 1):
            value += mixture.whitening[component, i, j] * (point[j] - mixture.centre[component, j])
        chi_squared += value * value
        if chi_squared > 2 * mixture.size[component] + _FAR:
            return 0.0
    return exp(mixture.log_peak[component] - chi_squared / 2)


def mixture_of(components: list[Component]) -> Mixture:
    sizes = np.array([component.centre.size for component in components], np.int64)
    width = sizes.max(initial=1)
    centre, whitening = np.zeros((sizes.size, width)), np.zeros((sizes.size, width, width))
    for row, (component, size) in enumerate(zip(components, sizes, strict=True)):
        centre[row, :size], whitening[row, :size, :size] = component.centre, component.whitening
    log_weight = _FLATTENING * _log_weights(components)
    log_weight -= np.logaddexp.reduce(log_weight)
    cumulative = np.cumsum(np.exp(log_weight))
    cumulative[-1:] = 1
    interfaces = np.array([component.interfaces for component in components], np.int64)
    log_height = np.array([component.log_height for component in components])
    return Mixture(
        interfaces,
        sizes,
        centre,
        whitening,
        log_height,
        log_weight + _log_normalisers(components),
        cumulative,
    )


def components_of(mixture: Mixture) -> list[Component]:
    rows = zip(
        mixture.interfaces, mixture.size, mixture.centre, mixture.whitening, mixture.log_height, strict=True
    )
    return [
        Component(int(n), c[:size].copy(), w[:size, :size].copy(), float(height))
        for n, size, c, w, height in rows
    ]


def prune(components: list[Component]) -> list[Component]:
    """Drop twins, and components that hold next to none of the posterior."""
    log_mass = np.array([component.log_height for component in components]) - _log_normalisers(components)
    order = np.argsort(-log_mass, kind="stable")
    components = [components[i] for i in order if log_mass[i] > log_mass[order[0]] - _NEGLIGIBLE]
    has_better_twin = np.triu(_chi_squared(components) < _TWIN, 1).sum(axis=0)
    return [component for component, twin in zip(components, has_better_twin, strict=True) if not twin][
        :_MOST_COMPONENTS
    ]


def _log_weights(components: list[Component]) -> np.ndarray:
    """The posterior at each centre over the sum of all densities there, so that overlaps share."""
    densities = _log_normalisers(components)[:, None] - _chi_squared(components) / 2
    top = densities.max(axis=0, initial=-inf)
    return (
        np.array([component.log_height for component in components])
        - top
        - np.log(np.exp(densities - top).sum(axis=0))
    )


def _log_normalisers(components: list[Component]) -> np.ndarray:
    return np.array(
        [np.log(c.whitening.diagonal()).sum() - c.centre.size / 2 * log(2 * pi) for c in components]
    )


def _chi_squared(components: list[Component]) -> np.ndarray:
    """Of each column's centre under each row's component. Infinite where their dimensions differ."""
    table = np.full((len(components), len(components)), inf)
    for n in {component.interfaces for component in components}:
        alike = [i for i, component in enumerate(components) if component.interfaces == n]
        centres = np.array([components[i].centre for i in alike])
        whitened = (centres - centres[:, None]) @ np.array([components[i].whitening.T for i in alike])
        table[np.ix_(alike, alike)] = np.einsum("ijk,ijk->ij", whitened, whitened)
    return table
