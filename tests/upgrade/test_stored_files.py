"""The files of each release open whole, and its runs resume or are kept beside a new one.

Both releases had another likelihood of body waves, and d77e20b another default prior.
"""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import transd
from tests.transd.execution.runs import contents
from tests.upgrade.make_fixtures import CURVE, from_python
from transd.figures.classical import pages
from transd.storage import formats
from transd.storage.netcdf import open_netcdf


def with_iterations(run_file, iterations):
    run = tomllib.loads(Path(run_file).read_text())
    return run | {"sampler": run["sampler"] | {"iterations": iterations}}


def holds(new, old):
    return all(
        new[node.path][name].equals(values) for node in old.subtree for name, values in node.data_vars.items()
    )


@pytest.mark.parametrize(
    "folder",
    [
        "finished",
        "interrupted",
        pytest.param("from-python", marks=pytest.mark.long),
        pytest.param("survey/A", marks=pytest.mark.long),
    ],
)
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


@pytest.mark.parametrize("release", ["ea2d449"])
@pytest.mark.parametrize("folder", ["uniform-finished", "defaults-interrupted", "anisotropic-interrupted"])
def test_a_result_of_either_prior_summarises_and_exports(stored, folder):
    assert transd.summary(folder).finished == folder.endswith("finished")
    assert len(transd.export(folder, "export")) == 4


def test_a_finished_run_is_left_alone_and_says_that_its_posterior_is_an_earlier_one(stored, caplog):
    before = contents(stored / "finished")
    transd.run("joint.toml", "finished", processes=1)
    assert contents(stored / "finished") == before
    assert "was made by another release" in caplog.text


@pytest.mark.parametrize("release", ["ea2d449"])
def test_a_run_of_the_same_posterior_goes_on_from_the_draws_that_it_had(stored):
    had = transd.open_result("curve-interrupted")["layers/vs"].values
    result = transd.run("curve.toml", "curve-interrupted", processes=1)
    assert result.attrs["finished"] and result["posterior"].sizes["draw"] > had.shape[1]
    np.testing.assert_array_equal(result["layers/vs"][:, : had.shape[1]], had)
    assert np.isfinite(result["posterior_predictive/rayleigh_phase"]).all()
    assert not list(Path("curve-interrupted").glob("earlier-*"))


@pytest.mark.parametrize("release", ["ea2d449"])
def test_data_from_python_must_be_those_that_the_run_began_with(stored):
    with pytest.raises(transd.InputError, match=r"dispersion\[1\].table has changed"):
        transd.run(from_python(stored, CURVE * [1, 1.02]), "from-python", processes=1)
    assert transd.run(from_python(stored), "from-python", processes=1).attrs["finished"]
    assert Path("from-python/earlier-1/posterior.nc").exists()


@pytest.mark.parametrize(
    ("release", "run_file", "folder", "change"),
    [
        ("d77e20b", "joint.toml", "interrupted", "the default of prior.vs was [2.3, 5.0]"),
        ("d77e20b", "joint.toml", "finished", "the default of prior.vs was [2.3, 5.0]"),
        ("ea2d449", "joint.toml", "finished", "the default of waveforms[1].balance"),
        ("ea2d449", "uniform.toml", "uniform-interrupted", "the default of waveforms[1].balance"),
    ],
)
def test_a_run_of_another_posterior_is_kept_beside_the_new_one(stored, caplog, run_file, folder, change):
    had, iterations = transd.open_result(folder), 16_000 if run_file == "joint.toml" else 50_000
    result = transd.run(with_iterations(run_file, iterations), folder, processes=1)
    assert change in caplog.text and "starts afresh" in caplog.text
    assert (result.attrs["finished"], result.attrs["iterations"]) == (1, iterations)
    assert holds(transd.open_result(f"{folder}/earlier-1"), had)
    assert transd.summary(f"{folder}/earlier-1").finished == (folder == "finished")


def test_a_warm_up_of_another_posterior_starts_afresh_with_the_present_lengths(stored, caplog):
    result = transd.run(with_iterations("defaults.toml", 400), "warming-up", processes=1)
    assert "It has no result, and its checkpoints are kept" in caplog.text
    assert result.attrs["warmup"] == 100
    assert list(Path("warming-up/earlier-1").glob("chain-0000/*.h5"))


def test_an_edited_run_file_is_refused(stored):
    Path("joint.toml").write_text(Path("joint.toml").read_text().replace("max_depth = 60", "max_depth = 70"))
    before = contents(stored / "interrupted")
    with pytest.raises(transd.InputError, match=r"prior\.max_depth was 60\.0 and is now 70\.0"):
        transd.run("joint.toml", "interrupted", processes=1)
    assert contents(stored / "interrupted") == before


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
    # Whether the section's first and last columns lie within reach of a station depends on rounding.
    np.testing.assert_array_equal(now["section/vs"][1:-1], then["section/vs"][1:-1])
    np.testing.assert_allclose(now["section/distance"], then["section/distance"])
    assert Path("survey/A/posterior.nc").read_bytes() == before
    assert {path.name for path in Path("survey").glob("*.png")} == {"moho.png", "section.png"}


def test_migrations_run_in_order_from_the_stored_version_and_a_later_one_is_refused():
    kind = formats.Format((lambda steps: [*steps, 2], lambda steps: [*steps, 3]))
    assert [kind.upgraded([], version, Path()) for version in (1, 2, 3)] == [[2, 3], [3], []]
    with pytest.raises(transd.InputError, match="version 4, and this transd reads up to 3"):
        kind.upgraded([], 4, Path())
