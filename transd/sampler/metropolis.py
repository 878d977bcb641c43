"""One Metropolis-Hastings-Green step of one replica."""

from math import exp, inf, log
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from forward.compiled.jit import inlined, kernel, pasted
from forward.compiled.lanes import Record
from transd.likelihood.dispatch import fit_model
from transd.likelihood.joint import fit_noise, term_log_likelihood
from transd.sampler.earth import copy_structure
from transd.sampler.moves.variates import jitter
from transd.sampler.prior import HIGH, LOW, build_layers, log_prior


class Replica(NamedTuple):
    """A model with its noise parameters, and its fit to every term."""

    earth: Record
    fits: np.ndarray


class Target(NamedTuple):
    """The prior times the likelihood to the power `beta`."""

    prior: Record
    terms: np.ndarray
    table: np.ndarray
    beta: float
    lead: float
    """In annealing, a term's β is greater by its own `lead`, up to this. It is 1 afterwards."""


@pasted
def accept_or_reject(
    current: Replica,
    proposal: Replica,
    log_proposal_ratio: float,
    corridor: float,
    target: Target,
    rng: Generator,
) -> bool:
    """Accept the proposed structure into `current`, or reject it, usually before all terms are evaluated.

    The threshold is drawn first. The log acceptance ratio is then summed term by term, each with an equal
    share of the prior and proposal ratios. A proposal is allowed only if the partial sums stay within a
    corridor about the range from 0 to the total. Reversing a move negates every sum, so that condition is the
    same both ways, and detailed balance holds exactly. Its use is that a sum which falls below the threshold
    by more than the corridor is a certain rejection.
    """
    terms = target.terms
    proposal.earth.log_prior = log_prior(proposal.earth, target.prior)
    before_data = log_proposal_ratio + proposal.earth.log_prior - current.earth.log_prior
    if not before_data > -inf:
        return False

    threshold = log(1 - rng.random())
    size = build_layers(proposal.earth, target.prior, target.table)
    lowest = highest = total = 0.0 if terms.size else before_data
    for t in range(terms.size):
        term, old, new = terms[t], current.fits[t], proposal.fits[t]
        _copy_guess(term, old, new)
        fit_model(term, target.table, size, proposal.earth.noise, new)
        new.log_likelihood = term_log_likelihood(term, new, old)
        beta = target.beta * min(term.lead, target.lead)
        total += before_data / terms.size + beta * (new.log_likelihood - old.log_likelihood)
        if not total > threshold - corridor:
            return False
        lowest, highest = min(lowest, total), max(highest, total)
    if total <= threshold or lowest < min(total, 0.0) - corridor or highest > max(total, 0.0) + corridor:
        return False

    copy_structure(proposal.earth, current.earth)
    current.earth.log_prior, current.earth.log_likelihood = proposal.earth.log_prior, 0.0
    for t in range(terms.size):
        term, old, new = terms[t], current.fits[t], proposal.fits[t]
        _copy_guess(term, new, old)
        for k in range(term.lanes):
            old.power[k] = new.power[k]
        old.offset, old.log_likelihood = new.offset, new.log_likelihood
        current.earth.log_likelihood += new.log_likelihood
    return True


@inlined
def _copy_guess(term: Record, source: Record, target: Record) -> None:
    for k in range(min(term.lanes, source.guess.size)):
        target.guess[k], target.slope[k] = source.guess[k], source.slope[k]


@kernel
def step_noise(
    current: Replica, proposal: Replica, index: int, step: float, target: Target, rng: Generator
) -> bool:
    """A symmetric step in the logarithm of one noise parameter. It needs no forward calculation."""
    noise, terms = current.earth.noise, target.terms
    before = noise[index]
    low, high = target.prior.noise[LOW, index], target.prior.noise[HIGH, index]
    # A floor that is too low to matter is free over decades, so some steps are fresh draws from the prior.
    noise[index] = (
        low * (high / low) ** rng.random() if rng.random() < 0.2 else before * exp(jitter(step, rng))
    )
    change, beta = -inf, target.beta
    if low <= noise[index] <= high:
        change = 0.0
        for t in range(terms.size):
            term, old, new = terms[t], current.fits[t], proposal.fits[t]
            if index == term.scale or index == term.floor:
                fit_noise(term, noise, new)
                new.log_likelihood = term_log_likelihood(term, old, new)
                beta = target.beta * min(term.lead, target.lead)
                change += new.log_likelihood - old.log_likelihood
    if not beta * change > log(1 - rng.random()):
        noise[index] = before
        return False

    current.earth.log_likelihood += change
    for t in range(terms.size):
        term, old, new = terms[t], current.fits[t], proposal.fits[t]
        if index == term.scale or index == term.floor:
            for k in range(term.count):
                old.precision[k] = new.precision[k]
            old.normaliser, old.log_likelihood = new.normaliser, new.log_likelihood
    return True
