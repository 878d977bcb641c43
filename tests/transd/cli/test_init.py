import shutil
from typing import get_args

import numpy as np
import pytest
from click.testing import CliRunner

from tests.transd.inputs.station import assert_true_motion, changed, motion, station, write
from transd import inputs
from transd.cli import init, main
from transd.inputs.waveforms.conventions import WRITERS
from transd.runfile import load_settings
from transd.runfile.template import Template
from transd.settings.sources import Convention

TIMES = np.arange(-12, 60, 0.1)
CURVE = "10 3.2\n20 3.5\n40 3.9\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    return tmp_path / "data"


def run(*arguments, **options):
    return CliRunner().invoke(main, ["init", *map(str, arguments)], catch_exceptions=False, **options)


def read_all(path):
    settings = load_settings(path)
    return (
        [inputs.read_events(source).used for source in settings.waveforms],
        [inputs.read_receiver_functions(source).used for source in settings.receiver_functions],
        [inputs.read_curves(source).used for source in settings.dispersion],
    )


@pytest.mark.parametrize("absent", [(), ("ka",), ("ka", "a"), ("ka", "o")])
def test_a_station_with_both_phases_and_clutter(folder, absent):
    for phase in "PS":
        traces = [changed(sac, **dict.fromkeys(absent)) for sac in station(phase=phase)]
        write(traces, folder / f'"my" [sac] {phase}')
    (folder / "rayleigh.txt").write_text(CURVE)
    (folder / "love_group.csv").write_text(CURVE.replace(" ", ","))
    (folder / "model.txt").write_text("35 6.4 3.7 2.8\n0 8.1 4.5 3.3\n")
    (folder / "README.md").write_text(CURVE)
    result = run(folder)
    assert (result.exit_code, result.stdout) == (0, "data.toml\n")
    assert "not used" in result.stderr
    (p, s), _, curves = read_all("data.toml")
    assert_true_motion(p)
    assert_true_motion(s, phase="S")
    assert [(c.wave, c.velocity) for [c] in curves] == [("love", "group"), ("rayleigh", "phase")]


def test_nothing_is_overwritten_unasked(folder):
    (folder / "curve.txt").write_text(CURVE)
    (out := folder.parent / "mine.toml").write_text("precious")
    assert run(folder, "--out", out).exit_code == 2
    assert out.read_text() == "precious"
    assert run(folder, "--out", out, "--force").exit_code == 0
    assert 'file = "data/curve.txt"' in out.read_text()


def test_missing_facts_are_named_together_then_taken_from_options(folder):
    np.savetxt(folder / "rf.dat", np.column_stack([TIMES, np.exp(-((TIMES - 4) ** 2))]))
    result = run(folder)
    assert result.exit_code == 2
    assert "--slowness" in result.stderr
    assert "--rotation" in result.stderr
    assert not (folder.parent / "data.toml").exists()
    assert "s/deg" in run(folder, "--slowness", 6.4, "--rotation", "PSV").stderr
    assert run(folder, "--slowness", 6.4, "--slowness-unit", "s/deg", "--rotation", "PSV").exit_code == 0
    [[found]] = read_all("data.toml")[1]
    assert (found.slowness, found.rotation) == (pytest.approx(0.05756, rel=1e-3), "PSV")


def test_a_terminal_is_asked(folder, monkeypatch):
    monkeypatch.setattr(init, "_is_terminal", lambda: True)
    np.savetxt(folder / "stack.txt", np.column_stack([TIMES + 12, *motion(TIMES)[:2]]))
    assert run(folder, input="0.06\n\n12\n").exit_code == 0
    [[event]] = read_all("data.toml")[0]
    assert (event.slowness, event.start) == pytest.approx((0.06, -12))


