"""Finds one mode's phase velocity at many periods at once: secant steps, kept in a bracket by the mode count.

A starting guess only shortens the search. The count decides which root is returned.
"""

import numpy as np

from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record, record_type
from forward.model import Layers
from forward.surface.stiffness import PERIOD_LANES, SWEEP_FIELDS, sweep_love, sweep_rayleigh

_LANES = (np.float64, PERIOD_LANES)
SEARCH = record_type(
    **SWEEP_FIELDS,
    velocity=_LANES,
    speed=_LANES,  # for the caller: the phase or group velocity that it derives
    lower=_LANES,
    upper=_LANES,  # infinite until a trial has shown that the mode exists
    previous=_LANES,  # the last trial that lay next to the wanted root, and its secular function
    previous_secular=_LANES,
    previous_poles=_LANES,
    found=(np.uint8, PERIOD_LANES),
)

_PROBE = 2e-3
_SECANT_SWEEPS = 10
_MOST_SWEEPS = 150


@kernel
def find_roots(search: Record, layers: Layers, love: bool, mode: int, tolerance: float) -> None:
    """Turn the guesses in `search.velocity` (NaN for none) into phase velocities (NaN for no such mode).

    The search ends when the bracket is narrower than `tolerance` times the velocity. The error is then less
    than that, usually by far.
    """
    floor = ceiling = layers.vs[-1]
    for vs in layers.vs:
        floor = min(floor, vs)
    for k in range(search.count):
        search.lower[k], search.upper[k] = floor * (0.999 if love else 0.4), np.inf
        search.previous[k], search.found[k] = np.nan, False
        if not search.lower[k] < search.velocity[k] < ceiling:
            search.velocity[k] = min(_first_guess(layers, search.omega[k], love, mode), ceiling)
        search.slowness[k] = 1 / search.velocity[k]

    for sweeps in range(_MOST_SWEEPS):
        if love:
            sweep_love(search, layers)
        else:
            sweep_rayleigh(search, layers)
        # A stubborn root gets every other step by bisection, which cannot fail.
        secant = sweeps < _SECANT_SWEEPS or sweeps % 2 == 0
        finished = True
        for k in range(search.count):
            if not search.found[k]:
                search.found[k] = _step(search, k, mode, ceiling, tolerance, secant)
                finished = finished and search.found[k] > 0
        if finished:
            return


@inlined
def _first_guess(layers: Layers, omega: float, love: bool, mode: int) -> float:
    """From the mean Vs over the depth that the mode reaches, about half a wavelength for the fundamental."""
    duration = (3.0 + 6.0 * mode) / omega
    depth, time_left, index = 0.0, duration, 0
    while index < layers.vs.size - 1 and layers.thickness[index] < time_left * layers.vs[index]:
        depth += layers.thickness[index]
        time_left -= layers.thickness[index] / layers.vs[index]
        index += 1
    return (depth + time_left * layers.vs[index]) / duration * (0.9 if mode == 0 and not love else 0.999)


@inlined
def _step(search: Record, k: int, mode: int, ceiling: float, tolerance: float, secant: bool) -> bool:
    """Replace the trial velocity with the next one, and say whether that is the answer."""
    trial, value, excess = search.velocity[k], search.secular[k], search.modes_below[k] - mode
    if excess > 0:
        search.upper[k] = trial
    elif trial == ceiling:
        search.velocity[k] = np.nan
        return True
    else:
        search.lower[k] = trial
    lower, upper = search.lower[k], min(search.upper[k], ceiling)

    following = np.nan
    if 0 <= excess <= 1:
        previous, previous_value = search.previous[k], search.previous_secular[k]
        same_branch = search.previous_poles[k] == search.poles_below[k]
        search.previous[k], search.previous_secular[k] = trial, value
        search.previous_poles[k] = search.poles_below[k]
        if np.isnan(previous):
            following = trial * (1 - _PROBE if excess else 1 + _PROBE)
        elif same_branch:
            following = trial - value * (trial - previous) / (value - previous_value)
    if search.upper[k] - lower < tolerance * trial:
        search.velocity[k] = following if lower <= following <= upper else (lower + upper) / 2
        return True
    if abs(following - trial) < 0.6 * tolerance * trial:
        # Land just beyond the root, so that the count closes the bracket. A small step alone proves nothing.
        following += (-0.3 if excess else 0.3) * tolerance * trial
    if not (secant and lower < following < upper):
        following = ceiling if search.upper[k] > ceiling else (lower + upper) / 2
    search.velocity[k], search.slowness[k] = following, 1 / following
    return False
