import subprocess
import sys

import pytest

from transd.errors import InputError
from transd.runfile import load_settings

RUN = '# Café\n[[waveforms]]\nfiles = "données/*.sac"\nphase = "S"\n\n[prior]\nmax_depth = 80\n'


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "run.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_settings(tmp_path / "run.toml")

    return load


@pytest.mark.parametrize(
    "content",
    [
        RUN,
        RUN.encode("utf-8-sig"),
        RUN.replace("\n", "\r\n"),
        RUN.replace("\n", "\r\n").encode("utf-16"),
        RUN.replace("[[waveforms]]", "[waveforms]"),
        RUN.replace('"S"', '"s"'),
    ],
)
def test_the_same_settings_however_they_were_saved(load, tmp_path, content):
    settings = load(content)
    [waveforms] = settings.waveforms
    assert (waveforms.files, waveforms.phase) == (tmp_path / "données/*.sac", "S")
    assert settings.prior.max_depth == 80


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[prior]\nmax_dept = 1", r"\[prior\], `max_dept`: unknown key; did you mean `max_depth`"),
        ("[[waveform]]", "did you mean `waveforms`"),
        ("[[waveforms]]\nmax_depth = 1", r"belongs under \[prior\]"),
        ("[[waveforms]]\nxyz = 1", "the keys here are optional, files"),
        ("[[waveforms]]\n[[waveforms]]\ndistance = [90, 30]", r"number 2, `distance`.*write \[30, 90\]"),
        ("[[waveforms]]\ndistance = [30,5, 90,5]", "decimals take a point"),
        ("[[waveforms]]\nfiles = 3", "`files`: expected a path in quotes or a list in brackets, not 3$"),
        ("[[waveforms]]\nphase = 'Ps'", 'expected "P" or "S"'),
        ("[[waveforms]]\nslowness = 6.4", "`slowness`.*looks like s/deg.*`slowness_unit`"),
        ("[[receiver_functions]]\nslowness = 380", "looks like s/rad"),
        ("[prior]\nmax_depth = true", "`max_depth`: expected a number"),
        ("[prior]\nmax_depth = nan", "`max_depth`.*finite"),
        ("[[prior]]", r"write \[prior\]"),
        ("[waveforms]\n[waveforms]", "line 2.*double brackets"),
        ("[[waveforms]]\nphase = P", "line 2.*put text in quotes"),
        ("[[waveforms]]\nphase = “P”", "straight quotes"),
        ('[[waveforms]]\nfiles = "sac\\*.sac"', "write paths with /"),
        ("[prior]\nmax_depth = 1,5", "decimals take a point"),
        (RUN.encode("cp1252"), "save the file as UTF-8"),
        (RUN.encode().replace("Café".encode(), "Café".encode("cp1252")), "save the file as UTF-8"),
    ],
)
def test_a_fault_is_named_once_with_its_remedy(load, content, message):
    with pytest.raises(InputError, match=f"run.toml: .*{message}") as error:
        load(content)
    assert str(error.value).count("run.toml") == 1


def test_no_run_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.toml: cannot be read"):
        load_settings(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="transd init"):
        load_settings(tmp_path)


def test_a_mapping_is_relative_to_the_working_directory_and_unchanged(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = {"dispersion": {"file": "r.txt"}}
    assert load_settings(table).dispersion[0].file == tmp_path / "r.txt"
    assert table == {"dispersion": {"file": "r.txt"}}


def test_settings_need_neither_obspy_nor_numba():
    code = "import sys, transd.settings; print({'obspy', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
