"""From one heap of files to a model and its report, with runs that are far too short to mean anything."""

import csv
import json
import shutil

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from obspy.io.sac import SACTrace

import transd
from testbed.jobs import TRANSD, Job
from tests.transd.execution.runs import contents, needs_mpi
from tests.transd.results import CRUST
from transd.cli import main
from transd.network import stages
from transd.problem import prepare
from transd.runfile import load_settings
from transd.runfile.template import Template

PLACES = {"<b>=A": (10.0, 179.95, 1500), "B": (10.1, -179.95, 500), "C": (10.2, 179.9, 0)}
QUICK = """
[prior]
max_depth = 60
[sampler]
chains = 2
iterations = 1000
thin = 10
[output]
depth_step = 1
"""
NAMES = [f"XX.{name}" for name in PLACES]


def command(*arguments, status=0):
    outcome = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return outcome.output


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    """Three stations about the date line. Only B has S records, and C lies off the dispersion map."""
    folder = tmp_path_factory.mktemp("network")
    transd.synth(CRUST, folder / "one", p_events=2, s_events=1)
    (heap := folder / "heap").mkdir()
    for name, place in PLACES.items():
        for number, path in enumerate(sorted(folder.glob("one/sac_*/*" if name == "B" else "one/sac_P/*"))):
            sac = SACTrace.read(path)
            sac.lcalda, sac.evla, sac.evlo = False, None, None
            sac.knetwk, sac.kstnm, (sac.stla, sac.stlo, sac.stel) = "XX", name, place
            sac.write(heap / f"{ord(name[0])}-{number}.sac")
    period, speed = np.loadtxt(folder / "one/rayleigh_phase.txt").T[:2]
    axes = {"period": period, "lat": [9.0, 10.15], "lon": [179.0, 181.0]}
    xr.DataArray(np.tile(speed[:, None, None], (2, 2)), axes, name="c").to_netcdf(
        heap / "map.nc", engine="scipy"
    )
    assert "Next: transd survey" in command("init", heap, "--out", folder / "template.toml")
    path = folder / "template.toml"
    path.write_text(path.read_text() + QUICK)
    return path


@pytest.fixture(scope="module")
def survey(template):
    command("survey", template, "--out", out := template.with_name("survey"), "--processes", 1)
    return out


@pytest.fixture(scope="module")
def combined(survey):
    shutil.copytree(survey, folder := survey.with_name("combined"))
    assert "The Moho is resolved at" in command("combine", folder, "--processes", 1, "--step", 5)
    return folder


def test_each_station_finds_its_records_and_does_without_what_it_lacks(survey, template):
    held = [set(transd.open_result(survey / name)["observed_data"].data_vars) for name in NAMES]
    assert held == [
        {"waveforms_P", "rayleigh_phase"},
        {"waveforms_P", "waveforms_S", "rayleigh_phase"},
        {"waveforms_P"},
    ]
    assert any("lies off the map" in warning for warning in transd.summary(survey / "XX.C").warnings)
    template.with_name("strict.toml").write_text(template.read_text().replace("optional = true", ""))
    assert "none of the S records" in command(
        "check", template.with_name("strict.toml"), "--station", "XX.C", status=2
    )
    assert "give it to `transd survey`" in command("run", template, "--out", survey / "no", status=2)


def test_a_template_may_drop_an_event_that_a_station_lacks(template, caplog):
    keys = {"files": str(template.parent / "heap/66-*.sac"), "drop": "1960-05-22"}
    shared = Template(load_settings({"waveforms": [keys | {"channels": "{station}.*"}]}))
    assert prepare(shared.for_station("XX.B")).datasets
    assert "this station has no event named '1960-05-22'" in caplog.text
    with pytest.raises(transd.InputError, match="no event is named"):
        prepare(load_settings({"waveforms": [keys]}))


def test_a_classical_method_takes_the_template(template, tmp_path):
    stations = json.loads(command("hk", template, "--out", tmp_path, "--json").partition("\n}")[0] + "}")[
        "stations"
    ]
    with (tmp_path / "hk.csv").open() as file:
        assert (
            [row["station"] for row in csv.DictReader(file)] == [row["station"] for row in stations] == NAMES
        )
    assert [row["thickness"] for row in stations] == pytest.approx([35] * 3, abs=3)
    assert (tmp_path / "XX.B/hk.nc").is_file()


