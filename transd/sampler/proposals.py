"""One proposal: a move is chosen and made, and then its step is tuned or its acceptance counted."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from forward.compiled.jit import inlined
from transd.jit import call
from transd.sampler.moves.tuning import Tuning
from transd.sampler.moves.variates import pick
from transd.sampler.prior.record import PriorRecord
from transd.sampler.state import State, copy_parameters
from transd.sampler.tempering import Rung

_WANTED_ACCEPTANCE = 0.28
"""Between the 0.44 that is best for one parameter and the 0.23 that is best for many (Gelman, Roberts and
Gilks 1996). The optimum is flat."""
_GREATEST_RATE, _GREATEST_STEP = 0.3, 2.0
"""No one proposal changes a step by more than this fraction. A step that the data do not limit stops growing
here, where most moves already cross the whole of their prior."""
LOTS = 2048
"""A move is chosen by drawing one of so many lots, of which each has its share."""


class Moves(NamedTuple):
    """The moves of one stage, in the form that kernels take."""

    lots: np.ndarray
    probability: np.ndarray
    exact_lots: np.ndarray
    """The lots of the exact proposals between transitions."""
    addresses: np.ndarray
    is_tuned: np.ndarray
    births: np.ndarray
    walk: np.ndarray
    reshaping: np.ndarray


def lots_for(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The move of each lot, and the probability of each move. Any move with a weight gets a lot."""
    counts = np.ceil(LOTS * weights / weights.sum()).astype(int)
    return np.repeat(np.arange(weights.size), counts), counts / counts.sum()


@inlined
def draw_lot(lots: np.ndarray, rng: Generator) -> int:
    return lots[pick(lots.size, rng)]


@inlined
def propose(
    state: State, proposal: State, prior: PriorRecord, moves: Moves, move: int, rung: Rung, rng: Generator
) -> float:
    """Make `proposal` from `state` by this move, and return the log proposal ratio."""
    copy_parameters(state, proposal)
    tuning = Tuning(rung.step[move], moves.births[0], moves.walk[0], moves.reshaping[0])
    return call(moves.addresses[move], (proposal, prior, tuning, rng))


@inlined
def note(rung: Rung, moves: Moves, move: int, accepted: bool, pace: float) -> None:
    """Tune the move's step while `pace` is above 0. Afterwards count the proposal."""
    if pace == 0:
        count(rung, move, accepted)
    elif moves.is_tuned[move]:
        rung.step[move] = tuned(rung.step[move], accepted, pace / moves.probability[move])


@inlined
def count(rung: Rung, move: int, accepted: bool) -> None:
    rung.proposed[move] += 1
    rung.accepted[move] += accepted


@inlined
def tuned(step: float, accepted: bool, rate: float) -> float:
    """Lengthen a step that was accepted, and shorten one that was not (Robbins and Monro 1951)."""
    return min(_GREATEST_STEP, step * (1 + min(rate, _GREATEST_RATE) * (accepted - _WANTED_ACCEPTANCE)))
