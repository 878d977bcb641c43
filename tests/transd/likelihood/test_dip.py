"""The dip in the likelihood, against the sum of rays in `forward`."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import forward
from forward.model import columns_of
from transd.datatypes.seismograms import prepare_seismograms
from transd.datatypes.stack_fit import Modelled
from transd.likelihood.crust import MohoGeometry
from transd.likelihood.dataset import Levels
from transd.likelihood.geometry import Reach
from transd.likelihood.windows import Window
from transd.synthetics.records import make_events


def crust(depth):
    return forward.Model([depth, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])


@pytest.mark.parametrize(("dip", "strike", "spread"), [(6, 30, 360), (12, 200, 360), (12, 200, 100)])
def test_the_likeliest_dip_and_depth_are_those_of_the_rays(dip, strike, spread):
    dipping = forward.Model(**columns_of(crust(36)), strike=[0, strike], dip=[0, dip])
    rays = {"back_azimuths": np.arange(20) * 137.5 % 360 * spread / 360, "noise": 0.02, "delta": 0.2}
    events = make_events(dipping, "P", np.linspace(0.045, 0.075, 20), np.random.default_rng(0), **rays)
    dataset = prepare_seismograms(
        "w", events, Window(-12, 60), (0.02, 1), 0.01, Modelled(Reach(50, 6.5, 3.7))
    )

    def residuals(x):
        moho = MohoGeometry.named({"moho_depth": x[0], "moho_dip": x[1], "moho_dip_direction": x[2]})
        return dataset.whitened(crust(x[0]), Levels(dataset.scale.median, dataset.floor.median, 1, moho))

    best = least_squares(residuals, [35.7, 0.8 * dip, strike + 80], diff_step=1e-3)
    assert best.x[0] == pytest.approx(36, abs=0.5)
    assert best.x[1] == pytest.approx(dip, rel=0.25) and best.x[2] == pytest.approx(strike + 90, abs=12)
    assert np.sum(residuals([best.x[0], 0, 0]) ** 2) > 2 * best.cost + 100
