"""posterior.nc, checked against the sampler and the physics that it was made from."""

import fcntl
import hashlib
import json
import shutil
import warnings

import h5py
import numpy as np
import pytest
import xarray as xr

import forward
import transd
from transd.posterior.diagnostics import convergence
from transd.problem import prepare
from transd.runfile import load_settings


def layered(result, chain, draw):
    layers = result["layers"].to_dataset().sel(chain=chain, draw=draw).dropna("layer")
    return forward.Model(*(layers[name].values for name in ("thickness", "vp", "vs", "density")))


def test_arviz_summarises_the_file_as_it_is(joint):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz

        data = arviz.from_netcdf(joint[2] / "posterior.nc")
        table = arviz.summary(data)
        assert (
            arviz.loo(data, var_name="rayleigh_phase").n_data_points == data.observed_data.rayleigh_phase.size
        )
    assert len(table) == 2 * 6 + len(data.posterior.data_vars) - 2  # Vs and Vp/Vs have a row for each depth.
    always = table.drop(["mld_depth", "lab_depth", "lid_vs", "lvz_vs"])  # A draw may lack these.
    assert np.isfinite(always["mean"].astype(float)).all()
    assert set(data.prior.data_vars) == set(data.posterior.data_vars)


def test_the_draws_are_those_of_the_bare_chain(joint):
    run_file, result, _ = joint
    draws = prepare(load_settings(run_file)).chain(2).advance(1200)
    np.testing.assert_array_equal(result["layers/vp"].values[2], draws["vp"])
    np.testing.assert_array_equal(result["posterior/waveforms_P_floor"].values[2], draws["noise"][:, 1])
    np.testing.assert_array_equal(
        result["sample_stats/lp"].values[2], draws["log_prior"] + draws["log_likelihood"]
    )


def test_the_profile_is_that_of_the_layers(joint):
    model, posterior = layered(joint[1], 1, 17), joint[1]["posterior"].to_dataset().sel(chain=1, draw=17)
    sampled = model.interfaces[model.interfaces < 149.999]
    assert posterior["n_interfaces"] == sampled.size
    layer = np.digitize(posterior["depth"], sampled)
    np.testing.assert_array_equal(posterior["vs"], model.vs[layer])
    np.testing.assert_allclose(posterior["vpvs"], (model.vp / model.vs)[layer], rtol=1e-6)


def test_pointwise_terms_add_up(joint):
    result = joint[1]
    total = sum(values.values.sum(axis=-1) for values in result["log_likelihood"].data_vars.values())
    np.testing.assert_allclose(
        total, result["sample_stats/total_log_likelihood"].values, rtol=1e-4, atol=0.01
    )


def test_replicates_scatter_about_their_own_draw(joint):
    result = joint[1]
    replicates = result["posterior_predictive/rayleigh_phase"]
    term = prepare(load_settings(joint[0])).datasets[1].terms[0]
    residuals = []
    for chain in range(3):
        for draw in replicates["draw"].values:
            own = result["posterior"].to_dataset().sel(chain=chain, draw=draw)
            scale, floor = (float(own.get(f"rayleigh_phase_{name}", 0)) for name in ("noise", "floor"))
            exact = forward.dispersion(layered(result, chain, draw), term["period"], spherical=True)
            error = np.hypot(scale, floor)
            residuals.append((replicates.sel(chain=chain, draw=draw).values - exact) / error)
    # After so short a warm-up, an early draw may lack the mode at some periods.
    assert np.isnan(residuals).mean() < 0.2
    assert np.nanstd(residuals) == pytest.approx(1, abs=0.1)
    assert abs(np.nanmean(residuals)) < 0.1


def test_attributes_and_units(joint, station):
    result = joint[1]
    assert (result.attrs["finished"], result.attrs["iterations"], result.attrs["seed"]) == (1, 1200, 1)
    assert json.loads(result.attrs["settings"])["prior"]["max_depth"] == 150
    digests = {hashlib.sha256(path.read_bytes()).hexdigest() for path in station[0].glob("sac_P/*")}
    assert digests < set(json.loads(result.attrs["input_hashes"]).values())
    numbers = [v for node in result.subtree for v in node.variables.values() if v.dtype.kind == "f"]
    assert all("units" in variable.attrs for variable in numbers)


def test_the_prior_alone():
    result = transd.run({"sampler": {"prior_only": True, "chains": 1, "iterations": 400}}, processes=1)
    assert result["posterior/vs"].shape == (1, 300, 301)
    assert not {"observed_data", "log_likelihood", "posterior_predictive"} & set(result.children)


def test_an_oversized_result_is_refused_before_anything_is_sampled(tmp_path):
    sampler = {"prior_only": True, "chains": 100, "iterations": 10**6, "thin": 1}
    with pytest.raises(transd.InputError, match="may take 50 GB; raise"):
        transd.run({"sampler": sampler}, tmp_path, processes=1)
    assert not list(tmp_path.iterdir())


def test_opening_asks_for_no_file_lock(joint):
    with (joint[2] / "posterior.nc").open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert transd.open_result(joint[2]).attrs["finished"]


def test_what_is_no_result_is_refused(joint, tmp_path):
    shutil.copy(joint[2] / "posterior.nc", tmp_path / "newer.nc")
    with h5py.File(tmp_path / "newer.nc", "r+") as file:
        file.attrs["format_version"] = 99
    (tmp_path / "cut.nc").write_bytes((tmp_path / "newer.nc").read_bytes()[:5000])
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    causes = {"newer.nc": "version 99", "cut.nc": "damaged", "other.nc": "not a result", "": "does not exist"}
    for name, cause in causes.items():
        with pytest.raises(transd.InputError, match=cause):
            transd.open_result(tmp_path / name)


@pytest.mark.parametrize("chains", [1, 4])
def test_convergence_against_closed_forms(chains, monkeypatch):
    monkeypatch.setattr("transd.posterior.diagnostics._VALUES_AT_ONCE", 1)
    white = np.random.default_rng(0).standard_normal((chains, 20_000 // chains))
    sticky = white.copy()
    for draw in range(1, white.shape[1]):
        sticky[:, draw] += 0.6 * sticky[:, draw - 1]
    drifting = white + np.linspace(0, 4, white.size).reshape(white.shape)
    vs = np.stack([white, sticky, drifting, 0 * white + 4.5], axis=-1)
    found = convergence(xr.Dataset({"vs": (("chain", "draw", "depth"), vs)}))
    np.testing.assert_allclose(found.ess_bulk["vs"][:2], [20_000, 20_000 * 0.4 / 1.6], rtol=0.12)
    np.testing.assert_allclose(found.rhat["vs"][[0, 1, 3]], [1, 1, np.nan], atol=0.003)
    assert found.largest_rhat == found.rhat["vs"][2] > 1.3
