import csv
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from obspy.geodetics import degrees2kilometers, locations2degrees
from obspy.io.sac import SACTrace

import transd
from testbed.jobs import TRANSD, Job
from testbed.runs import differing_groups
from tests.transd.execution.runs import ENDLESS, errors_in, needs_mpi, write_run
from transd.parallel import progress
from transd.runfile import load_settings
from transd.runfile.template import Template
from transd.surveys.section import section_of
from transd.surveys.sphere import GreatCircle

ODD = "=1+$x^$"
DATA = '[[waveforms]]\nfiles = "data/{station}/*.sac"\n'
QUICK = {"chains": 2, "iterations": 600}


@pytest.fixture
def network(station, tmp_path):
    """Two good stations, half a degree apart, and a broken one."""
    for name in (ODD, "A", "BROKEN"):
        shutil.copytree(station[0] / "sac_P", tmp_path / "data" / name)
    for path in (tmp_path / "data/A").iterdir():
        sac = SACTrace.read(path)
        sac.stlo += 0.5
        sac.write(path)
    for path in (tmp_path / "data/BROKEN").iterdir():
        path.write_bytes(path.read_bytes()[:700])
    return write_run(tmp_path, data=DATA, sampler=QUICK, output={"depth_step": 10})


@needs_mpi
def test_ranks_invert_all_but_the_broken_station(network, tmp_path):
    out = tmp_path / "out"
    job = Job(*TRANSD, "survey", network, "--out", out, ranks=2)
    assert job.finish() == 1
    assert errors_in(job) == ["error: 1 of 3 stations failed:"]
    with (out / "survey.csv").open(encoding="utf-8") as file:
        odd, good, broken = csv.DictReader(file)
    assert (odd["station"], broken["status"], broken["moho_depth"]) == (f"'{ODD}", "failed", "")
    assert "cut short" in broken["note"]
    alone = transd.run(Template(load_settings(network)).for_station("A"), processes=1)
    assert set(differing_groups(alone, transd.open_result(out / "A"))) <= {"prior"}
    assert float(good["moho_depth"]) == pytest.approx(np.median(alone["posterior/moho_depth"]))
    with xr.open_datatree(out / "survey.nc", engine="h5netcdf") as tree:
        np.testing.assert_allclose(
            tree["vs"].sel(station="A"), alone["posterior/vs"].median(["chain", "draw"])
        )
        assert tree["section/shown"].values.tolist() == [ODD, "A"]
    assert all((out / name).stat().st_size > 10_000 for name in ("moho.png", "section.png"))


@pytest.mark.long
def test_parts_add_up_and_a_mended_station_is_tried_again(network, tmp_path, monkeypatch):
    monkeypatch.setattr("transd.figures.survey.save_figures", lambda tree, folder: None)

    def finished(**options):
        table = transd.survey(network, tmp_path / "out", processes=1, **options)
        return [status.removeprefix("not ") for status in table["status"].values]

    assert finished(part=(1, 2)) == ["converged", "unfinished", "failed"]
    written = (tmp_path / "out" / ODD / "digest.nc").stat().st_mtime_ns
    assert finished(part=(2, 2)) == ["converged", "converged", "failed"]
    shutil.copytree(tmp_path / "data/A", tmp_path / "data/BROKEN", dirs_exist_ok=True)
    assert finished() == ["converged"] * 3
    assert (tmp_path / "out" / ODD / "digest.nc").stat().st_mtime_ns == written


def test_a_stopped_survey_still_writes_its_table(network, tmp_path):
    with pytest.raises(transd.Stopped, match="after 0 of 1 stations"):
        transd.survey(
            write_run(tmp_path, data=DATA, sampler=ENDLESS), tmp_path, ["A"], processes=1, wall_time=1
        )
    assert "A,unfinished" in (tmp_path / "survey.csv").read_text()


def test_stations_are_found_by_folder_or_by_file(tmp_path):
    for name in ("XA.1_rayleigh.txt", "XA.2_rayleigh.txt", "notes.txt", "._XA.1_rayleigh.txt"):
        (tmp_path / name).touch()
    template = load_settings({"dispersion": {"file": tmp_path / "{station}_rayleigh.txt"}})
    assert Template(template).stations() == ["XA.1", "XA.2"]
    assert Template(template).stations(["data/B/", "A", "B"]) == ["B", "A"]
    with pytest.raises(transd.InputError, match="cannot be the name"):
        Template(template).stations([".."])
    with pytest.raises(transd.InputError, match="no path in the template"):
        Template(load_settings({"dispersion": {"file": "curve.txt"}}))


def digest(latitude, longitude, back_azimuth=90.0):
    """One ray at 45 degrees, with a pulse from 40 km."""
    depth = np.arange(0.0, 81, 10)
    return xr.Dataset(
        {
            "latitude": latitude,
            "longitude": longitude,
            "vs": ("depth", np.full(depth.size, 3 + latitude / 100)),
            "amplitude": (("trace", "depth"), [1.0 * (depth == 40)]),
            "offset": (("trace", "depth"), [depth]),
            "back_azimuth": ("trace", [back_azimuth]),
        },
        {"depth": depth},
        {"migration_model": "iasp91"},
    )


@pytest.mark.parametrize(("back_azimuth", "shift"), [(90, 40), (270, -40), (0, 0), (np.nan, 0)])
def test_a_conversion_lies_towards_its_source(back_azimuth, shift):
    section = section_of({"A": digest(0, 180, back_azimuth)}, GreatCircle([0, 178, 0, -178]))
    at_moho = section.sel(depth=40)
    assert at_moho["ccp_weight"].idxmax() == pytest.approx(degrees2kilometers(2) + shift, abs=2)
    assert at_moho["ccp"].max() == pytest.approx(1)


def test_the_section_follows_the_network_and_keeps_to_its_strip():
    digests = {"A": digest(10, 20), "B": digest(12, 23), "off": digest(14, 20)}
    length = degrees2kilometers(locations2degrees(10, 20, 12, 23))
    section = section_of(digests, GreatCircle([10, 20, 12, 23]), width=100)
    np.testing.assert_allclose(section["along"], [0, length], atol=1e-6)
    np.testing.assert_allclose(
        section["vs"].sel(distance=[20, length - 20], method="nearest")[:, 0], [3.1, 3.12]
    )
    del digests["off"]
    np.testing.assert_allclose(section_of(digests)["along"], [0, length], atol=1e-6)
    assert section_of(digests, GreatCircle([0, 0, 0, 1]), width=100) is None


def test_a_survey_that_stands_still_promises_no_weeks(monkeypatch, caplog):
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=iter([0, 600, 1200]).__next__))
    with caplog.at_level("INFO"), progress.progress("survey") as show:
        for done in (0, 0.6, 0.600001):
            show(done)
    assert [line.split("about ")[1] for line in caplog.messages] == ["0:06:40 to go", "0:13:20 to go"]
