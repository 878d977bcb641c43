import numpy as np
import pytest

import transd
from tests.transd.results import CRUST

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("arviz")
    run = transd.synth(CRUST, folder, p_events=1, s_events=0)
    settings = "[prior]\nmax_depth = 60\ninterfaces = [1, 3]\n[output]\ndepth_step = 10\n"
    run.write_text(f"{run.read_text()}{settings}[sampler]\nchains = 2\niterations = 12_000\nthin = 20\n")
    transd.run(run, folder / "result", processes=1)
    return folder / "result"


def test_arviz_takes_what_to_arviz_gives(folder):
    import arviz

    result = transd.open_result(folder)
    table = arviz.summary(transd.to_arviz(result), var_names=["moho_depth"], round_to=6)
    ours = transd.summary(result).estimates["moho_depth"]
    theirs = table[["mean", "ess_bulk"]].astype(float).values[0]
    np.testing.assert_allclose(theirs, [ours.mean, ours.ess], rtol=1e-3)


def test_loo_pit_of_a_well_fitted_curve_is_spread_over_the_unit_interval(folder):
    import arviz

    data = arviz.from_netcdf(folder / "posterior.nc")
    if arviz.__version__.startswith("0."):
        pit = arviz.loo_pit(data, y="rayleigh_phase")
    else:
        pit = arviz.loo_pit(data, var_names="rayleigh_phase")["rayleigh_phase"].values
    assert pit.shape == (20,) and abs(pit.mean() - 0.5) < 0.15 and 0.15 < pit.std() < 0.4
