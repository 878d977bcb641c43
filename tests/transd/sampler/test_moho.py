"""The Moho as a parameter: its prior, and that every part of a result means the same interface."""

import numpy as np
import pytest
from scipy import stats

import forward
import transd
from tests.transd.sampler.test_earth_prior import drawn
from tests.transd.sampler.test_prior_recovery import problem_with
from transd.sampler.draws import draw_type, draws_of, model_in, profiles


@pytest.mark.parametrize("site", [{}, {"ice": [1, 3]}, {"water_depth": 3}], ids=str)
def test_it_is_an_interface_of_its_draw_with_the_crust_above_it(site):
    run = {"site": site, "sampler": {"prior_only": True, "chains": 1, "iterations": 4000, "thin": 30}}
    result = transd.run(run, processes=1)
    posterior = result["posterior"].dataset.isel(chain=0)
    assert 0 < np.mean(posterior["moho_thickness"] > 0) < 1
    for model, depth, vs in zip(
        transd.models(result), posterior["moho_depth"].values, posterior["crust_vs"].values, strict=True
    ):
        below = 1 + abs(model.interfaces - depth).argmin()
        assert (
            model.interfaces[below - 1] == pytest.approx(depth, abs=1e-9)
            and model.vs[below] > model.vs[below - 1]
        )
        rock = slice(len(site), below)
        assert model.thickness[rock].sum() / np.sum(model.thickness[rock] / model.vs[rock]) == pytest.approx(
            vs
        )


@pytest.mark.parametrize("keys", [{}, {"azimuthal_anisotropy": True}, {"radial_anisotropy": True}], ids=str)
def test_a_gradient_adds_a_staircase_to_the_sharp_profile(keys):
    prior = problem_with(preset="earth", interfaces=None, **keys).prior
    states = prior.draw(40, np.random.default_rng(0))
    sharp = states.copy()
    sharp["moho_transition"] = 0
    depths = np.linspace(0.01, 59.9, 400)
    for graded, plain in zip(
        *(draws_of(s, prior, draw_type(prior, 0)) for s in (states, sharp)), strict=True
    ):
        moho, thickness, steps = (
            plain["moho_depth"],
            graded["moho_thickness"],
            1 + graded["n_interfaces"] - plain["n_interfaces"],
        )
        places = moho + thickness * (np.arange(steps) - steps // 2) / steps
        stairs = np.mean(depths[:, None] >= places, axis=1) - (depths >= moho)
        for name in ("vs", "density", "xi")[: 2 + len(keys)]:
            before, after = profiles(np.array([plain]), moho + np.array([-1e-9, 1e-9]), name)[0]
            rise = 0 if name == "xi" else after - before
            change = np.subtract(*(profiles(np.array([draw]), depths, name)[0] for draw in (graded, plain)))
            if name != "vs" or not keys.get("azimuthal_anisotropy"):
                np.testing.assert_allclose(change, rise * stairs, atol=1e-9)


def test_its_depth_has_the_stated_prior_and_may_lie_below_a_shallow_model():
    cdf = stats.t(4, np.log(35), 0.35).cdf
    low, middle, high = cdf(np.log([5, 40, 85]))
    assert stats.kstest((cdf(np.log(drawn()["moho_depth"])) - low) / (high - low), "uniform").pvalue > 1e-3
    shallow = drawn(max_depth=40)
    assert np.mean(shallow["moho_depth"] == 40) == pytest.approx((high - middle) / (high - low), abs=0.08)
    assert all(model_in(draw).vs.max() < 4.45 for draw in shallow[shallow["moho_depth"] == 40])


def test_a_fast_lower_crust_is_no_second_mode(tmp_path):
    fast = forward.Model(
        [14, 11, 13, 0], [6.1, 6.6, 7.35, 8.2], [3.5, 3.75, 4.2, 4.6], [2.7, 2.85, 3.1, 3.35]
    )
    run = transd.synth(fast, tmp_path, p_slowness=[0.05, 0.07], p_events=10, s_events=0, noise=0.03)
    run.write_text(run.read_text() + "[sampler]\nchains = 2\niterations = 130_000\nwarmup = 100_000\n")
    summary = transd.summary(transd.run(run, processes=1), model=fast)
    moho = summary.estimates["moho_depth"]
    assert len(summary.moho_modes) == 1 and 35 < moho.lower < moho.model == 38 < moho.upper < 41
