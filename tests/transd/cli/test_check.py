import shutil

import pytest
from click.testing import CliRunner
from obspy.io.sac import SACTrace

import transd
from tests.transd.results import CRUST
from transd.cli import main


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return transd.synth(CRUST, tmp_path_factory.mktemp("clean"), p_events=5, s_events=0, noise=0.02).parent


@pytest.fixture
def station(clean, tmp_path, monkeypatch):
    shutil.copytree(clean, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def change(station, pattern, header, by):
    for path in station.glob(f"sac_P/{pattern}"):
        trace = SACTrace.read(path)
        setattr(trace, header, getattr(trace, header) + by)
        trace.write(path)


def test_every_event_is_listed_and_the_figure_is_drawn(station):
    (station / "sac_P/XX.SYN.P002.BHE.sac").unlink()
    outcome = CliRunner().invoke(main, ["check", "run.toml"])
    assert outcome.exit_code == 0 and "warning" not in outcome.stderr
    events = [line for line in outcome.stdout.splitlines() if line.startswith("  2020")]
    assert [line.endswith("used") for line in events] == [True] * 4 + [False]
    assert events[-1].startswith("  2020-01-02") and "left out: " in events[-1]
    assert (station / "run-check.png").read_bytes().startswith(b"\x89PNG")


def test_the_window_holds_the_wave_and_the_signal_stands_above_the_noise(station):
    group = transd.check("run.toml")["waveforms_P"]
    peaks = abs(group["records"].sel(component="Z")).idxmax("record_time")
    assert ((peaks >= 0) & (peaks < 25)).all() and (group["taper"].sel(record_time=peaks) > 0.99).all()
    assert group["taper"][0] == 0 and group["signal_to_noise"].sel(frequency=0.5, method="nearest").min() > 3


def test_a_turned_sensor_is_noticed(station, caplog):
    change(station, "*BH[NE].sac", "cmpaz", 40)
    assert transd.check("run.toml")["waveforms_P"].attrs["rotation"] == pytest.approx(-40, abs=4)
    assert "seems turned" in caplog.text


def test_a_reversed_vertical_is_noticed(station, caplog):
    change(station, "*BHZ.sac", "cmpinc", 180)
    transd.check("run.toml")
    assert "seem reversed" in caplog.text


def test_a_window_too_short_for_the_prior_is_noticed(station, caplog):
    transd.check({"waveforms": [{"files": "sac_P/*", "window": [-10, 40]}]})
    assert "too early for the multiples from 150 km" in caplog.text
