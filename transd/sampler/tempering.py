"""The compiled loop: a ladder of replicas at different temperatures, stepped, swapped and tuned.

Neighbours swap in alternating even and odd pairs, so that a replica keeps its direction along the ladder.
Warm-up first anneals the whole ladder from near the prior. Throughout warm-up, and only then, step sizes and
the gaps between temperatures follow their acceptance rates.
"""

from math import exp, log
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from forward.compiled.jit import kernel, pasted
from forward.compiled.lanes import Record, record_type
from transd.jit import call, entry
from transd.likelihood.joint import MAX_NOISE_PARAMETERS, fit_all
from transd.sampler.adaptation.mixture import Mixture, jump
from transd.sampler.earth import copy_structure
from transd.sampler.metropolis import Replica, Target, accept_or_reject, step_noise
from transd.sampler.moves import MOVES
from transd.sampler.moves.variates import Tuning, pick
from transd.sampler.prior import build_layers, log_prior

MOVE_NAMES = (*(move.name for move in MOVES), "change_noise", "jump")
_NOISE, _JUMP = len(MOVES), len(MOVES) + 1
NOISE_STEPS = len(MOVE_NAMES)
_ADAPTS = (*(move.adapts for move in MOVES), True, False)

_JUMP_SHARE = 0.2
_WANTED_ACCEPTANCE = 0.22
"""Rather low, since a long step that fails is rejected early, and costs less than one that is accepted."""
_WANTED_SWAPS = 0.3
_WIDEST_GAP = 2.0

RUNG = record_type(
    replica=np.int64,  # the one that is at this temperature now
    gap=np.float64,  # log β here minus log β at the next rung
    step=(np.float64, NOISE_STEPS + MAX_NOISE_PARAMETERS),  # of each move, then of each noise parameter
    # Counts since the end of warm-up.
    proposed=(np.int64, len(MOVE_NAMES)),
    accepted=(np.int64, len(MOVE_NAMES)),
    swaps_proposed=np.int64,
    swaps_accepted=np.int64,
    round_trips=np.int64,  # on the coldest rung: arrivals of a replica that has been on the hottest
    was_hottest=np.bool_,  # travels with the replica
)


class Posterior(NamedTuple):
    prior: np.ndarray
    """An array of one PRIOR record."""
    terms: np.ndarray
    """Of the likelihood."""
    table: np.ndarray
    """Room for the model that is being evaluated."""


class Ladder(NamedTuple):
    """Rung 0 is the posterior. `earths` and `fits` have one row per replica, and a last one for proposals."""

    rungs: np.ndarray
    earths: np.ndarray
    fits: np.ndarray


class Annealing(NamedTuple):
    """β rises geometrically to 1 over this `share` of warm-up."""

    first_beta: float
    share: float
    most_lead: float
    """A small data set cools sooner than the largest, by the ratio of their sizes up to this. A dispersion
    curve has one smooth optimum, and so guides the model while the waveforms' many optima take shape."""


class Plan(NamedTuple):
    """How proposals are made."""

    warmup: int
    annealing: Annealing
    probability: np.ndarray
    """Of each move but the jump."""
    addresses: np.ndarray
    """Of those that may be chosen."""
    birth_proposal: np.ndarray
    ridges: np.ndarray
    mixture: Mixture
    corridors: tuple[float, float]
    """For early rejection: of the other moves, and of the jump."""


@entry
def evaluate(ladder: Ladder, posterior: Posterior) -> None:
    """Compute the prior and the fits of every replica from its parameters."""
    prior = posterior.prior[0]
    for r in range(ladder.rungs.size):
        earth = ladder.earths[r]
        earth.log_prior = log_prior(earth, prior)
        size = build_layers(earth, prior, posterior.table)
        earth.log_likelihood = fit_all(posterior.terms, posterior.table, size, earth.noise, ladder.fits[r])


