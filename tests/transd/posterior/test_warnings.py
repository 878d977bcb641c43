"""What the summary says about runs whose prior or data are at fault."""

import json

import numpy as np
from click.testing import CliRunner

import forward
import transd
from tests.transd.results import CRUST, invented
from transd.cli import main

SHORT = {"sampler": {"chains": 2, "iterations": 8000, "warmup": 6000, "thin": 8}, "output": {"depth_step": 2}}


def summary_of(ground, folder, **prior):
    transd.synth(
        ground,
        folder,
        p_slowness=[0.05, 0.07] * 6,
        s_events=0,
        dispersion=False,
        noise=0.02,
        force=True,
    )
    run = SHORT | {"waveforms": {"files": folder / "sac_P/*"}, "prior": {"max_depth": 60} | prior}
    run["sampler"] = run["sampler"] | {"temperatures": 6}  # One interface alone has many lesser optima.
    return transd.summary(transd.run(run, processes=1))


def test_a_missing_layer_leaves_residuals_that_are_not_white_and_the_right_layers_pass(tmp_path):
    prior = {"interfaces": 1, "vs_by_depth": [[0, 3.2, 3.9], [60, 4, 4.8]]}
    assert summary_of(CRUST, tmp_path, **prior).fits["waveforms_P"].p_value > 0.02
    slow = forward.Model([35, 20, 0], [6.3, 7.875, 7.0], [3.6, 4.5, 4.0], [2.8, 3.3, 3.2])
    assert any(
        "P waveforms: the models do not fit" in w for w in summary_of(slow, tmp_path, **prior).warnings
    )


def test_depths_that_short_periods_do_not_reach_are_named_as_the_prior_s():
    periods = np.geomspace(2, 10, 8)
    curve = {"table": np.c_[periods, forward.dispersion(CRUST, periods, spherical=True)]}
    sampler = {"chains": 2, "iterations": 60_000, "thin": 150}
    summary = transd.summary(transd.run(SHORT | {"dispersion": curve, "sampler": sampler}, processes=1))
    top, bottom = summary.unresolved_depths[-1]
    assert 20 < top < 100 and bottom == 150  # From 40 to 70 km, by the seed and the processor.
    assert f"{top:g} to 150 km depth, the data add little" in " ".join(str(summary).split())
    assert any("Moho is not resolved" in warning for warning in summary.warnings)


def test_a_moho_beyond_its_search_range_is_not_reported_in_silence():
    def shallow(values, rng):
        values[...] = rng.normal(12, 0.3, values.shape)

    (warning,) = transd.summary(invented(moho_depth=shallow)).warnings
    assert "100% of the draws the Moho lies outside its range, 15 to 60 km" in warning


def test_a_step_that_does_not_reach_mantle_is_no_clear_moho(tmp_path):
    no_mantle = forward.Model([20, 0], [5.6, 6.4], [3.2, 3.65], [2.6, 2.8])
    assert any(
        "not resolved as a step" in w
        for w in summary_of(no_mantle, tmp_path, interfaces=1, max_depth=45).warnings
    )


def test_a_warning_from_reading_the_data_reaches_the_json(tmp_path):
    transd.synth(CRUST, tmp_path, p_events=1, s_events=0, record=(-30, 45))
    run = {"waveforms": {"files": tmp_path / "sac_P/*"}, "sampler": {"chains": 1, "iterations": 100}}
    transd.run(run, tmp_path / "out", processes=1)
    printed = CliRunner().invoke(main, ["summary", str(tmp_path / "out"), "--json"]).stdout
    assert any("too early for the multiples" in warning for warning in json.loads(printed)["warnings"])
