"""The short annealings with which warm-up begins."""

import numpy as np
import pytest

from tests.transd.sampler.test_posterior import crust
from transd.datatypes.dispersion import Dispersion
from transd.problem import Builder
from transd.records import Selection
from transd.runfile import load_settings
from transd.sampler.adaptation import scouting
from transd.sampler.chain import Schedule
from transd.sampler.earth import EARTH
from transd.synthetics.records import make_curve

SCHEDULE = Schedule(seed=1, warmup=10_000, thin=100, temperatures=1)


@pytest.fixture
def problem(monkeypatch):
    monkeypatch.setattr(scouting, "_LENGTH", 2000)
    builder, rng = Builder(load_settings({})), np.random.default_rng(0)
    builder.add(Dispersion(), Selection([make_curve(crust(33, 3.6, 4.5, 1.75), np.array([15, 30, 60]), rng)]))
    return builder.problem()


def test_scouts_have_few_layers_and_the_draws_have_those_of_the_prior(problem):
    chain = problem.chain(0, SCHEDULE)
    chain.advance(6000)
    assert chain.state()["earths.n"][0] < 15
    assert chain.advance(24_000)["n_interfaces"].mean() == pytest.approx(28, abs=4)


@pytest.mark.parametrize("pause", [2000, 4500, 6000])
def test_a_chain_that_is_restored_among_its_scouts_goes_on_exactly(problem, pause):
    straight, first, second = (problem.chain(0, SCHEDULE) for _ in range(3))
    first.advance(pause)
    second.restore(first.state())
    assert second.advance(10_500 - pause).tobytes() == straight.advance(10_500).tobytes()


def test_a_scout_that_fits_a_little_worse_is_often_kept_and_one_far_worse_never(problem):
    rng, ends, kept = np.random.default_rng(0), np.zeros(3, EARTH), []
    ends["log_likelihood"], ends["deep_anomaly"] = (-100, 0, -5), range(3)
    posterior = problem.chain(0, SCHEDULE)._posterior
    for _ in range(1000):
        scouts = scouting.Scouts(posterior, SCHEDULE.warmup)
        for earth in ends:
            scouts.note(earth, rng)
        kept.append(int(scouts.kept["deep_anomaly"][0]))
    assert np.bincount(kept) / 1000 == pytest.approx([0, np.e / (1 + np.e), 1 / (1 + np.e)], abs=0.04)