@entry
def iterate(ladder: Ladder, posterior: Posterior, plan: Plan, first: int, stop: int, rng: Generator) -> None:
    """Run iterations first..stop − 1. The result does not depend on how a run is cut into such blocks."""
    rungs, earths, fits = ladder
    proposal = Replica(earths[-1], fits[-1])
    first_beta, share, most_lead = plan.annealing
    for iteration in range(first, stop):
        progress = iteration / plan.warmup if iteration < plan.warmup else 1.0
        coldest = first_beta ** (1 - progress / share) if progress < share else 1.0
        lead = min(most_lead, 1 / coldest)
        # The pace of adaptation, per iteration. It dies down, so that what is frozen is an average.
        pace = 0.0 if progress == 1 else 100 * (1.05 - progress) / plan.warmup
        beta = coldest
        for rung in rungs:
            current = Replica(earths[rung.replica], fits[rung.replica])
            target = Target(posterior.prior[0], posterior.terms, posterior.table, beta, lead)
            _step(rung, current, proposal, target, plan, pace, rng)
            beta *= exp(-rung.gap)
        _swap(ladder, iteration % 2, coldest, pace, rng)


@pasted
def _step(
    rung: Record, current: Replica, proposal: Replica, target: Target, plan: Plan, pace: float, rng: Generator
) -> None:
    move = _choose(plan, target.beta, rng)
    tuned, rivals = move, 1
    if move == _NOISE:
        rivals = target.prior.noise_parameters - target.prior.gains
        index = target.prior.noise_index[pick(rivals, rng)]
        tuned = NOISE_STEPS + index
        accepted = step_noise(current, proposal, index, rung.step[tuned], target, rng)
    else:
        copy_structure(current.earth, proposal.earth)
        if move == _JUMP:
            log_ratio = jump(proposal.earth, target.prior, plan.mixture, rng)
        else:
            tuning = Tuning(rung.step[move], plan.birth_proposal[0], plan.ridges[0])
            log_ratio = call(plan.addresses[move], (proposal.earth, target.prior, tuning, rng))
        corridor = plan.corridors[1] if move == _JUMP else plan.corridors[0]
        accepted = accept_or_reject(current, proposal, log_ratio, corridor, target, rng)

    if pace == 0:
        rung.proposed[move] += 1
        rung.accepted[move] += accepted
    elif _ADAPTS[move]:
        gain = min(0.3, pace * rivals / plan.probability[move])
        rung.step[tuned] = min(2.0, rung.step[tuned] * (1 + gain * (accepted - _WANTED_ACCEPTANCE)))


@kernel
def _choose(plan: Plan, beta: float, rng: Generator) -> int:
    """The mixture is of the posterior, so only the coldest rung jumps."""
    if beta == 1 and plan.mixture.size.size and rng.random() < _JUMP_SHARE:
        return _JUMP
    chance, chosen = rng.random(), 0
    for move in range(plan.probability.size):
        if chance >= 0 and plan.probability[move] > 0:
            chance, chosen = chance - plan.probability[move], move
    return chosen


@kernel
def _swap(ladder: Ladder, parity: int, beta: float, pace: float, rng: Generator) -> None:
    rungs = ladder.rungs
    for r in range(rungs.size - 1):
        cold, hot = rungs[r], rungs[r + 1]
        hot_beta = beta * exp(-cold.gap)
        if r % 2 == parity:
            better = ladder.earths[hot.replica].log_likelihood - ladder.earths[cold.replica].log_likelihood
            swapped = (beta - hot_beta) * better > log(1 - rng.random())
            if swapped:
                cold.replica, hot.replica = hot.replica, cold.replica
                cold.was_hottest, hot.was_hottest = hot.was_hottest, cold.was_hottest
            if pace == 0:
                cold.swaps_proposed += 1
                cold.swaps_accepted += swapped
            else:
                cold.gap = min(_WIDEST_GAP, cold.gap * (1 + min(0.1, pace) * (swapped - _WANTED_SWAPS)))
        beta = hot_beta
    if rungs.size > 1:
        rungs[0].round_trips += rungs[0].was_hottest and pace == 0
        rungs[0].was_hottest, rungs[-1].was_hottest = False, True
