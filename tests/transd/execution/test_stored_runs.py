"""Giving the same command again, where something about the inputs or the folder is not as it was."""

import os
import shutil

import pytest
from click.testing import CliRunner

import transd
from tests.transd.inputs.station import bare_stream, catalog, earthquake, inventory
from transd.cli import main

SHORT = {"sampler": {"chains": 1, "iterations": 100, "temperatures": 1}, "output": {"depth_step": 50}}
RUN = (
    '[[dispersion]]\nfile = "curve.txt"\n[sampler]\nchains = 1\niterations = 100\n[output]\ndepth_step = 50\n'
)


@pytest.mark.parametrize("from_python", ["inventory", "catalog", "stream"])
def test_an_object_from_python_counts_beside_files(tmp_path, from_python):
    def objects():
        return {"stream": bare_stream(earthquake(0)), "catalog": catalog(), "inventory": inventory()}

    files = {
        "stream": ("files", "MSEED"),
        "catalog": ("events", "QUAKEML"),
        "inventory": ("stations", "STATIONXML"),
    }
    section = {}
    for name, (key, kind) in files.items():
        if name != from_python:
            objects()[name].write(str(tmp_path / name), format=kind)
            section[key] = tmp_path / name

    def run(given):
        return transd.run(
            SHORT | {"waveforms": section | {from_python: given}}, tmp_path / "out", processes=1
        )

    assert run(objects()[from_python]).identical(run(objects()[from_python]))
    changed = objects()[from_python]
    if from_python == "inventory":
        for sensor in changed[0][0].select(channel="BH[!Z]"):
            sensor.azimuth = (sensor.azimuth + 20) % 360
    elif from_python == "catalog":
        changed[0].origins[0].longitude += 0.5
    else:
        changed[0].data = changed[0].data * 1.2
    with pytest.raises(transd.InputError, match=rf"waveforms\[1\].{from_python} has changed"):
        run(changed)


@pytest.fixture
def finished(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "curve.txt").write_text("10 3.2\n20 3.5\n40 3.9\n")
    (tmp_path / "run.toml").write_text(RUN)
    return transd.run("run.toml", "out", processes=1)


def test_a_truncated_result_is_made_again(finished, tmp_path):
    os.truncate("out/posterior.nc", 5000)
    outcome = CliRunner().invoke(main, ["run", "run.toml", "--out", "out", "--processes", "1"])
    assert outcome.exit_code == 0 and "is damaged, and is made again" in outcome.stderr
    assert "holds the finished run" not in outcome.stderr
    assert transd.open_result("out").equals(finished)


def test_a_finished_run_writes_nothing_even_where_it_was_copied_to(finished, tmp_path):
    """Permissions do not bind root, so the folders' times show that nothing was written."""
    archive = shutil.copytree(tmp_path, tmp_path / "archive")
    folders = [archive / "out", archive / "out/checkpoints"]
    for folder in folders:
        folder.chmod(0o555)
        os.utime(folder, (1, 1))
    assert transd.run(archive / "run.toml", archive / "out", processes=1).identical(finished)
    assert [folder.stat().st_mtime for folder in folders] == [1, 1]
    for folder in folders:
        folder.chmod(0o755)
