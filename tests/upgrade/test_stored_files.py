"""What a release stored opens whole, and its runs go on."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import transd
from tests.upgrade.make_fixtures import CURVE, from_python
from transd.figures.classical import pages
from transd.storage import formats
from transd.storage.netcdf import open_netcdf


def holds(new, old):
    return all(
        new[node.path][name].equals(values) for node in old.subtree for name, values in node.data_vars.items()
    )


@pytest.mark.parametrize("folder", ["finished", "interrupted", "from-python", "survey/A"])
def test_a_result_opens_summarises_plots_reports_and_exports(stored, folder):
    assert transd.summary(folder).finished == (folder in ("finished", "survey/A"))
    assert transd.plot(folder, "plot.png").stat().st_size > 10_000
    page = transd.write_report(folder, "report.html").read_text(encoding="utf-8")
    assert ("Comparison of methods" in page) == (folder == "finished")
    assert len(transd.export(folder, "export")) == 4


def test_a_finished_result_is_whole_and_keeps_its_numbers(stored):
    with xr.open_datatree("finished/posterior.nc", engine="h5netcdf") as raw:
        assert holds(transd.open_result("finished"), raw)
    now = transd.summary("finished").to_dict()["estimates"]
    for name, then in json.loads(Path("summary.json").read_text())["estimates"].items():
        keys = ("median", "lower", "upper", "mean", "sd")
        assert [now[name][key] for key in keys] == pytest.approx([then[key] for key in keys])


def test_a_finished_run_is_left_alone_or_extended(stored):
    before = Path("finished/posterior.nc").read_bytes()
    short = transd.run("joint.toml", "finished", processes=1)
    assert Path("finished/posterior.nc").read_bytes() == before
    Path("joint.toml").write_text(Path("joint.toml").read_text().replace("60_000", "66_000"))
    longer = transd.run("joint.toml", "finished", processes=1)
    assert longer["posterior"].sizes["draw"] == 20
    np.testing.assert_array_equal(longer["layers/vs"][:, :18], short["layers/vs"])


def test_an_interrupted_run_finishes_with_the_draws_that_it_had(stored):
    had = transd.open_result("interrupted")["layers/vs"].values
    result = transd.run("joint.toml", "interrupted", processes=1)
    assert (result.attrs["finished"], result["posterior"].sizes["draw"]) == (1, 18)
    np.testing.assert_array_equal(result["layers/vs"][:, : had.shape[1]], had)
    assert result["posterior/moho_depth"].median() == pytest.approx(35, abs=1)
    assert np.isfinite(result["posterior_predictive/waveforms_P"]).all()


def test_a_run_on_the_release_s_defaults_goes_on_under_them_from_its_warm_up(stored, caplog):
    caplog.set_level("INFO")
    result = transd.run("defaults.toml", "warming-up", processes=1)
    assert 'prior.preset = "uniform"' in caplog.text and "sampler.temperatures = 4" in caplog.text
    settings = json.loads(result.attrs["settings"])
    assert (result.attrs["iterations"], result.attrs["warmup"], result.attrs["temperatures"]) == (
        400_000,
        100_000,
        4,
    )
    assert (settings["prior"]["vs"], settings["prior"]["vpvs"]) == ([2.3, 5.0], [1.6, 1.9])
    assert result["posterior/moho_depth"].median() == pytest.approx(35, abs=1)


def test_data_from_python_must_be_those_that_the_run_began_with(stored):
    with pytest.raises(transd.InputError, match="rayleigh_phase fits the stored models differently"):
        transd.run(from_python(stored, CURVE * [1, 1.02]), "from-python", processes=1)
    assert transd.run(from_python(stored), "from-python", processes=1).attrs["finished"]


def test_classical_results_open_draw_and_compare(stored):
    for method in ("rf", "hk", "hv", "absolute-vp", "linear"):
        result = open_netcdf(Path(f"finished/{method}.nc"), formats.CLASSICAL)
        pages.save_result(result, Path(f"{method}.png"))
        assert Path(f"{method}.png").stat().st_size > 10_000
    then = open_netcdf(Path("finished/compare.nc"), formats.COMPARISON)
    xr.testing.assert_allclose(transd.compare("finished")["value"], then["value"])


def test_a_survey_is_gathered_again_without_sampling(stored):
    then, before = (
        open_netcdf(Path("survey/survey.nc"), formats.SURVEY),
        Path("survey/A/posterior.nc").read_bytes(),
    )
    now = transd.survey("survey.toml", "survey", processes=1)
    assert now["moho_depth"].equals(then["moho_depth"])
    np.testing.assert_array_equal(
        now["section/vs"][1:-1], then["section/vs"][1:-1]
    )  # Its ends hung on rounding.
    np.testing.assert_allclose(now["section/distance"], then["section/distance"])
    assert Path("survey/A/posterior.nc").read_bytes() == before
    assert len(list(Path("survey").glob("*.png"))) == 2


def test_migrations_run_in_order_from_the_stored_version_and_a_later_one_is_refused():
    kind = formats.Format((lambda steps: [*steps, 2], lambda steps: [*steps, 3]))
    assert [kind.upgraded([], version, Path()) for version in (1, 2, 3)] == [[2, 3], [3], []]
    with pytest.raises(transd.InputError, match="version 4, and this transd reads up to 3"):
        kind.upgraded([], 4, Path())
