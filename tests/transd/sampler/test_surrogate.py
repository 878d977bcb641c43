"""The surrogate must speed a chain up where it is good, and leave the posterior as it is where it is not."""

import numba
import numpy as np
import pytest
from scipy import stats

import transd
from testbed.directions import with_axes
from tests.transd.sampler.test_delayed_acceptance import top
from tests.transd.sampler.test_posterior import crust
from tests.transd.sampler.test_prior_recovery import EARTH, LIMIT, discrepancy
from transd.datatypes.dispersion import Dispersion
from transd.datatypes.waveforms import Waveforms
from transd.problem import Builder, prepare
from transd.records import Selection
from transd.runfile import load_settings
from transd.sampler.chain import Schedule
from transd.sampler.moves.registry import MOVES
from transd.sampler.rates import rates_of
from transd.sampler.surrogate.features import SCALARS
from transd.sampler.warmup import stages_of
from transd.synthetics.records import make_curve, make_events

WARMUP = 60_000


@numba.njit
def mean_vs(thickness, vp, vs, density):
    return vs.mean()


def misled(problem, thin, change):
    """A chain after warm-up, whose surrogate has been changed."""
    chain = problem.chain(0, Schedule(1, WARMUP, thin, 1))
    chain.advance(WARMUP)
    saved = chain.state()
    assert saved["surrogate.outputs"].all()
    change(saved)
    chain.restore(saved)
    return chain


def transitions_accepted(chain):
    return rates_of(chain.state()).acceptance["surrogate_transition"][0]


def test_a_surrogate_with_the_wrong_mean_keeps_the_exact_posterior():
    data = transd.Data("top", 3.5, top, 0.1, noise=1)
    problem = prepare(load_settings({"prior": {"preset": "uniform", "interfaces": 0, "vpvs": 1.75}}), data)

    def shift(saved):
        saved["surrogate.intercept"] += np.sqrt(0.5 / np.maximum(saved["surrogate.weight"], 1e-9))

    chain = misled(problem, 100, shift)
    assert stats.kstest(chain.advance(300_000)["vs"][:, 0], stats.norm(3.5, 0.1).cdf).pvalue > 1e-3
    # Two normal distributions that lie one standard deviation apart overlap by so much.
    assert transitions_accepted(chain) == pytest.approx(2 * stats.norm.cdf(-np.sqrt(0.5)), abs=0.05)


@pytest.mark.parametrize("anisotropy", ["radial_anisotropy", "azimuthal_anisotropy"])
def test_transitions_on_a_random_surrogate_return_the_prior(anisotropy):
    builder = Builder(load_settings({"prior": EARTH | {"interfaces": [0, 5], anisotropy: True}}))
    builder.add_own(transd.Data("vague", 4.0, mean_vs, 1e4, noise=1))
    problem = builder.problem()

    def scramble(saved):
        log_likelihood = saved["surrogate.slope"][0, 0].reshape(-1, 16)[SCALARS:, 0]
        log_likelihood[:] = np.random.default_rng(0).normal(0, 0.5, log_likelihood.size)

    chain = misled(problem, 100, scramble)
    assert discrepancy(problem, chain) < LIMIT
    assert 0.2 < transitions_accepted(chain) < 0.9


def test_warm_up_learns_p_and_s_records_and_a_curve_well_enough_for_long_transitions():
    rng, truth = np.random.default_rng(3), crust(33, 3.6, 4.5, 1.75)
    builder = Builder(load_settings({}))
    for phase, slowness in (("P", [0.05, 0.07]), ("S", [0.1, 0.1])):
        builder.add(Waveforms(phase=phase), Selection(make_events(truth, phase, slowness, rng, noise=0.2)))
    builder.add(Dispersion(), Selection([make_curve(truth, np.geomspace(15, 60, 6), rng, noise=0.03)]))
    chain = builder.problem().chain(0, Schedule(1, WARMUP, 10_000, 1))
    chain.advance(WARMUP + 5000)
    saved = chain.state()
    assert saved["rungs.transition_steps"][0] > 10 and transitions_accepted(chain) > 0.3
    assert saved["surrogate.examples"].size == 0


@pytest.mark.long
def test_long_transitions_that_only_turn_an_axis_are_accepted_since_the_surrogate_sees_it():
    rng, slownesses = np.random.default_rng(4), np.full(6, 0.06)
    truth = with_axes(crust(33, 3.6, 4.5, 1.75), np.array([0.08, 0]), np.full(2, 40.0))
    events = make_events(truth, "P", slownesses, rng, noise=0.05, back_azimuths=range(0, 360, 60))
    builder = Builder(load_settings({"prior": {"azimuthal_anisotropy": True, "max_depth": 50}}))
    builder.add(Waveforms(phase="P"), Selection(events))
    problem, schedule = builder.problem(), Schedule(1, WARMUP, 10_000, 1)
    warm = problem.chain(0, schedule)
    warm.advance(WARMUP)
    turns = [move for move in MOVES if move.name == "turn_axis"]

    def accepted(sight):
        saved = warm.state()
        saved["rungs.transition_steps"][:] = 60
        saved["surrogate.slope"] *= sight
        chain = problem.chain(0, schedule, moves=turns, stages=stages_of(WARMUP)[-1:])
        chain.restore(saved)
        chain.advance(5000)
        return transitions_accepted(chain)

    assert accepted(sight=1) > 2 * accepted(sight=0)
