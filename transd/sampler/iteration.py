"""The compiled loop. An iteration is one proposal at every temperature, followed by swaps between them."""

from math import exp
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from forward.compiled.jit import inlined, kernel, pasted
from transd.jit import call, entry
from transd.likelihood.joint import fit_all
from transd.sampler.metropolis import Posterior, Replica, Temperature, accept_or_reject, step_noise
from transd.sampler.moves.tuning import Tuning
from transd.sampler.moves.variates import pick
from transd.sampler.prior.joint import log_prior
from transd.sampler.prior.layers import build_layers
from transd.sampler.state import copy_parameters
from transd.sampler.tempering import Ladder, Rung, swap_neighbours
from transd.sampler.warmup import Annealing

_WANTED_ACCEPTANCE = 0.22
"""Below the 0.44 that is best for one parameter (Gelman, Roberts and Gilks 1996), since a long step that
fails is rejected early, and costs less than one that is accepted."""
_FIRST_PACE, _LAST_PACE = 105.0, 5.0
"""At a pace p, accepting every proposal for a whole stage would raise a step's logarithm by about p. The pace
falls linearly over a stage: at first a step can cross decades, and in the end it is an average."""
_GREATEST_RATE, _GREATEST_STEP = 0.3, 2.0
"""No one proposal changes a step by more than this fraction. A step that the data do not limit stops growing
here, where most moves already cross the whole of their prior."""


class Plan(NamedTuple):
    """One stage, in the form that kernels take."""

    is_warmup: bool
    """Whether the stage anneals and tunes. Otherwise it counts the moves that are proposed and accepted."""
    length: int
    annealing: Annealing
    probability: np.ndarray
    """The probability of choosing each move. The last entry is that of a step in a noise parameter."""
    addresses: np.ndarray
    is_tuned: np.ndarray
    births: np.ndarray
    walk: np.ndarray
    bound: float
    """The bound of delayed acceptance."""


@entry
def evaluate(ladder: Ladder, posterior: Posterior) -> None:
    """Compute the prior and the fits of every replica from its parameters."""
    prior = posterior.prior[0]
    for r in range(ladder.rungs.size):
        state = ladder.states[r]
        state.log_prior = log_prior(state, prior)
        size, moho = build_layers(state, prior, posterior.table)
        state.log_likelihood = fit_all(
            posterior.terms, posterior.table, size, moho, state.noise, ladder.fits[r]
        )


@entry
def iterate(ladder: Ladder, posterior: Posterior, plan: Plan, first: int, stop: int, rng: Generator) -> None:
    """Run the iterations from `first` up to `stop`, which count from the start of the stage.

    The result does not depend on how a stage is cut into such blocks.
    """
    rungs, states, fits = ladder
    proposal = Replica(states[-1], fits[-1])
    first_beta, share, small_data_first = plan.annealing
    for iteration in range(first, stop):
        annealed, pace = 1.0, 0.0  # The β of rung 0, and the pace of tuning.
        if plan.is_warmup:
            progress = iteration / plan.length
            annealed = first_beta ** max(1 - progress / share, 0.0)
            pace = (_FIRST_PACE + progress * (_LAST_PACE - _FIRST_PACE)) / plan.length
        beta = annealed
        for rung in rungs:
            current = Replica(states[rung.replica], fits[rung.replica])
            temperature = Temperature(beta, 1 / annealed if small_data_first else 1.0)
            _step(rung, current, proposal, posterior, temperature, plan, pace, rng)
            beta *= exp(-rung.gap)
        if rungs.size > 1:
            swap_neighbours(ladder, iteration % 2, annealed, pace, rng)


@pasted
def _step(
    rung: Rung,
    current: Replica,
    proposal: Replica,
    posterior: Posterior,
    temperature: Temperature,
    plan: Plan,
    pace: float,
    rng: Generator,
) -> None:
    """Choose a move, propose a state, and accept or reject it. Then tune the move's step, or count it."""
    move, prior = _choose(plan.probability, rng), posterior.prior[0]
    if move < plan.addresses.size:
        copy_parameters(current.state, proposal.state)
        tuning = Tuning(rung.step[move], plan.births[0], plan.walk[0])
        log_ratio = call(plan.addresses[move], (proposal.state, prior, tuning, rng))
        accepted = accept_or_reject(current, proposal, log_ratio, posterior, temperature, plan.bound, rng)
        if plan.is_tuned[move]:
            rung.step[move] = _tuned(rung.step[move], accepted, pace / plan.probability[move])
    else:
        count = prior.noise_parameters - prior.gains
        index = prior.noise_index[pick(count, rng)]
        step = rung.noise_step[index]
        accepted = step_noise(current, proposal, index, step, posterior, temperature, rng)
        rung.noise_step[index] = _tuned(step, accepted, pace * count / plan.probability[move])
    if not plan.is_warmup:
        rung.proposed[move] += 1
        rung.accepted[move] += accepted


@inlined
def _tuned(step: float, accepted: bool, rate: float) -> float:
    """Lengthen a step that was accepted, and shorten one that was not (Robbins and Monro 1951)."""
    return min(_GREATEST_STEP, step * (1 + min(rate, _GREATEST_RATE) * (accepted - _WANTED_ACCEPTANCE)))


@kernel
def _choose(probability: np.ndarray, rng: Generator) -> int:
    """Draw an index with these probabilities. Rounding never gives one whose probability is 0."""
    chance, chosen = rng.random(), 0
    for index in range(probability.size):
        if chance >= 0 and probability[index] > 0:
            chance, chosen = chance - probability[index], index
    return chosen
