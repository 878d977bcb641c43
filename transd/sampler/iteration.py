"""The compiled loop. An iteration is one proposal at every temperature, followed by swaps between them.

Once warm-up has fitted a surrogate, most iterations go to its transitions instead. One of those counts as
several iterations, so that an iteration costs about the same either way.
"""

from math import exp, inf
from typing import NamedTuple

from numpy.random import Generator

from forward.compiled.jit import inlined, pasted
from transd.jit import entry
from transd.likelihood.joint import fit_all
from transd.sampler.metropolis import Posterior, Replica, Temperature, accept_or_reject, step_noise
from transd.sampler.moves.variates import pick
from transd.sampler.prior.joint import log_prior
from transd.sampler.prior.layers import build_layers
from transd.sampler.proposals import Moves, count, draw_lot, note, propose, tuned
from transd.sampler.surrogate.likelihood import Surrogate, is_fitted
from transd.sampler.surrogate.regression import offer_example
from transd.sampler.tempering import Ladder, Rung, swap_neighbours
from transd.sampler.transitions import WORTHWHILE_STEPS, propose_transition, tune_transitions
from transd.sampler.warmup import Annealing

_FIRST_PACE, _LAST_PACE = 105.0, 5.0
"""At a pace p, accepting every proposal for a whole stage would raise a step's logarithm by about p. The pace
falls linearly over a stage: at first a step can cross decades, and in the end it is an average."""
_STEPS_PER_ITERATION, _CORRECTION = 10.0, 1.5
"""An exact proposal costs about so many steps on the surrogate. Most are rejected early, so the evaluation
that ends a transition costs this many of them."""
_EXAMPLE_SHARE = 0.15
"""The share of exact proposals that are evaluated in full while the surrogate is learnt, as its examples."""
_NOISE_SHARE = 0.02
"""The probability that an exact proposal is followed by a step in a noise parameter, for each of those."""
_LEAST_SHARE, _MOST_SHARE = 0.2, 0.85
"""The share of iterations that go to transitions, where those are too short to gain and where they are not.
Exact proposals remain, to go where the surrogate would not."""


class Plan(NamedTuple):
    """One stage, in the form that kernels take."""

    is_warmup: bool
    """Whether the stage anneals and tunes. Otherwise it counts the moves that are proposed and accepted."""
    length: int
    annealing: Annealing
    moves: Moves
    bound: float
    """The bound of delayed acceptance."""
    surrogate: Surrogate
    uses_surrogate: bool
    keeps_examples: bool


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
    """Propose a state by one move or by a transition, accept or reject it, and step the noise parameters."""
    prior, moves, surrogate = posterior.prior[0], plan.moves, plan.surrogate
    share = _surrogate_share(rung) if plan.uses_surrogate and is_fitted(surrogate) else 0.0
    is_transition, steps = rng.random() < share, rung.transition_steps
    cost = _CORRECTION + steps / _STEPS_PER_ITERATION  # Of a transition, in iterations.
    if is_transition and rng.random() * cost > 1:
        return
    own_pace = pace / (1 - share + share * steps / cost)  # That of one proposal, exact or on the surrogate.
    is_example = plan.keeps_examples and (is_transition or rng.random() < _EXAMPLE_SHARE)
    before, move, bound = current.state.log_likelihood, 0, inf if is_transition or is_example else plan.bound

    if is_transition:
        log_ratio = propose_transition(
            current, proposal.state, surrogate, posterior, temperature.beta, moves, rung, own_pace, rng
        )
    else:
        move = draw_lot(moves.exact_lots if share == _MOST_SHARE else moves.lots, rng)
        log_ratio = propose(current.state, proposal.state, prior, moves, move, rung, rng)
    accepted = accept_or_reject(current, proposal, log_ratio, posterior, temperature, bound, rng)

    if not is_transition:
        note(rung, moves, move, accepted, own_pace)
    elif plan.is_warmup:
        tune_transitions(rung, accepted)
    else:
        count(rung, moves.addresses.size + 1, accepted)
    if is_example:
        offer_example(surrogate, proposal, before - proposal.state.log_likelihood, posterior, rng)
    proposals = steps if is_transition else 1.0
    _step_noise_levels(rung, current, proposal, posterior, temperature, plan, proposals, own_pace, rng)


@pasted
def _step_noise_levels(
    rung: Rung,
    current: Replica,
    scratch: Replica,
    posterior: Posterior,
    temperature: Temperature,
    plan: Plan,
    proposals: float,
    pace: float,
    rng: Generator,
) -> None:
    """Make the steps in noise parameters that are due after so many proposals of models."""
    prior = posterior.prior[0]
    levels = prior.noise_parameters - prior.gains
    for _ in range(int(levels * _NOISE_SHARE * proposals + rng.random())):
        index = prior.noise_index[pick(levels, rng)]
        accepted = step_noise(current, scratch, index, rung.noise_step[index], posterior, temperature, rng)
        rung.noise_step[index] = tuned(rung.noise_step[index], accepted, pace / _NOISE_SHARE)
        if not plan.is_warmup:
            count(rung, plan.moves.addresses.size, accepted)


@inlined
def _surrogate_share(rung: Rung) -> float:
    return _MOST_SHARE if rung.transition_steps > WORTHWHILE_STEPS else _LEAST_SHARE
