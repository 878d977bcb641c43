"""The prior that describes the Earth, and what stated keys do to it."""

from pathlib import Path

import numpy as np
import obspy
import pytest
from scipy import stats

import forward
import transd
from transd.problem import prepare
from transd.runfile import load_settings
from transd.sampler.draws import model_in, prior_draws, profiles
from transd.sampler.prior.reference import mantle_below


def drawn(count=600, **prior):
    problem = prepare(load_settings({"prior": prior, "sampler": {"prior_only": True}}))
    return prior_draws(problem.prior, count, np.random.default_rng(0))


def test_the_reference_mantle_has_the_long_periods_of_ak135():
    table = np.loadtxt(Path(obspy.__file__).parent / "taup/data/ak135.tvel", skiprows=2)
    edges = np.r_[0, 20, 35, np.arange(40, 1500, 5.0)]
    fine = np.c_[
        np.diff(edges), *(np.interp(edges[:-1] + np.diff(edges) / 2, table[:, 0], c) for c in table.T[1:])
    ]
    ours = np.r_[fine[edges[1:] <= 150], mantle_below(150)[1][:, :4]]
    fine[-1, 0] = ours[-1, 0] = 0
    for wave in ("rayleigh", "love"):
        speeds = (
            forward.dispersion(forward.Model(*m.T), [80, 150, 250], wave, spherical=True)
            for m in (ours, fine)
        )
        np.testing.assert_allclose(*speeds, atol=0.008)


def test_it_has_room_for_sediment_for_any_crust_and_for_a_gradient():
    draws = drawn()
    vs = profiles(draws, np.array([0.02, 8, 60, 140]))
    vpvs = profiles(draws, np.array([0.02]), "vp")[:, 0] / vs[:, 0]
    assert np.mean(vs[:, 0] < 1) > 0.08 and np.mean(vs[:, 1] < 2.8) > 0.08 and np.mean(vs[:, 0] > 3.4) > 0.08
    assert np.median(vpvs[vs[:, 0] < 0.7]) > 3 and np.median(vpvs[vs[:, 0] > 3]) == pytest.approx(
        1.76, abs=0.03
    )
    hard = np.nanmin(draws["vs"], axis=1) > 3
    low, high = np.quantile((draws["crust_vp"] / draws["crust_vs"])[hard], [0.025, 0.975])
    assert low < 1.67 and high > 1.88
    assert stats.iqr(vs[:, 3] - vs[:, 2]) > 0.15
    assert draws["n_interfaces"].mean() == pytest.approx(28 + 1.5, abs=1)  # A gradual Moho has further steps.


def test_stated_keys_keep_their_meaning():
    assert drawn(50, vs=[2.3, 5.0]).tobytes() == drawn(50, preset="uniform").tobytes()
    draws = drawn(vpvs=1.8, interfaces=[2, 5], min_thickness=3, half_space_vs=4.7, density=2.9)
    assert stats.chisquare(np.bincount(draws["n_interfaces"])[2:]).pvalue > 1e-3
    for model in map(model_in, draws):
        assert model.vp / model.vs == pytest.approx(1.8) and model.density == pytest.approx(2.9)
        assert (model.interfaces[-1], model.vs[-1]) == pytest.approx((150, 4.7))
        assert model.thickness[:-1].min() >= 3
    for model in map(model_in, drawn(20, vpvs=1.8, density=2.9)):
        assert model.interfaces[-1] > 600
        assert model.vp / model.vs == pytest.approx(1.8) and model.density == pytest.approx(2.9)


def test_the_default_finds_the_moho_and_the_basement_under_a_basin(tmp_path):
    basin = forward.Model([1.5, 30, 0], [2.9, 6.3, 8.05], [1.25, 3.62, 4.5], [2.15, 2.8, 3.32])
    run = transd.synth(basin, tmp_path, p_slowness=[0.05, 0.07], p_events=6, s_events=0, noise=0.1)
    assert "[prior]" not in run.read_text()
    run.write_text(run.read_text() + "[sampler]\nchains = 2\niterations = 200_000\nwarmup = 150_000\n")
    estimates = transd.summary(transd.run(run, processes=1), model=basin).estimates
    for name, widest in (("moho_depth", 5), ("crust_vs", 0.4), ("crust_vpvs", 0.15)):
        found = estimates[name]
        assert found.lower < found.model < found.upper < found.lower + widest, name
    assert estimates["basement_depth"].median == pytest.approx(1.5, rel=0.15)