def test_two_stations_give_a_template_unless_one_is_chosen(folder):
    write(station() + [changed(sac, kstnm="TWO") for sac in station()], folder)
    assert run(folder).exit_code == 0
    template = Template(load_settings("data.toml"))
    assert template.stations() == ["XX.ONE", "XX.TWO"]
    assert_true_motion(inputs.read_events(template.for_station("XX.TWO").waveforms[0]).used)
    assert run(folder, "--channels", "XX.TWO.*", "--force").exit_code == 0
    assert_true_motion(read_all("data.toml")[0][0])


@pytest.mark.parametrize("packed", [False, True])
def test_a_network_with_a_folder_and_a_curve_for_each_station(folder, packed):
    for name in ("A1", "A10", "B"):
        write([changed(sac, kstnm=name) for sac in station()], folder / name / "sac")
    for name in () if packed else ("A1", "A10"):
        (folder / f"{name}_rayleigh.txt").write_text(CURVE)
    assert run(shutil.make_archive("data", "zip", folder) if packed else folder).exit_code == 0
    template = Template(load_settings("data.toml"))
    assert template.stations() == (["XX.A1", "XX.A10", "XX.B"] if packed else ["A1", "A10", "B"])
    first = template.for_station(template.stations()[0])
    assert_true_motion(inputs.read_events(first.waveforms[0]).used)
    assert [(s.file.name, s.optional) for s in first.dispersion] == (
        [] if packed else [("A1_rayleigh.txt", True)]
    )


def test_a_near_surface_curve_gets_a_prior_of_its_scale(folder):
    (folder / "masw.csv").write_text("Frequency (Hz),Velocity (m/s)\n5,600\n20,300\n80,150\n")
    assert run(folder).exit_code == 0
    text = (folder.parent / "data.toml").read_text()
    assert "\nmax_depth = 0.06 " in text
    assert "\nvs = [0.09, 1.1] " in text


def test_any_name_of_a_folder_survives_in_the_run_file(folder):
    odd = folder.with_name('Åre "1" \\ \x7f 𠮷')
    odd.mkdir()
    (odd / "curve.txt").write_text(CURVE)
    assert run(odd, "--out", "run.toml").exit_code == 0
    settings = load_settings("run.toml")
    assert (settings.station, settings.dispersion[0].file) == (odd.name, odd / "curve.txt")


def test_an_empty_folder(folder):
    result = run(folder)
    assert (result.exit_code, "no usable" in result.stderr) == (2, True)


def test_every_convention_can_be_chosen():
    [option] = [option for option in init.init.params if option.name == "convention"]
    assert set(option.type.choices) == set(WRITERS) == set(get_args(Convention))


@pytest.mark.parametrize(
    ("name", "options", "sizes"),
    [
        ("XA.SA24", [], [[9, 4], [], [1, 1, 1]]),
        ("CX.PB01", [], [[9], [], [1]]),
        ("NL.OPLO", [], [[8], [], []]),
        ("KUL-hk", [], [[1], [], []]),
        ("KUL-hk", ["--convention", "hk"], [[], [6], []]),
        ("SNU-cps", [], [[], [22], [2, 1]]),
        ("TA.Z16A-ears", [], [[], [56], []]),
        ("G.HYB-rf", ["--slowness", 0.06, "--rotation", "PSV"], [[], [1], [1]]),
    ],
)
def test_real_folders(real_data, tmp_path, name, options, sizes):
    assert run(real_data / name, "--out", tmp_path / "run.toml", *options).exit_code == 0
    assert [[len(used) for used in kind] for kind in read_all(tmp_path / "run.toml")] == sizes


def test_a_networks_folders_say_the_kind_of_curve_and_its_list_of_stations_is_none(folder):
    write(station() + [changed(sac, kstnm="TWO") for sac in station()], folder / "sac")
    (folder / "stations.txt").write_text("ONE 46.1 7.2 0.5\nTWO 47.2 7.9 0.4\n")
    assert (run(folder).exit_code, load_settings("data.toml").dispersion) == (0, [])
    (folder / "group").mkdir()
    (folder / "group/ONE.txt").write_text(CURVE)
    assert run(folder, "--force").exit_code == 0
    assert [section.velocity for section in load_settings("data.toml").dispersion] == ["group"]
