"""A random shift of all layers, long where the posterior has a ridge and short across it."""

from math import exp

import numpy as np
from numpy.random import Generator

from forward.compiled.jit import kernel
from forward.compiled.lanes import Record, record_type
from transd.sampler.moves.shifts import FAMILIES, SHIFT_SIZE, apply_shift
from transd.sampler.moves.variates import Tuning, pick

_FAMILIES = len(FAMILIES)
RIDGES = record_type(
    directions=(np.float64, (_FAMILIES, SHIFT_SIZE, SHIFT_SIZE)),  # shifts that add up to a step, by family
    count=(np.int64, _FAMILIES),
    shift=(np.float64, SHIFT_SIZE),  # room to work in
)


@kernel
def follow_ridges(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    ridges, family, step = tuning.ridges, pick(_FAMILIES, rng), exp(1.2 * rng.random() - 0.7)
    for k in range(SHIFT_SIZE):
        ridges.shift[k] = 0
    for direction in range(ridges.count[family]):
        size = step * rng.standard_normal()
        for k in range(SHIFT_SIZE):
            ridges.shift[k] += size * ridges.directions[family, direction, k]
    return apply_shift(earth, prior, ridges.shift, family, 1.0 if rng.random() < 0.5 else -1.0)
