"""A textbook reversible-jump sampler (Green 1995), which shares only the two densities with transd's.

It has no adaptation, no annealing, no delayed acceptance, and none of transd's moves.
"""

import numba
import numpy as np

from transd.likelihood.dataset import FIT
from transd.likelihood.dispatch import both_tables
from transd.likelihood.joint import Likelihood, fit_all
from transd.sampler.draws import draw_type, draws_of
from transd.sampler.prior.joint import log_prior
from transd.sampler.prior.layers import build_layers

VS_SCALE, VPVS_SCALE = 0.1, 0.05


@numba.njit
def log_newborn(max_depth, vs_step, vpvs_step):
    """The density of a birth: a uniform depth, and Cauchy steps from the Vs and Vp/Vs of the host layer."""
    vs, vpvs = VS_SCALE / (VS_SCALE**2 + vs_step**2), VPVS_SCALE / (VPVS_SCALE**2 + vpvs_step**2)
    return np.log(vs * vpvs / (np.pi**2 * max_depth))


@numba.njit
def propose(s, prior, rng):
    """Change the state `s`, and return the log proposal ratio."""
    kind, layer, side = int(10 * rng.random()), int((s.n + 1) * rng.random()), int(2 * rng.random())
    step = 10 ** (-2 * rng.random()) * rng.standard_normal()
    if kind < 2:
        s.vs[layer] += step / 2
    elif kind == 2:
        s.layer_vpvs[layer] += step / 2
    elif kind == 3 and layer > 0:
        s.edges[layer] += 30 * step
    elif kind == 3:
        s.moho = 1 + int((s.n + 1) * rng.random())
    elif kind == 4:
        s.vs_trend[int(3 * rng.random())] += step / 3
        s.deep_anomaly += 0.01 * rng.standard_normal()
        s.deep_step += 0.01 * rng.standard_normal()
        index = prior.site_index[int(prior.site_parameters * rng.random())]
        s.site[index] += 0.3 * rng.standard_normal() * (prior.site[1, index] - prior.site[0, index])
    elif kind == 5:
        index = int(prior.noise_parameters * rng.random())
        s.noise[index] *= np.exp(2 * step)
        return 0.0 if prior.noise[0, index] <= s.noise[index] <= prior.noise[1, index] else -np.inf
    elif kind in (6, 7) and s.n < prior.interfaces[1]:
        depth, host = prior.max_depth * rng.random(), 0
        while s.edges[host + 1] < depth:
            host += 1
        s.n, s.moho = s.n + 1, s.moho + (host < s.moho)
        for i in range(s.n + 1, host, -1):
            s.edges[i], s.vs[i], s.layer_vpvs[i] = s.edges[i - 1], s.vs[i - 1], s.layer_vpvs[i - 1]
        vs_step, vpvs_step = VS_SCALE * rng.standard_cauchy(), VPVS_SCALE * rng.standard_cauchy()
        s.edges[host + 1] = depth
        s.vs[host + side] += vs_step
        s.layer_vpvs[host + side] += vpvs_step
        return -np.log(s.n) - log_newborn(prior.max_depth, vs_step, vpvs_step)
    elif kind in (8, 9) and s.n > prior.interfaces[0]:
        host = int(s.n * rng.random())
        if host + 1 == s.moho:
            return -np.inf
        steps = s.vs[host + 1] - s.vs[host], s.layer_vpvs[host + 1] - s.layer_vpvs[host]
        s.vs[host], s.layer_vpvs[host] = s.vs[host + side], s.layer_vpvs[host + side]
        for i in range(host + 1, s.n + 1):
            s.edges[i], s.vs[i], s.layer_vpvs[i] = s.edges[i + 1], s.vs[i + 1], s.layer_vpvs[i + 1]
        s.n, s.moho = s.n - 1, s.moho - (host < s.moho)
        return np.log(s.n + 1) + log_newborn(prior.max_depth, *steps)
    return 0.0


@numba.njit
def run(states, priors, terms, table, fits, kept, thin, rng):
    prior, proposal, height = priors[0], states[1], -np.inf
    for iteration in range(kept.size * thin):
        states[1] = states[0]
        log_ratio = propose(proposal, prior, rng)
        new_height = log_prior(proposal, prior)
        if new_height + log_ratio > -np.inf:
            size, moho = build_layers(proposal, prior, table)
            new_height += fit_all(terms, table, size, moho, proposal.noise, fits)
            if np.log(rng.random()) < new_height - height + log_ratio:
                states[0], height = states[1], new_height
        if iteration % thin == 0:
            kept[iteration // thin] = states[0]


def sample(problem, draws, thin, seed):
    """Draws in the form of a chain's, from a start in the prior."""
    prior, rng = problem.prior, np.random.default_rng(seed)
    likelihood, states = Likelihood(problem.datasets, prior.physics), prior.draw(2, rng)
    fits, kept = np.zeros(likelihood.terms.size, FIT), np.zeros(draws, states.dtype)
    run(states, prior.compiled(), likelihood.terms, both_tables(), fits, kept, thin, rng)
    return draws_of(kept, prior, draw_type(prior, 0))
