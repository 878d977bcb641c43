"""Tables in the layouts of the field's programs, and tables whose columns are shuffled, renamed or added."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from obspy.taup import TauPyModel

import forward
import transd
from transd.errors import InputError
from transd.inputs import read_curves, read_ellipticity, read_model, write_model96
from transd.settings.sources import DispersionSource, EllipticitySource

T, C, E = np.array([[0.05, 0.1, 0.4], [0.15, 0.2, 0.38], [0.004, 0.006, 0.02]])
RATIO = np.array([1.2, 3.0, 1.5])


def rows(*columns, sep=" "):
    cells = zip(*(np.broadcast_to(column, 3).tolist() for column in columns), strict=True)
    return "".join(sep.join(map(str, row)) + "\n" for row in cells)


@pytest.fixture
def saved(tmp_path):
    def save(text, name="data.txt"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def curves(path, **keys):
    used = read_curves(DispersionSource(file=path, **keys)).used
    return {(curve.wave, curve.velocity, curve.mode): curve for curve in used}


RAYLEIGH, OVERTONE, LOVE = ("rayleigh", "phase", 0), ("rayleigh", "phase", 1), ("love", "phase", 0)
CPS = "MODE NFREQ    PERIOD(S) FREQUENCY(Hz)  C(KM/S)      U(KM/S)         ENERGY     GAMMA(1/KM)"
M, S = 1000 * C, 1000 * E
LAYOUTS = {
    "SREGN.ASC": (
        f"R{CPS} ELLIPTICITY\n"
        + "".join(rows(m, [1, 2, 3], T, 1 / T, C * (1 + m), 0.9 * C, 1e-3, 0, 0.7) for m in (0, 1)),
        {RAYLEIGH: (C, None), OVERTONE: (2 * C, None)},
    ),
    "SLEGN.ASC": (f"L{CPS}\n" + rows(0, [1, 2, 3], T, 1 / T, C, 0.9 * C, 1e-3, 0), {LOVE: (C, None)}),
    "swprepost": (
        "#swprepost v2.0.0,,\n#1 potential descriptions:,,\n#rayleigh 1,,\n"
        "#Frequency (Hz),Velocity (m/s),Velocity Standard Deviation (m/s)\n" + rows(1 / T, M, S, sep=","),
        {OVERTONE: (C, E)},
    ),
    "wavelength": ("Wavelength (m),Phase velocity (m/s)\n" + rows(M * T, M, sep=","), {RAYLEIGH: (C, None)}),
    "two words": ("wavelength phase velocity\n" + rows(M * T, M), {RAYLEIGH: (C, None)}),
    "MASWavesPy": ("wavelength c_mean c_low c_up\n" + rows(M * T, M, M - S, M + S), {RAYLEIGH: (C, E)}),
    "Geopsy": (
        "# Frequency (Hz) | Slowness (s/m) | Stddev | Weight\n" + rows(1 / T, 1 / M, S / M**2, 1),
        {RAYLEIGH: (C, E)},
    ),
    "bare slowness": (rows(1 / T, 1 / M), {RAYLEIGH: (C, None)}),
    "gpdc": (
        f"# Layered model 0: value=0\n# 2 Rayleigh dispersion mode(s)\n# Mode 0\n{rows(1 / T, 1 / M)}"
        f"# Mode 1\n{rows(1 / T, 0.5 / M)}# 1 Love dispersion mode(s)\n# Mode 0\n{rows(1 / T, 1 / M)}",
        {RAYLEIGH: (C, None), OVERTONE: (2 * C, None), LOVE: (C, None)},
    ),
    "SURF96 with G": (
        rows("SURF96 R C X 0", T, C, E) + rows("SURF96 R G X 0", T, 1e-4, 1e-5),
        {RAYLEIGH: (C, E)},
    ),
    "R": ('"period" "velocity"\n' + rows(['"1"', '"2"', '"3"'], T, C), {RAYLEIGH: (C, None)}),
    "disba in pandas": (
        ",period,velocity,mode,wave,type\n"
        + rows([0, 1, 2], T, C, 0, "love", "group", sep=",")
        + rows([3, 4, 5], T, 2 * C, 1, "rayleigh", "phase", sep=","),
        {("love", "group", 0): (C, None), OVERTONE: (2 * C, None)},
    ),
    "swprocess": ("Frequency (Hz),Velocity (m/s),COV\n" + rows(1 / T, M, E / C, sep=","), {RAYLEIGH: (C, E)}),
    "angular": ("omega(rad/s) c 2sigma\n" + rows(2 * np.pi / T, C, 2 * E), {RAYLEIGH: (C, E)}),
    "side by side": ("T cL dcL cR dcR\n" + rows(T, 2 * C, 2 * E, C, E), {RAYLEIGH: (C, E)}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_dispersion_is_read_by_its_own_structure(saved, name):
    text, expected = LAYOUTS[name]
    found = curves(saved(text))
    assert found.keys() == expected.keys()
    for kind, (speed, error) in expected.items():
        np.testing.assert_allclose([found[kind].period, found[kind].speed], [T, speed])
        assert found[kind].error is None if error is None else np.allclose(found[kind].error, error)


def test_keys_select_among_the_curves_of_a_table(saved):
    [(kind, curve)] = curves(saved(LAYOUTS["SREGN.ASC"][0]), velocity="group", mode=1).items()
    assert kind == ("rayleigh", "group", 1)
    np.testing.assert_allclose(curve.speed, 0.9 * C)
    with pytest.raises(InputError, match="the file holds Rayleigh phase"):
        curves(saved(LAYOUTS["gpdc"][0]), mode=2)


def test_aftan_is_read_as_its_message_says(saved):
    path = saved(rows([0, 1, 2], 1.1 * T, T, 0.9 * C, C, 80, 0.1, 20, 3))
    columns = ["-", "-", "period", "group velocity", "phase velocity"]
    with pytest.raises(InputError, match="AFTAN") as error:
        curves(path)
    assert str(columns).replace("'", '"') in str(error.value)
    curve = curves(path, columns=columns)[RAYLEIGH]
    np.testing.assert_allclose([curve.period, curve.speed], [T, C])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("period velocity branch\n" + rows(T, C, 1), "'branch' is not understood"),
        ("period,velocity anomaly\n" + rows(T, C, sep=","), "not understood"),
        ("frequency wavenumber\n" + rows(1 / T, 1 / T / C), "not understood"),
        ("lon lat period velocity\n" + rows(20, 10, T, C) + rows(21, 10, T, 1.1 * C), "several places"),
        ("station period velocity\n" + rows("A", T, C) + rows("B", T, 1.1 * C), "several places"),
        ("period phase group error\n" + rows(T, C, C, E), "either velocity"),
        ("wavelength velocity\n" + rows(C * T, C), "no unit"),
        (rows([1, 2, 3], [8, 10, 12], [3.1, 3.2, 3.3]), "`columns`"),
        (LAYOUTS["gpdc"][0] + LAYOUTS["gpdc"][0], "several models"),
    ],
)
def test_a_table_in_doubt_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        curves(saved(text))


PERIOD, SPEED, ERROR = np.array([[10, 20, 40], [3.2, 3.55, 3.9], [0.05, 0.02, 0.03]])
UNKNOWN = ["foo", "q2", "vs", "log period", "reference velocity"]
OWN = [
    [("period", PERIOD), ("T(s)", PERIOD), ("Frequency [Hz]", 1 / PERIOD), ("wavelength_km", PERIOD * SPEED)],
    [("velocity", SPEED), ("c", SPEED), ("phase_vel (m/s)", 1000 * SPEED), ("slowness (s/km)", 1 / SPEED)],
    [("error (%)", 100 * ERROR / SPEED), ("cov", ERROR / SPEED)],
]
ADDED = [
    *(
        ("nfreq", [1, 2, 3]),
        ("SNR", [9, 4, 7]),
        ("lon", 24.2),
        ("mode", 0),
        ("period_err", 0.1),
        ("station", "A"),
    ),
    *(("group velocity", 0.9 * SPEED), ("love", 1.1 * SPEED), ("group_err", 2 * ERROR), ("n", [12, 30, 8])),
]


@settings(
    derandomize=True, max_examples=300, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
@given(data=st.data(), sep=st.sampled_from([",", ";", "\t", "  "]), mark=st.sampled_from(["", "# "]))
def test_other_columns_give_the_same_curve_or_an_error(saved, data, sep, mark):
    columns = [data.draw(st.sampled_from(forms)) for forms in OWN]
    columns += data.draw(st.lists(st.sampled_from(ADDED), max_size=3, unique_by=lambda column: column[0]))
    is_plain = len(columns) == 3
    for index in data.draw(st.sets(st.integers(0, len(columns) - 1), max_size=3)):
        columns[index], is_plain = (data.draw(st.sampled_from(UNKNOWN)), columns[index][1]), False
    headings, values = zip(*data.draw(st.permutations(columns)), strict=True)
    try:
        found = curves(saved(f"{mark}{sep.join(headings)}\n{rows(*values, sep=sep)}"))
    except InputError:
        assert not is_plain
    else:
        assert list(found) == [RAYLEIGH]
        curve = found[RAYLEIGH]
        np.testing.assert_allclose([curve.period, curve.speed, curve.error], [PERIOD, SPEED, ERROR])


WINDOWS = ",".join(f"hvsr curve {n}" for n in range(1, 501))
SPREAD = np.exp(0.1)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "hvsrpy.csv",
            f'# {{\n#   "processing_method": "traditional"\n# }}\n# frequency (Hz),{WINDOWS},'
            "mean curve (lognormal),mean curve std (lognormal)\n"
            + rows(1 / T, *[1.35 * RATIO] * 500, RATIO, 0.1, sep=","),
        ),
        (
            "hvsrpy-1.csv",
            "# Frequency (Hz),Median Curve,1 STD Below Median Curve,1 STD Above Median Curve\n"
            + rows(1 / T, RATIO, RATIO / SPREAD, RATIO * SPREAD, sep=","),
        ),
        (
            "site.hv",
            "# GEOPSY output version 1.1\n# Number of windows = 30\n# f0 from average\t10\n"
            "# Frequency\tAverage\tMin\tMax\n" + rows(1 / T, RATIO, RATIO / SPREAD, RATIO * SPREAD, sep="\t"),
        ),
    ],
    ids=lambda value: value[:12],
)
def test_the_mean_of_a_spectral_ratio_is_read_with_its_spread(saved, name, text):
    [curve] = read_ellipticity(EllipticitySource(file=saved(text, name))).used
    np.testing.assert_allclose([curve.period, np.tan(curve.angle)], [T, RATIO])
    np.testing.assert_allclose(curve.error, 0.1 * RATIO / (1 + RATIO**2), rtol=0.01)


NODES = [(0, 5.0, 2.9, 2.5), (30, 6.8, 3.9, 2.9), (30, 8.0, 4.5, 3.3), (100, 8.2, 4.6, 3.4)]


def nodes(columns=4, sep="\n"):
    return sep.join(" ".join(map(str, node[:columns])) for node in NODES) + "\n"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.tvel", "m - P 1 2\nm - S 3 4\n" + nodes()),
        ("m.nd", nodes().replace("30 8.0", "mantle\n30 8.0") + "outer-core\n100 8 0 9.9\n200 9 0 10\n"),
        ("m.vel", nodes(3).replace("30 8.0", "30.01 8.0")),
        ("m.txt", "depth vp vs rho\n" + nodes()),
    ],
)
def test_gradients_between_nodes_keep_their_travel_time(saved, name, text):
    model = read_model(saved(text, name))
    exact = 30 * np.log(3.9 / 2.9) / 1.0 + 70 * np.log(4.6 / 4.5) / 0.1
    assert model.thickness @ (1 / model.vs) == pytest.approx(exact, rel=2e-4)
    assert np.sort(np.diff(model.vs))[-2:] == pytest.approx([0.02, 0.62], abs=0.01)


def test_the_files_of_taup():
    folder = TauPyModel.__init__.__code__.co_filename.removesuffix("tau.py") + "data"
    for name in ("ak135.tvel", "prem.nd"):
        model, own = read_model(f"{folder}/{name}"), transd.read_model(name.split(".")[0])
        depths = np.array([10, 100, 300])
        speeds = (m.vs[np.searchsorted(m.interfaces, depths)] for m in (model, own))
        np.testing.assert_allclose(*speeds, rtol=0.01)


@pytest.mark.parametrize(
    "text",
    [
        '"h" "vp" "vs" "rho"\n"1" 35 6.4 3.7 2.8\n"2" 0 8.1 4.5 3.3\n',
        "thick vp vs rho\n1 35 6.4 3.7 2.8\n2 0 8.1 4.5 3.3\n",
        "35 6.4 3.7 2.8\ninf 8.1 4.5 3.3\n",
        "vs,vp,rho,h\n3.7,6.4,2.8,35\n4.5,8.1,3.3,Half-space\n",
        "35 6.4 3.7 2.8\n0 8.1 4.5 3.3 halfspace\n",
        "MODEL.01\nt\nISOTROPIC\nKGS\nFLAT EARTH\nH VP VS\n-35 6.4 3.7 2.8\n0 8.1 4.5 3.3\n",
    ],
)
def test_models_as_other_programs_save_them(saved, text):
    model = read_model(saved(text))
    assert [*model.thickness, *model.vs] == [35, 0, 3.7, 4.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3\n5.8 3.4 2.6 3\n6.4 3.7 2.8 2.5\n8.1 4.5 3.3 2\n", "SEIS_FILO"),
        ("radius vp vs rho\n6371 6.4 3.7 2.8\n6336 8.1 4.5 3.3\n", "names thickness"),
    ],
)
def test_a_model_in_another_order_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_model(saved(text))


def test_a_spherical_model_stays_so(tmp_path):
    model = forward.Model([35, 0], [6.4, 8.1], [3.7, 4.5], [2.8, 3.3])
    model.spherical = True
    write_model96(model, tmp_path / "m.mod")
    assert (tmp_path / "m.mod").read_text().splitlines()[4] == "SPHERICAL EARTH"
    again = read_model(tmp_path / "m.mod")
    assert forward.dispersion(again, 100) == pytest.approx(forward.dispersion(model, 100, spherical=True))
    assert forward.dispersion(again, 100) > forward.dispersion(again, 100, spherical=False) + 0.01
