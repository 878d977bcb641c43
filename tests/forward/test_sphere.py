"""Body waves in a spherical Earth, against TauP's rays."""

import numpy as np
import pytest
from obspy.taup import TauPyModel

import forward

IASP91 = TauPyModel("iasp91")


def marked_at(depth):
    """iasp91 in shells of 1 km, over a half-space so fast that its conversion outweighs all others."""
    middles, speeds = np.arange(0.5, depth, 1), IASP91.model.s_mod.v_mod
    vp, vs = (np.r_[(v := speeds.evaluate_below(middles, wave)), v[-1] * 1.15] for wave in "PS")
    return forward.Model(np.r_[np.ones(middles.size), 0], vp, vs, np.full(vp.size, 3.3))


def delay_in(model, slowness, near):
    times = 0.01 * np.arange(40_000)
    trace = forward.receiver_function(model, slowness, samples=times.size, delta=0.01, gauss=6, start=0)
    return times[np.argmax(trace * (abs(times - near) < 1.5))]


def intercept(leg, depth, slowness):
    """The τ of TauP's upgoing leg from this depth, at a slowness in s/km."""
    rays = [IASP91.get_travel_times(depth, x, [leg])[0] for x in np.linspace(0, depth / 90, 25)]
    return np.interp(
        slowness * 6371, [r.ray_param for r in rays], [r.time - r.ray_param * r.purist_dist for r in rays]
    )


@pytest.mark.parametrize("depth", [100, 210, 410])
@pytest.mark.parametrize("distance", [35, 85])
def test_ps_has_the_delay_of_taups_rays_at_the_same_slowness(depth, distance):
    slowness = IASP91.get_travel_times(0, distance, ["P"])[0].ray_param / 6371
    expected = intercept("s", depth - 1e-3, slowness) - intercept("p", depth - 1e-3, slowness)
    assert delay_in(forward.flattened(marked_at(depth)), slowness, expected) == pytest.approx(
        expected, abs=0.03
    )
    if (depth, distance) == (410, 35):
        assert abs(delay_in(marked_at(depth), slowness, expected) - expected) > 0.3
