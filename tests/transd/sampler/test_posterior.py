"""The sampler on a real likelihood, against samplers that share nothing else with it."""

import emcee
import numpy as np
import pytest

import forward
from transd.datatypes.dispersion import Dispersion
from transd.datatypes.waveforms import Waveforms
from transd.likelihood.joint import Likelihood
from transd.problem import Builder
from transd.records import Selection
from transd.runfile import load_settings
from transd.sampler.chain import Schedule, rates_of
from transd.sampler.draws import model_in, profiles
from transd.sampler.moves import CLASSICAL
from transd.sampler.tempering import MOVE_NAMES
from transd.synthetics.records import make_curve, make_events


def crust(depth, upper, lower, vpvs):
    vs = np.array([upper, lower])
    return forward.Model([depth, 0], vpvs * vs, vs, 0.77 + 0.32 * vpvs * vs)


def problem_with(interfaces, noise, sample_gain=True):
    rng, truth = np.random.default_rng(3), crust(33, 3.6, 4.5, 1.75)
    prior = {"max_depth": 50, "interfaces": interfaces, "vs": [3.0, 4.9], "density": "birch"}
    builder = Builder(load_settings({"prior": prior}))
    builder.add(
        Waveforms(band=(0.03, 0.5), sample_gain=sample_gain),
        Selection(make_events(truth, "P", [0.05, 0.07], rng, noise=noise)),
    )
    builder.add(
        Dispersion(errors="independent"),
        Selection([make_curve(truth, np.geomspace(15, 60, 6), rng, noise=0.03)]),
    )
    return builder.problem()


def mean_and_error(series, batches=25):
    means = series[: len(series) // batches * batches].reshape(batches, -1, series.shape[-1]).mean(axis=1)
    return means.mean(axis=0), means.std(axis=0, ddof=1) / np.sqrt(batches)


def assert_same_means(first, second):
    (one, one_error), (other, other_error) = mean_and_error(first), mean_and_error(second)
    assert np.max(abs(one - other) / np.hypot(one_error, other_error)) < 4


def test_agrees_with_emcee_for_a_fixed_number_of_layers():
    problem = problem_with(1, noise=0.05)
    likelihood = Likelihood(problem.datasets)
    noise = np.log([(parameter.low, parameter.high) for parameter in problem.noise])
    low, high = np.r_[[(0, 50), (3, 4.9), (3, 4.9), (1.6, 1.9)], noise].T

    def log_posterior(x):
        inside = (low < x).all() and (x < high).all()
        gain = -np.log1p((x[6] / 0.007) ** 2)
        return likelihood(crust(*x[:4]), np.exp(x[4:])) + gain if inside else -np.inf

    start = np.r_[33, 3.6, 4.5, 1.75, np.log([1, 0.08, 1, 0.03])] + np.random.default_rng(0).normal(
        0, 0.005, (24, 8)
    )
    ensemble = emcee.EnsembleSampler(24, 8, log_posterior, moves=emcee.moves.DEMove())
    ensemble.run_mcmc(emcee.State(start, random_state=np.random.RandomState(0).get_state()), 3000)
    theirs = ensemble.get_chain(discard=500)

    draws = problem.chain(0, Schedule(1, 20_000, 40, 2)).advance(120_000)
    ours = np.c_[
        draws["thickness"][:, 0], draws["vs"], draws["vp"][:, 0] / draws["vs"][:, 0], np.log(draws["noise"])
    ]
    centre = ours.mean(axis=0)
    assert_same_means(ours, theirs.mean(axis=1))
    assert_same_means((ours - centre) ** 2, ((theirs - centre) ** 2).mean(axis=1))


def test_tempering_and_learnt_moves_leave_the_transdimensional_posterior_as_it_is():
    def features(draws):
        return np.c_[draws["n_interfaces"], draws["log_likelihood"], profiles(draws, np.array([5.0, 25, 45]))]

    problem = problem_with([1, 4], noise=0.3, sample_gain=False)
    plain = problem.chain(0, Schedule(1, 50_000, 800, 1), CLASSICAL).advance(2_050_000)
    chain = problem.chain(1, Schedule(1, 30_000, 80, 3))
    assert_same_means(features(chain.advance(230_000)), features(plain))
    diagnostics = rates_of(chain.state())
    assert diagnostics.acceptance[0, MOVE_NAMES.index("jump")] > 0.05
    assert np.all(abs(diagnostics.swap_rate[:-1] - 0.3) < 0.15)


@pytest.fixture(scope="module")
def problem():
    return problem_with([1, 6], noise=0.1)


def test_a_chain_may_be_stopped_anywhere_and_restored(problem):
    schedule = Schedule(5, 8000, 50, 3)
    whole = problem.chain(2, schedule).advance(10_000)
    chain, pieces = problem.chain(2, schedule), []
    for length in (1, 3300, 1699, 2001, 999, 1, 1024, 975):
        pieces.append(chain.advance(length))
        state, chain = chain.state(), problem.chain(0, schedule)
        chain.restore(state)
    assert np.concatenate(pieces).tobytes() == whole.tobytes()


def test_nothing_adapts_after_warm_up(problem):
    chain = problem.chain(0, Schedule(1, 4000, 50, 3))
    chain.advance(4000)
    before = chain.state()
    chain.advance(2000)
    tuned = [
        key
        for key in before
        if key.startswith(("mixture", "birth_proposal")) or key.endswith((".step", ".gap"))
    ]
    assert len(tuned) > 5
    for key in tuned:
        np.testing.assert_array_equal(chain.state()[key], before[key])


def test_stored_likelihoods_are_those_of_the_stored_models(problem):
    draws = problem.chain(0, Schedule(1, 4000, 100, 3)).advance(8000)
    likelihood = Likelihood(problem.datasets)
    fresh = [likelihood(model_in(draw), draw["noise"]) for draw in draws]
    np.testing.assert_allclose(draws["log_likelihood"], fresh, atol=0.01)
    np.testing.assert_allclose(draws["pointwise"].sum(axis=1), fresh, atol=0.01)
