import warnings

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from transd.posterior.mixing import rhat_and_ess


@pytest.mark.parametrize("shape", [(4, 1000), (2, 4), (3, 7), (2, 11), (5, 333)])
def test_the_numbers_are_those_of_arviz(shape):
    rng = np.random.default_rng(0)
    smooth = [
        lfilter([1], [1, -memory], rng.normal(size=shape)) for memory in (-0.8, 0, 0.5, 0.95, 0.999) * 3
    ]
    apart = smooth[1] + 3 * (np.arange(shape[0]) == 0)[:, None]
    wider = smooth[1] * (1 + np.arange(shape[0]))[:, None]
    draws = np.array([*smooth, apart, wider, smooth[3].round(), np.maximum(smooth[2], 0), smooth[1] ** 3])
    data = xr.Dataset({"x": (("chain", "draw", "quantity"), np.moveaxis(draws, 0, -1))})
    with warnings.catch_warnings(action="ignore"):
        import arviz

        tail = arviz.ess(data, method="tail", prob=(0.05, 0.95))
        expected = [arviz.rhat(data, method="rank")["x"], arviz.ess(data, method="bulk")["x"], tail["x"]]
        np.testing.assert_allclose(rhat_and_ess(draws), expected, rtol=1e-9)
