"""Results of different inputs, odd names, full disks and absurd keys."""

import errno
import os
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import transd
from tests.transd.execution.runs import CURVE
from tests.transd.results import CRUST, invented, joint_folder
from transd.errors import InputError, TransdError
from transd.figures import style
from transd.figures.classical import plot_comparison
from transd.problem import prepare
from transd.runfile import load_settings

SHORT = {"sampler": {"chains": 2, "iterations": 300}, "output": {"depth_step": 30}}


def test_a_survey_keeps_its_other_stations_and_names_the_stale(tmp_path, caplog):
    for name in "ABC":
        (tmp_path / f"{name}.txt").write_text(CURVE)
    template = SHORT | {"dispersion": {"file": tmp_path / "{station}.txt"}, "prior": {"interfaces": [1, 6]}}

    def has_numbers(*arguments, **options):
        table = transd.survey(template, tmp_path / "out", *arguments, processes=1, **options)
        assert table["station"].values.tolist() == ["A", "B", "C"]
        return np.isfinite(table["moho_depth"].values).tolist()

    assert has_numbers() == has_numbers(["B"]) == [True] * 3
    template["prior"] = {"interfaces": [1, 7]}
    assert has_numbers(part=(2, 3), overwrite=True) == [False, True, False]
    assert "A, C: run with other settings" in caplog.text
    assert "prior.interfaces was [1, 6]" in (tmp_path / "out/survey.csv").read_text()


def test_compare_names_other_records_and_a_run_that_has_not_converged(tmp_path):
    shutil.copy(joint_folder() / "posterior.nc", tmp_path)
    transd.hk(joint_folder().parent / "run.toml", tmp_path)
    assert "other data" not in transd.compare(tmp_path).attrs["warnings"]
    other = load_settings(transd.synth(CRUST, tmp_path / "other", s_events=0, seed=2))
    transd.hk(other.model_copy(update={"station": transd.summary(tmp_path).station}), tmp_path)
    table = transd.compare(tmp_path)
    assert "hk is of other data than posterior" in table.attrs["warnings"]
    assert table.attrs["reference"] == "hk"
    assert table["warnings"].sel(source="posterior").item() == transd.summary(tmp_path).verdict
    table["lower"][0, 0] = 1
    with style.paper() as figure:
        plot_comparison(ax := figure.subplots(), table)
    assert ax.get_xlim()[0] > 25


def test_chains_that_have_not_settled_do_not_blame_the_data():
    def blames_the_data(drift):
        result = invented(rayleigh_phase_noise=lambda values, _: values.fill(high))
        fits = result["sample_stats/total_log_likelihood"].values
        fits[...] = np.random.default_rng(0).normal(np.linspace(0, drift, fits.shape[1]), size=fits.shape)
        result["posterior/moho_depth"].values[0] += 5
        return "no model of the prior fits" in str(transd.summary(result).warnings)

    high = 0.999 * invented()["constant_data"].attrs["rayleigh_phase_noise"][1]
    assert blames_the_data(0)
    assert not blames_the_data(100)


def test_a_folder_whose_name_is_latin_1(tmp_path):
    try:
        (folder := tmp_path / os.fsdecode(b"S\xe9isme")).mkdir()
    except (OSError, UnicodeError):
        pytest.skip("this file system takes only Unicode names")
    (folder / "curve.txt").write_text(CURVE)
    transd.run(SHORT | {"dispersion": {"file": folder / "curve.txt"}}, folder / "out", processes=1)
    assert transd.write_report(folder / "out", folder / "report.html").stat().st_size > 10_000


def test_letters_that_the_font_lacks_and_a_label_with_an_underscore(tmp_path, caplog):
    style._note_missing_letters.cache_clear()
    with warnings.catch_warnings(action="error"), style.paper() as figure:
        ax = figure.subplots()
        ax.plot([0, 1], label=style.literal("_true.mod"))
        assert [text.get_text()[1:] for text in ax.legend().get_texts()] == ["_true.mod"]
        style.save(figure, tmp_path / "a.png")
        assert not caplog.records
        ax.set_title("北京台")
        style.save(figure, tmp_path / "a.png")
    assert len(caplog.records) == 1


@pytest.mark.parametrize(
    "write", [transd.export, lambda result, out: transd.plot(result, out / "a.png", columns=1)]
)
def test_a_full_disk_leaves_the_old_files(tmp_path, monkeypatch, write):
    def fail(descriptor):
        os.ftruncate(descriptor, 10)
        raise OSError(errno.ENOSPC, "No space left on device")

    write(result := invented(), tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(TransdError, match="the disk is full") as error:
        write(result, tmp_path)
    assert error.value.exit_status == 1
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_models_are_exported_with_the_shape_in_which_they_were_fitted(tmp_path):
    assert all("SPHERICAL" in path.read_text() for path in transd.export(invented(), tmp_path)[1:])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[[waveforms]]\nfiles = "a"\nband = [1e-9, 1e9]', "`band`"),
        ("[prior]\nmax_depth = 1e-300", "`max_depth`"),
        ("[output]\ndepth_step = 200", "depth_step"),
        ("a." * 3000 + "b = 1", "nested"),
        ("x = {" + "a." * 50_000 + "b = 1}", "nested"),
        ("x = " + "[" * 3000 + "]" * 3000, "not valid TOML"),
        ('[[dispersion]]\nfile = "curve.txt"\n' * 2000, "64 .* at most"),
        ('[[dispersion]]\nfile = "long.txt"', "rows at most"),
    ],
    ids=range(8),
)
def test_absurd_run_files_are_refused(tmp_path, text, message):
    (tmp_path / "curve.txt").write_text(CURVE)
    (tmp_path / "long.txt").write_text("10 3.2\n" * 190_000)
    (tmp_path / "run.toml").write_text(f'{text}\n[[dispersion]]\nfile = "curve.txt"')
    with pytest.raises(InputError, match=message):
        prepare(load_settings(tmp_path / "run.toml"))


def test_absurd_numbers_elsewhere(tmp_path):
    with pytest.raises(InputError, match="`periods`"):
        transd.synth(CRUST, Path(tmp_path), periods=(1e-9, 1e9))
    tiny, none = (load_settings({"prior": {"min_thickness": least}}).prior for least in (1e-320, 0))
    assert tiny.interface_range == none.interface_range
