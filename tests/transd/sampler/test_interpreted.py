"""The whole sampler as plain Python, as under a debugger."""

import os
import subprocess
import sys

import numpy as np

import transd
from tests.upgrade.make_fixtures import JOINT, write_inputs


def interpreted(*arguments):
    command = [sys.executable, "-m", "transd", "run", *arguments, "--processes", "1"]
    outcome = subprocess.run(
        command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )
    assert outcome.returncode == 0, outcome.stderr


def test_every_data_type_and_the_warm_up_give_what_the_compiled_code_gives(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_inputs()
    short = JOINT.replace("60_000", "140").replace("4000", "100").replace("3000", "5").replace("0.4]", "0.2]")
    (tmp_path / "run.toml").write_text(
        short.replace("chains = 2", "chains = 1").replace("sac_P/*.sac", "sac_P/*1.*")
    )
    interpreted("run.toml", "--out", "plain")
    plain, compiled = transd.open_result("plain"), transd.run("run.toml", processes=1)
    for name in ("layers/vs", "sample_stats/total_log_likelihood"):
        np.testing.assert_allclose(plain[name], compiled[name], rtol=5e-3)


def test_wild_steps_of_every_move_raise_nothing(tmp_path):
    run = "[sampler]\nprior_only = true\nchains = 1\ntemperatures = 2\niterations = 5000\n"
    run += "warmup = 2000\nthin = 100\n"
    (tmp_path / "run.toml").write_text(run + "[prior]\ninterfaces = [0, 4]\n")
    interpreted(tmp_path / "run.toml", "--out", tmp_path / "out")
    assert np.nanmin(transd.open_result(tmp_path / "out")["tempering/acceptance"].max("rung")) > 0
