"""`transd.models`, `transd.predict` and `transd.log_likelihood`."""

import numpy as np
import pytest

import forward
import transd
from tests.transd.results import CRUST
from tests.upgrade.make_fixtures import JOINT, write_inputs


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """With every data type."""
    folder = tmp_path_factory.mktemp("every-type")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        write_inputs()
    (folder / "joint.toml").write_text(JOINT.replace("60_000", "10_000").replace("3000", "200"))
    return folder / "joint.toml"


@pytest.fixture(scope="module")
def result(run):
    return transd.run(run, processes=1)


def test_the_models_are_the_draws_chain_after_chain(result):
    models, vs = transd.models(result), result["posterior"]["vs"]
    assert len(models) == 60 and len(models[::7]) == 9
    profiles = [model.vs[np.digitize(vs["depth"][:-1], model.interfaces)] for model in models]
    np.testing.assert_array_equal(profiles, vs.values.reshape(60, -1)[:, :-1])


def test_a_stored_draw_has_its_stored_log_likelihood(run, result):
    posterior = result["posterior"].to_dataset().stack(sample=("chain", "draw"))
    names = [name for name in posterior if name.endswith(("_noise", "_floor", "_gain")) or "moho" in name]
    fresh = [
        transd.log_likelihood(run, model, **{name: posterior[name][index] for name in names})
        for index, model in enumerate(transd.models(result))
    ]
    np.testing.assert_allclose(
        fresh, result["sample_stats"]["total_log_likelihood"].values.ravel(), atol=1e-3
    )


def test_noise_that_is_not_given_is_at_its_likeliest():
    periods = np.array([10.0, 20, 30, 40, 60])
    residual = np.array([0.03, -0.02, 0.05, 0.01, -0.04])
    run = {
        "dispersion": {"table": np.c_[periods, forward.dispersion(CRUST, periods, spherical=True) + residual]}
    }
    run["dispersion"]["errors"] = "independent"
    assert transd.log_likelihood(run, CRUST) == pytest.approx(
        -2.5 * (1 + np.log(np.mean(residual**2))), abs=1e-3
    )
    with pytest.raises(transd.InputError, match="it has rayleigh_phase_noise"):
        transd.log_likelihood(run, CRUST, noise=1)


def test_the_true_model_predicts_the_data_without_noise(run, result):
    predicted, observed = transd.predict(run, CRUST), result["observed_data"].to_dataset()
    assert predicted.identical(transd.predict(run, CRUST)) and predicted.sizes == observed.sizes
    periods = predicted["rayleigh_phase_period"]
    np.testing.assert_array_equal(
        predicted["rayleigh_phase"], forward.dispersion(CRUST, periods, spherical=True)
    )
    np.testing.assert_allclose(predicted["hv"], [35, 6.3, 3.6])
    thinner = forward.Model([31, 0], CRUST.vp, CRUST.vs, CRUST.density)
    true, wrong = (transd.predict(run, m)["waveforms_P"] - observed["waveforms_P"] for m in (CRUST, thinner))
    assert true.std() < 0.8 * wrong.std()


def test_a_changed_file_is_read_again(tmp_path):
    run = {"dispersion": {"file": tmp_path / "curve.txt"}}
    for rows in ([[10, 3.2], [20, 3.5]], [[10, 3.2], [20, 3.5], [40, 3.9]]):
        np.savetxt(tmp_path / "curve.txt", rows)
        assert transd.predict(run, CRUST)["rayleigh_phase"].size == len(rows)