def test_the_files_are_those_of_the_contract_and_single_results_stay(survey, combined):
    before = {path.relative_to(survey): content for path, content in contents(survey).items()}
    after = {path.relative_to(combined): content for path, content in contents(combined).items()}
    assert before.items() <= after.items()
    posterior = xr.load_dataset(combined / "combined.nc", group="posterior", engine="h5netcdf")
    assert posterior["station"].values.tolist() == NAMES
    assert {posterior[name].dims for name in ("moho_depth", "crust_vs", "crust_vpvs")} == {
        ("chain", "draw", "station")
    }
    assert (posterior["vs"].dims, bool(posterior["vs"].notnull().all())) == (
        ("chain", "draw", "station", "depth"),
        True,
    )

    model = xr.load_dataset(combined / "model.nc")
    assert model["vs"].dims == ("depth", "latitude", "longitude")
    for name in ("vs", "moho_depth"):
        assert not ((model[f"{name}_low"] > model[name]) | (model[name] > model[f"{name}_high"])).any()
    at = model.sel(latitude=10.0, longitude=179.95, method="nearest")
    assert at["vs"].sel(depth=[-2, -1]).notnull().values.tolist() == [False, True]
    assert float(at["elevation"]) == pytest.approx(1.3, abs=0.2)


@needs_mpi
def test_ranks_resume_a_stopped_combination_to_the_same_draws(survey, combined, tmp_path):
    shutil.copytree(survey, tmp_path, dirs_exist_ok=True)
    with pytest.raises(transd.Stopped):
        transd.combine(tmp_path, processes=1, step=5, wall_time=1)
    assert Job(*TRANSD, "combine", tmp_path, "--step", 5, ranks=2).finish() == 0
    for name, group in (("combined.nc", "posterior"), ("model.nc", None)):
        xr.testing.assert_equal(*(xr.load_dataset(own / name, group=group) for own in (tmp_path, combined)))
    written = (tmp_path / "model.nc").stat().st_mtime_ns
    transd.combine(tmp_path, processes=1, step=5)
    assert ((tmp_path / "model.nc").stat().st_mtime_ns, (tmp_path / ".combining").exists()) == (
        written,
        False,
    )


def test_a_station_with_too_few_draws_is_run_again_unless_its_files_have_gone(survey, tmp_path, monkeypatch):
    shutil.copytree(survey, tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(stages, "effective_draws", lambda *_: 1.0)
    (moved := survey.parent / "heap/66-0.sac").rename(tmp_path / "away")
    try:
        result = transd.combine(tmp_path, processes=1, step=20)
    finally:
        (tmp_path / "away").rename(moved)
    assert result["stations/run_again"].values.tolist() == [1, 0, 1]
    assert "66-0.sac has moved or changed" in result.attrs["warnings"]


def test_the_figures_and_the_page(combined, tmp_path):
    for name in NAMES[:2]:
        (combined / name / "report.html").touch()
    command("report", combined, "--out", page := combined / "report.html")
    assert [(combined / name / "report.html").stat().st_size > 0 for name in NAMES] == [False, False, True]
    assert ("<b>=A" in page.read_text(), "XX.&lt;b&gt;=A" in page.read_text()) == (False, True)
    assert '<a href="XX.B/report.html">' in page.read_text()
    section = transd.section(combined, tmp_path / "cut.nc", profile=(10.0, 179.95, 10.1, -179.95), width=200)
    assert (section["along"].values[0], {"ps", "sp"} <= set(section)) == (pytest.approx(0, abs=0.01), True)
    assert "misses the model" in command("section", combined, "--profile", 0, 0, 1, 1, status=2)
    assert "no depth of 500" in command("maps", combined, "--depth", 500, status=2)


def test_what_cannot_be_combined_is_named(survey, tmp_path):
    assert "holds no survey.nc" in command("combine", tmp_path, status=2)
    assert "`transd combine" in command("section", survey, status=2)
