"""The whole sampler as plain Python, as under a debugger."""

import os
import subprocess
import sys

import h5py
import numpy as np
import pytest

import transd
from tests.upgrade.make_fixtures import JOINT, write_inputs


def interpreted(*arguments):
    command = [sys.executable, "-m", "transd", "run", *arguments, "--processes", "1"]
    outcome = subprocess.run(
        command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )
    assert outcome.returncode == 0, outcome.stderr


def run_both_ways(folder, warmup):
    write_inputs()
    short = JOINT.replace("60_000", str(warmup + 40)).replace("4000", str(warmup)).replace("3000", "5")
    short = short.replace("0.4]", "0.2]").replace("chains = 2", "chains = 1")
    (folder / "run.toml").write_text(short.replace("sac_P/*.sac", "sac_P/*1.*"))
    interpreted("run.toml", "--out", "plain")
    return transd.open_result("plain"), transd.run("run.toml", "compiled", processes=1)


def test_every_data_type_gives_what_the_compiled_code_gives(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plain, compiled = run_both_ways(tmp_path, warmup=0)
    assert np.ptp(plain["sample_stats/total_log_likelihood"].values) > 1
    for name in ("layers/vs", "sample_stats/total_log_likelihood"):
        np.testing.assert_allclose(plain[name], compiled[name], rtol=1e-3)


@pytest.mark.long
def test_the_warm_up_reaches_the_first_gradient_of_the_compiled_code(tmp_path, monkeypatch):
    """Finite differences magnify the rounding of singles, so the two chains part once they learn from it."""
    monkeypatch.chdir(tmp_path)
    run_both_ways(tmp_path, warmup=100)
    gradients = []
    for name in ("plain", "compiled"):
        with h5py.File(max(tmp_path.glob(f"{name}/checkpoints/chain-0000/*.h5"))) as saved:
            gradients.append(saved["state/preconditioner.gradients.0"][0])
    assert abs(gradients[0]).max() > 10
    np.testing.assert_allclose(*gradients, atol=0.3)


@pytest.mark.long
def test_wild_steps_of_every_move_raise_nothing(tmp_path):
    run = "[sampler]\nprior_only = true\nchains = 1\ntemperatures = 2\niterations = 5000\n"
    run += "warmup = 2000\nthin = 100\n"
    (tmp_path / "run.toml").write_text(run + "[prior]\ninterfaces = [0, 4]\n")
    interpreted(tmp_path / "run.toml", "--out", tmp_path / "out")
    rates = transd.open_result(tmp_path / "out")["tempering/acceptance"].max("rung")
    assert np.nanmin(rates.drop_sel(move="exchange_moho")) > 0  # That one is accepted once in hundreds.


def test_transitions_go_on_from_the_surrogate_of_the_compiled_code(tmp_path):
    (tmp_path / "curve.txt").write_text("15 3.3\n30 3.7\n60 3.95\n")
    run = '[[dispersion]]\nfile = "curve.txt"\n'
    run += "[sampler]\nchains = 1\nwarmup = 30_000\nthin = 5\niterations = "
    (path := tmp_path / "run.toml").write_text(run + "30_020")
    transd.run(path, tmp_path / "plain", processes=1)
    path.write_text(run + "30_060")
    interpreted(path, "--out", tmp_path / "plain")
    plain, compiled = transd.open_result(tmp_path / "plain"), transd.run(path, processes=1)
    assert np.ptp(plain["posterior/crust_vs"].values[0, 4:]) > 0
    np.testing.assert_allclose(plain["posterior/crust_vs"], compiled["posterior/crust_vs"], rtol=1e-4)
