"""Discontinuities, the MLD and the LAB, in profiles whose answer is known."""

import numpy as np
import pytest
import xarray as xr

from transd.posterior.discontinuities import discontinuities_of, excluded_drops
from transd.posterior.lithosphere import changes_in, lithosphere_of

DEPTH = np.arange(351.0)


def profile(*ramps, lid=4.7):
    """A crust of 38 km over a mantle whose ln Vs changes by `size` over `thickness` km about each `depth`."""
    changes = sum(size * np.clip((DEPTH - depth) / thickness + 0.5, 0, 1) for depth, size, thickness in ramps)
    return np.where(DEPTH < 38, 3.7, lid * np.exp(changes))


def named(vs):
    return {name: values[0] for name, values in lithosphere_of(vs[None], DEPTH, np.array([38.0])).items()}


@pytest.mark.parametrize("thickness", [1e-3, 10, 50])
@pytest.mark.parametrize("size", [-0.05, 0.04])
def test_a_ramp_is_one_discontinuity_with_its_own_depth_size_and_thickness(size, thickness):
    vs = profile((120.5, size, thickness))[None]
    assert not changes_in(vs, DEPTH, np.array([38.0]), -int(np.sign(size))).draw.size
    found = changes_in(vs, DEPTH, np.array([38.0]), int(np.sign(size)))
    assert np.r_[found.depth, found.thickness] == pytest.approx([120.5, thickness], abs=2.01)
    assert found.change == pytest.approx([size], abs=1e-3)


def test_the_moho_and_the_gradient_of_ak135_are_none():
    assert not changes_in(
        profile((280, 0.05, 140))[None], DEPTH, np.array([38.0]), 1
    ).discontinuities.draw.size


def test_a_craton_has_both_and_an_orogen_only_a_lab():
    craton = named(profile((95.5, -0.04, 2), (125, 0.03, 30), (200.5, -0.05, 30)))
    assert [craton["mld_depth"], craton["lab_depth"]] == pytest.approx([95.5, 200.5], abs=1)
    assert craton["lvz_vs"] == pytest.approx(4.7 * np.exp(-0.06), abs=0.005)
    orogen = named(profile((80.5, -0.06, 8), (200, 0.14, 100), (300, -0.07, 5), lid=4.5))
    assert np.isnan(orogen["mld_depth"]) and orogen["lab_depth"] == pytest.approx(80.5, abs=1)
    assert orogen["lid_vs"] == pytest.approx(4.5, abs=0.01)
    assert np.isnan(list(named(profile((100, -0.015, 2))).values())).all()


def result_of(posterior, prior):
    def group(profiles):
        draws = {
            "vs": (("chain", "draw", "depth"), [profiles]),
            "moho_depth": (("chain", "draw"), [[38.0] * len(profiles)]),
        }
        return xr.Dataset(draws, {"depth": DEPTH})

    observed = xr.Dataset({"curve": 0})
    return xr.DataTree.from_dict(
        {"posterior": group(posterior), "prior": group(prior), "observed_data": observed}
    )


def test_the_summary_gives_the_draws_own_spread_and_probability():
    rng = np.random.default_rng()
    depths = rng.normal(100, 4, 1500)
    posterior = [profile((depth, -0.04 * (i % 5 > 0), 1)) for i, depth in enumerate(depths)]
    prior = [profile((depth, -0.04, 1)) for depth in np.linspace(45, 345, 600)]
    result = result_of(posterior, prior)
    (found,) = discontinuities_of(result)
    assert [found.depth, found.low, found.high] == pytest.approx([100, 92.2, 107.8], abs=2.5)
    assert [found.change, found.probability] == pytest.approx([np.expm1(-0.04), 0.8], abs=0.015)
    assert 0.06 < found.prior_probability < 0.16
    assert excluded_drops(result, [found]) == {"lab_depth": 0}


def test_what_the_prior_has_as_often_is_not_reported_and_its_size_is_not_excluded():
    profiles = [profile((depth, -0.03, 1)) for depth in np.linspace(70, 100, 200)]
    result = result_of(profiles, profiles)
    assert discontinuities_of(result) == []
    assert excluded_drops(result, [])["mld_depth"] == pytest.approx(0.03, abs=0.001)
