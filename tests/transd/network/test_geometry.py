import numpy as np
import pytest
import xarray as xr

import forward
from transd.classical import to_depth
from transd.network.fields import Scale, fields_of
from transd.network.grid import Grid
from transd.network.interpolation import continued
from transd.network.migration import conversions_of
from transd.network.profiles import Profiles
from transd.records import ReceiverFunction
from transd.surveys.sphere import chords, vector_of

DEPTH = np.arange(0, 120.1, 0.25)


def fields_in(vs, vpvs, moho):
    crust = moho > DEPTH
    draws = {"crust_vs": 1 / np.mean(1 / vs[:, crust], axis=1), "crust_vpvs": vpvs[:, crust].mean(axis=1)}
    return fields_of(draws | {"vs": vs, "moho_depth": np.array([moho])}, DEPTH, 1.5)


def test_an_adjusted_profile_has_the_fields_that_it_was_given():
    vs, vpvs = (
        np.select([DEPTH < 12, DEPTH < 36, DEPTH < 90], [3.3, 3.8, 4.6], 4.3)[None],
        np.full((1, DEPTH.size), 1.75),
    )
    own = fields_in(vs, vpvs, 36.0)
    np.testing.assert_allclose(np.exp(own[0, 3:] + [own[0, 1], own[0, 1], 0]), [3.3, 3.8, 4.6])
    wanted, zero = own + np.array([6, 0.02, -0.03, -0.04, 0.01, 0.03]), np.zeros(1)
    draw = Profiles(own, np.array([36.0]), zero, zero, vs, vpvs)
    new = draw.adjusted(DEPTH, np.zeros(1, int), wanted, np.array([42.0]), DEPTH)
    np.testing.assert_allclose(fields_in(*new, 42.0), wanted, atol=0.004)
    assert new[0][0, -1] == pytest.approx(4.3)


def test_the_scale_is_inverted_and_leaves_out_a_fixed_field():
    rng = np.random.default_rng(0)
    moho = rng.gamma(6, 6, 2000)
    prior = np.c_[moho, np.full(2000, np.log(1.75)), moho / 100 + rng.normal(0, 0.1, 2000)]
    scores = (scale := Scale.of(prior)).scores(prior)
    np.testing.assert_allclose(np.cov(scores.T), np.eye(2), atol=1e-9)
    np.testing.assert_allclose(scale.fields(scores), prior, atol=1e-6)


def test_the_grid_crosses_the_date_line_and_begins_at_the_highest_station():
    grid = Grid.over(
        vector_of([-17, -17.2, -17.1], [179.8, -179.9, -179.7]), np.array([0.1, 2.3, -1]), 150, None
    )
    assert grid.longitude[0] < 179.8 < 180.3 < grid.longitude[-1] < 181
    assert (grid.depth[0], np.ptp(np.diff(grid.longitude))) == (-3, pytest.approx(0, abs=1e-9))


@pytest.mark.parametrize(("phase", "slowness", "sign"), [("P", 0.06, 1), ("S", 0.1, -1)])
def test_migration_follows_the_ray_through_the_side_that_it_comes_from(phase, slowness, sign):
    """The ray comes from the east, and the west is slower. The station stands 2 km above sea level."""
    axes = {
        "depth": np.arange(-2.0, 60),
        "latitude": np.array([-1.0, 1]),
        "longitude": np.arange(-1, 1, 0.01),
    }
    vs = xr.DataArray(np.full((62, 2, 200), 3.6), axes)
    model = xr.Dataset({"vs": vs.where(vs["longitude"] > -0.015, 3.0), "vpvs": 0 * vs + 1.75})
    lag = np.arange(0, 20, 0.1)
    rays = {"rf_phase": [phase], "rf_slowness": [slowness], "rf_back_azimuth": [90.0]}
    found = conversions_of(
        [{}, rays | {"rf": lag[None], "lag": lag}], vector_of([5, 0], [5, 0]), np.array([0, 2.0]), model
    )
    times = np.arange(-20, 20, 0.1)
    trace = ReceiverFunction(name="", phase=phase, slowness=slowness, delta=0.1, start=-20, data=sign * times)
    flat = to_depth(trace, forward.Model([0], [6.3], [3.6], [2.8]), axes["depth"] + 2)
    offset = chords(vector_of(found["latitude"][0], found["longitude"][0]), vector_of([0], [0]))[:, 0]
    np.testing.assert_allclose(found["amplitude"][0], flat.amplitude, rtol=0.005, atol=1e-5)
    np.testing.assert_allclose(offset, flat.offset, rtol=0.02, atol=1e-3)
    assert (found["longitude"] >= 0).all()


def test_a_shallow_run_is_continued_by_the_nearest_deeper_ones():
    profiles = [
        np.tile(np.where(np.arange(3) < end, value, np.nan), (4, 1))
        for value, end in ((1, 1), (2, 2), (3, 3))
    ]
    stations = [Profiles(None, None, None, None, vs, vs.copy()) for vs in profiles]
    continued(stations, vector_of(0, [0, 1, 2]))
    assert stations[0].vs.tolist() == [[1, 2, 3], [1, 3, 3]] * 2
