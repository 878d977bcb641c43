"""Surrogate transitions (Liu 2001): many cheap steps, corrected by one exact evaluation.

From the chain's state x, a short Metropolis-Hastings chain runs on π*, the prior times the surrogate
likelihood. Its end y is then a proposal like any other. The short chain is reversible with respect to π*, so

    q(x | y) / q(y | x) = π*(x) / π*(y)

and y is accepted with the probability min(1, π(y) π*(x) / π(x) π*(y)). The prior cancels, and only the change
in the surrogate's error remains. The noise parameters are held meanwhile.

The surrogate knows only those units of azimuthal anisotropy that warm-up has seen. A step that adds or
removes one is therefore rejected, which restricts π* to the states with the units of x. The end y has them
too, so the ratio above still holds.
"""

from math import inf, log

from numpy.random import Generator

from forward.compiled.jit import inlined, kernel
from transd.sampler.metropolis import Posterior, Replica, is_within
from transd.sampler.prior.anisotropy import has_same_units
from transd.sampler.prior.joint import log_prior
from transd.sampler.proposals import Moves, draw_lot, note, propose
from transd.sampler.state import State, copy_parameters
from transd.sampler.surrogate.likelihood import Surrogate, surrogate_log_likelihood, weigh
from transd.sampler.tempering import Rung

_FEWEST_STEPS, _MOST_STEPS = 2.0, 60.0
"""The range of a transition's mean number of steps. Beyond it the exact evaluation is a small part of the
cost, and more steps only raise the surrogate's error."""
WORTHWHILE_STEPS = 3.0
"""Shorter transitions, of which half are accepted, gain nothing over exact proposals."""
_WANTED_ACCEPTANCE, _TUNING_RATE = 0.5, 0.02
"""Where the error grows as a random walk, most progress is made for the cost at about this acceptance."""
_BOUND = 2.0
"""The bound of delayed acceptance, by which a step that the prior rejects needs no surrogate."""


@kernel
def propose_transition(
    current: Replica,
    proposal: State,
    surrogate: Surrogate,
    posterior: Posterior,
    beta: float,
    moves: Moves,
    rung: Rung,
    pace: float,
    rng: Generator,
) -> float:
    """Make `proposal` the end of a chain on the surrogate, and return the log proposal ratio."""
    prior, table, held = posterior.prior[0], posterior.table, 0
    weigh(surrogate, current.fits)
    copy_parameters(current.state, surrogate.states[held])
    of_prior, of_data = (
        current.state.log_prior,
        beta * surrogate_log_likelihood(surrogate, current.state, prior, table),
    )
    start = of_prior + of_data
    for _ in range(1 + int(2 * rung.transition_steps * rng.random())):
        trial, move = surrogate.states[1 - held], draw_lot(moves.lots, rng)
        log_ratio = propose(surrogate.states[held], trial, prior, moves, move, rung, rng)
        if prior.azimuthal_anisotropy and not has_same_units(trial, current.state):
            log_ratio = -inf
        new_prior = log_prior(trial, prior) if log_ratio > -inf else -inf
        before_data, log_u, accepted = log_ratio + new_prior - of_prior, log(1 - rng.random()), False
        if before_data > log_u - _BOUND:
            new_data = beta * surrogate_log_likelihood(surrogate, trial, prior, table)
            total = before_data + new_data - of_data
            accepted = total > log_u and is_within(before_data, before_data, total, _BOUND)
        if accepted:
            held, of_prior, of_data = 1 - held, new_prior, new_data
        note(rung, moves, move, accepted, pace)
    copy_parameters(surrogate.states[held], proposal)
    return start - of_prior - of_data


@inlined
def tune_transitions(rung: Rung, accepted: bool) -> None:
    steps = rung.transition_steps * (1 + _TUNING_RATE * (accepted - _WANTED_ACCEPTANCE))
    rung.transition_steps = min(max(steps, _FEWEST_STEPS), _MOST_STEPS)
