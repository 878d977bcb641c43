import numpy as np
import pytest

from transd.errors import InputError
from transd.inputs import read_ellipticity
from transd.settings.sources import EllipticitySource

PERIOD, RATIO = np.array([2.0, 5, 20]), np.array([2.5, 1.25, 0.8])
ERROR = 0.05 * RATIO


def read(tmp_path, header, columns, **keys):
    np.savetxt(tmp_path / "e.txt", np.transpose(columns), header=header)
    return read_ellipticity(EllipticitySource(file=tmp_path / "e.txt", **keys)).used[0]


@pytest.mark.parametrize(
    ("header", "columns", "keys"),
    [
        ("", [PERIOD, RATIO, ERROR], {}),
        ("T H/V sd", [PERIOD, RATIO, ERROR], {}),
        ("Frequency(Hz) HVSR error(%)", [1 / PERIOD, RATIO, [5] * 3], {}),
        ("sigma Z/H period", [0.05 / RATIO, 1 / RATIO, PERIOD], {}),
        ("freq(Hz) ZH err", [1 / PERIOD, 1 / RATIO, 0.05 / RATIO], {}),
        ("period log10(H/V) error", [PERIOD, np.log10(RATIO), [0.05 / np.log(10)] * 3], {}),
        ("Natural logarithm of Z/H against frequency", [1 / PERIOD, -np.log(RATIO), [0.05] * 3], {}),
        ("Well log site, ellipticity", [PERIOD, RATIO, ERROR], {}),
        ("T H/V sd", [1 / PERIOD, np.log(RATIO), [0.05] * 3], {"quantity": "LN(h/v)", "axis": "frequency"}),
    ],
)
def test_every_form_gives_the_same_curve(tmp_path, header, columns, keys, caplog):
    curve = read(tmp_path, header, columns, **keys)
    np.testing.assert_allclose([curve.period, np.tan(curve.angle)], [PERIOD, RATIO])
    np.testing.assert_allclose(
        curve.error, np.arctan(RATIO + ERROR / 2) - np.arctan(RATIO - ERROR / 2), rtol=1e-3
    )
    assert not caplog.records


def test_values_that_can_only_be_logarithms_are_read_so_with_a_warning(tmp_path, caplog):
    curve = read(tmp_path, "T H/V", [PERIOD, np.log10(RATIO)])
    np.testing.assert_allclose(np.tan(curve.angle), RATIO)
    assert "`quantity`" in caplog.text


def test_prograde_motion_keeps_its_sign(tmp_path):
    for header, values in (("T H/V", [2, -30, 0.8]), ("T Z/H", [0.5, -1 / 30, 1.25])):
        np.testing.assert_allclose(np.tan(read(tmp_path, header, [PERIOD, values]).angle), [2, -30, 0.8])


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("period velocity", [PERIOD, [3, 3.2, 3.6]], r"\[\[dispersion"),
        ("H/V or Z/H\nof the site", [PERIOD, RATIO], "`quantity`"),
        ("", [PERIOD, RATIO, [0.1, 0, 0.1]], "line 2: the error must be positive"),
        ("", [[0, 1, 2], RATIO], "line 1: the period"),
    ],
)
def test_bad_files_are_refused(tmp_path, header, columns, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, header, columns)


def test_the_published_files(real_data):
    for name, peak in (("CH.GIMEL/GIMEL_Berbellini_et_al_2016.txt", None), ("G.CCD/CCD_complete.ell", 0.184)):
        curve = read_ellipticity(EllipticitySource(file=real_data / name)).used[0]
        assert 0.7 < np.tan(curve.angle).min() < 1
        assert peak is None or np.log10(np.tan(curve.angle).max()) == pytest.approx(peak, abs=1e-3)
