"""What a move is given besides the state: what warm-up has learnt, and room to work in."""

from typing import Annotated, NamedTuple

import numpy as np

from forward.compiled.lanes import dtype_of
from transd.sampler.adaptation.birth_proposal import BirthProposal
from transd.sampler.moves.deformations import Walk

MOST_RESHAPED = 7
"""The most interfaces that `thin_layers` moves at once. Its cost grows as the cube of their number."""


class Reshaping:
    """The arrays of `thin_layers`, which as a kernel cannot allocate them."""

    steps: Annotated[np.ndarray, np.float64, MOST_RESHAPED]
    times: Annotated[np.ndarray, np.float64, MOST_RESHAPED]
    metric: Annotated[np.ndarray, np.float64, (2 * MOST_RESHAPED, 2 * MOST_RESHAPED)]
    change: Annotated[np.ndarray, np.float64, 2 * MOST_RESHAPED]


RESHAPING = dtype_of(Reshaping)


class Tuning(NamedTuple):
    step: float
    """The size of this move's steps. Tuning sets it, so a move's own factors only give it a good start."""
    births: BirthProposal
    walk: Walk
    reshaping: Reshaping
