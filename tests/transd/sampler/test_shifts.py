"""A shift has an exact inverse and a known Jacobian, which is all that detailed balance needs."""

import numba
import numpy as np
import pytest

from tests.transd.sampler.test_prior_recovery import EARTH, problem_with
from transd.sampler.moves.shifts import FAMILIES, apply_shift, widest_shift
from transd.sampler.prior import draw_from_prior


@numba.njit
def shifted(earths, prior, shift, family, sign):
    return apply_shift(earths[0], prior[0], shift, family, sign)


def values_of(earths):
    """Views of the interfaces, Vs and Vp/Vs."""
    earth = earths[0]
    return earth.edges[1 : earth.n + 1], earth.vs[: earth.n + 1], earth.layer_vpvs[: earth.n + 1]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_inverse_and_jacobian_against_finite_differences(family, sign):
    prior, rng = problem_with(**EARTH | {"interfaces": [1, 12]}).prior, np.random.default_rng(0)
    for start in draw_from_prior(prior[0], 20, rng)[:, None]:
        shift = widest_shift(prior[0], family) * rng.uniform(-0.3, 0.3, widest_shift(prior[0], family).size)
        before, moved = np.concatenate(values_of(start)), start.copy()
        log_jacobian = shifted(moved, prior, shift, family, sign)
        after, columns = np.concatenate(values_of(moved)), []
        for part, values in enumerate(values_of(start)):
            for index in range(values.size):
                nudged = start.copy()
                values_of(nudged)[part][index] += 1e-7
                shifted(nudged, prior, shift, family, sign)
                columns.append((np.concatenate(values_of(nudged)) - after) / 1e-7)
        assert log_jacobian == pytest.approx(np.linalg.slogdet(columns)[1], abs=1e-4)
        assert shifted(moved, prior, shift, family, -sign) == pytest.approx(-log_jacobian)
        np.testing.assert_allclose(np.concatenate(values_of(moved)), before, rtol=1e-10)
        assert abs(after - before).max() > 0.01
