from dataclasses import replace

import numpy as np
import pytest

import transd
from testbed.papers import KUMAR_BOSTOCK, gaur_priestley
from transd.classical.inversion.absolute_vp import estimates_of_x, invert_picks
from transd.classical.inversion.linear import invert_traces
from transd.classical.rf.receiver import deconvolve
from transd.delays import delays
from transd.errors import InputError
from transd.inputs import Picks
from transd.settings.methods import HK, RF, AbsoluteVp, Linear
from transd.synthetics.records import make_events

SLOWNESS = np.linspace(0.01, 0.08, 40)
TIMES = delays("P", KUMAR_BOSTOCK, SLOWNESS)


def solve(times, slowness=SLOWNESS, **options):
    picks = Picks(slowness, *times)
    return invert_picks(picks, np.ones(slowness.size), AbsoluteVp(**{"bootstrap": 20} | options))[0]


def test_all_six_estimates_equal_equation_7():
    expected = (1.79**2 - (6.1 * SLOWNESS) ** 2) / (1 - (6.1 * SLOWNESS) ** 2)
    np.testing.assert_allclose(estimates_of_x(Picks(SLOWNESS, *TIMES)), np.tile(expected, (6, 1)).T)


def test_exact_picks_from_a_table_give_the_crust_though_some_are_missing(tmp_path):
    table = np.vstack([SLOWNESS, TIMES]).T
    table[::3, 3] = table[1::7, 2] = np.nan
    np.savetxt(tmp_path / "picks.txt", table)
    result = transd.absolute_vp({"absolute_vp": {"picks": tmp_path / "picks.txt"}})
    np.testing.assert_allclose([result[name] for name in ("thickness", "vp", "vs")], KUMAR_BOSTOCK)


def test_published_fit_is_ordinary_least_squares():
    times = np.random.default_rng(0).normal(TIMES, 0.05)
    x = estimates_of_x(Picks(SLOWNESS, *times))[:, [0, 4]]
    slope, intercept = np.polyfit((SLOWNESS[:, None] ** 2 * (x - 1)).ravel(), x.ravel(), 1)
    root = solve(times, correct_bias=False)
    np.testing.assert_allclose([root["vp"] ** 2, root["vpvs"] ** 2], [slope, intercept])


def test_pick_noise_raises_the_published_vp_but_not_the_corrected():
    rng, slowness = np.random.default_rng(0), np.linspace(0.04, 0.08, 20_000)
    root = solve(rng.normal(delays("P", KUMAR_BOSTOCK, slowness), 0.1), slowness)
    assert float(root["vp"]) == pytest.approx(6.1, abs=0.05)
    assert root["vp_bias"] > 0.15


def test_l1_resists_bad_picks():
    times = np.random.default_rng(0).normal(TIMES, 0.005)
    times[0, -4:-1] += 0.8
    assert abs(solve(times, norm="L1")["vp"] - 6.1) < 0.1 < 0.5 < abs(solve(times)["vp"] - 6.1)


def test_a_narrow_range_of_slowness_is_ill_conditioned():
    slowness = np.linspace(0.058, 0.062, 20)
    root = solve(np.random.default_rng(0).normal(delays("P", KUMAR_BOSTOCK, slowness), 0.05), slowness)
    assert not root.attrs["reliable"]
    assert "ill-conditioned" in root.attrs["warnings"]


def test_one_slowness_is_refused():
    with pytest.raises(InputError, match="range of slowness"):
        solve(TIMES[:, :1], SLOWNESS[:1])


def test_automatic_picks_return_the_crust_within_its_errors(layer, on_disk):
    rng = np.random.default_rng(0)
    events = make_events(layer(*KUMAR_BOSTOCK), "P", np.linspace(0.01, 0.08, 70), rng, noise=0.02)
    result = transd.absolute_vp(on_disk([deconvolve(event, RF()) for event in events]))
    assert result.attrs["reliable"]
    for name, truth in (("thickness", 30.5), ("vp", 6.1), ("vpvs", 1.79)):
        low, high = result[f"{name}_interval"].values
        assert low < truth < high < 1.1 * low


@pytest.mark.parametrize("top", [{}, {"top_thickness": 10, "top_vs": [3.46, 3.61]}])
def test_linear_recovers_the_model_of_gaur_and_priestley(exact, top):
    model, crust = gaur_priestley()
    root, groups = invert_traces(exact(model, [0.063]), Linear(starts=8, **top), HK())
    models = groups["models"]
    truth = model.vs[np.searchsorted(model.interfaces, models["depth"] + 1)]
    np.testing.assert_allclose(models["vs"][models["accepted"].values].median("member"), truth, atol=0.08)
    np.testing.assert_allclose([root["thickness"], root["vs"]], crust[[0, 2]], rtol=0.01)


def test_linear_holds_the_top_layer_inside_its_bounds(exact):
    options = Linear(starts=3, top_thickness=10, top_vs=(3.0, 3.2))
    models = invert_traces(exact(gaur_priestley()[0], [0.063]), options, HK())[1]["models"]
    assert models["depth"].values[:3].tolist() == [0, 10, 12]
    np.testing.assert_allclose(models["vs"][:, 0], 3.2)


def test_linear_ignores_the_scale_of_unknown_amplitudes(exact):
    (trace,) = exact(gaur_priestley()[0], [0.063])
    scaled = [replace(trace, data=scale * trace.data, unit_peak=False) for scale in (1e-6, 40)]
    small, large = (invert_traces([one], Linear(starts=2), HK())[1]["models"]["vs"] for one in scaled)
    np.testing.assert_allclose(small, large, atol=1e-3)
