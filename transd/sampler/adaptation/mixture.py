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

from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record
from forward.compiled.vectors import DOUBLES, Vector, load_padded, spread, store
from transd.sampler.adaptation.coordinates import from_coordinates, log_jacobian, to_coordinates

_MOST_COMPONENTS = 500
_FLATTENING = 0.7
"""Weights are raised to this power: a jump suffers far more from too little weight than from too much."""
_NEGLIGIBLE = 10.0
_TWIN = 1.5
"""A component whose centre has a smaller χ² under a better component adds nothing."""
_FAR = 70.0
"""A component's density counts as zero this far above twice the mean of its χ². No draw ever lands there."""

STORED = ("interfaces", "size", "centre", "whitening", "log_height")


class Component(NamedTuple):
    interfaces: int
    centre: np.ndarray
    whitening: np.ndarray
    """Lower triangular W, such that W (x − centre) is standard normal."""
    log_height: float
    """The log posterior density at the centre."""


class Mixture(NamedTuple):
    """The last axis is that of the components, in the order of their interfaces. The others are padded with
    zeros to the greatest number of coordinates."""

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
    reverse = _log_density(mixture, earth)
    if reverse == -inf:
        return -inf

    component, chance = 0, rng.random()
    while mixture.cumulative_weight[component] <= chance:
        component += 1
    centre, whitening = mixture.centre[:, component], mixture.whitening[:, :, component]
    for i in range(mixture.size[component]):
        value = rng.standard_normal()
        for j in range(i):
            value -= whitening[i, j] * (point[j] - centre[j])
        point[i] = centre[i] + value / whitening[i, i]
    from_coordinates(point, mixture.interfaces[component], prior, earth)
    return reverse - _log_density(mixture, earth)


@kernel
def _log_density(mixture: Mixture, earth: Record) -> float:
    """Of the mixture at the coordinates of `earth`, with respect to depths and Vs."""
    first = stop = 0
    for interfaces in mixture.interfaces:
        first, stop = first + (interfaces < earth.n), stop + (interfaces <= earth.n)
    total = 0.0
    for start in range(first, stop, DOUBLES):
        size = mixture.size[start]
        store(earth.chi_squared, 0, _chi_squared_from(mixture, start, earth.coordinates, size))
        for component in range(start, min(start + DOUBLES, stop)):
            chi_squared = earth.chi_squared[component - start]
            if chi_squared <= 2 * size + _FAR:
                total += exp(mixture.log_peak[component] - chi_squared / 2)
    return log(total) - log_jacobian(earth.coordinates, earth.n) if total > 0 else -inf


@inlined
def _chi_squared_from(mixture: Mixture, start: int, point: np.ndarray, size: int) -> Vector:
    """Under a vector of components. It is cut short once all are far."""
    chi_squared = spread(0.0)
    for i in range(size):
        value = spread(0.0)
        for j in range(i + 1):
            offset = point[j] - load_padded(mixture.centre[j], start, 0.0)
            value = value + load_padded(mixture.whitening[i, j], start, 0.0) * offset
        chi_squared = chi_squared + value * value
        if np.min(chi_squared) > 2 * size + _FAR:
            break
    return chi_squared


def mixture_of(components: list[Component]) -> Mixture:
    components = sorted(components, key=lambda component: component.interfaces)
    sizes = np.array([component.centre.size for component in components], np.int64)
    width = sizes.max(initial=1)
    centre, whitening = np.zeros((width, sizes.size)), np.zeros((width, width, sizes.size))
    for k, (component, size) in enumerate(zip(components, sizes, strict=True)):
        centre[:size, k], whitening[:size, :size, k] = component.centre, component.whitening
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


def rows_of(mixture: Mixture) -> dict[str, np.ndarray]:
    """As it is stored, with the components along the first axis."""
    return {name: np.moveaxis(getattr(mixture, name), -1, 0) for name in STORED}


def components_in(rows: dict[str, np.ndarray]) -> list[Component]:
    return [
        Component(int(n), c[:size].copy(), w[:size, :size].copy(), float(height))
        for n, size, c, w, height in zip(*(rows[name] for name in STORED), strict=True)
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
