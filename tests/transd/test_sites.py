"""A sensor in a borehole or on the sea floor, data that are given twice, and a crust under sediment."""

import numpy as np
import pytest
from obspy.io.sac import SACTrace
from scipy.linalg import expm

import forward
import transd
from transd.likelihood.dataset import Levels
from transd.problem import prepare
from transd.runfile import load_settings

CRUST = {"thickness": [35, 0], "vp": [6.3, 8.1], "vs": [3.6, 4.5], "density": [2.8, 3.3]}


def under(thickness, vp, vs, density, **more):
    top = dict(zip(CRUST, (thickness, vp, vs, density), strict=True))
    return forward.Model(**{key: [top[key], *rows] for key, rows in CRUST.items()}, **more)


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    return transd.synth(
        forward.Model(**CRUST), tmp_path_factory.mktemp("site"), p_events=6, s_events=0
    ).parent


def prepared(**sections):
    return prepare(load_settings(sections))


def with_headers(station, folder, **headers):
    for path in station.glob("sac_P/*"):
        sac = SACTrace.read(path)
        for name, value in headers.items():
            setattr(sac, name, value)
        sac.write(folder / path.name)
    return {"files": folder / "*.sac"}


def ratio_at(model, depth, p, frequency):
    """R/Z at a depth, by integrating the equations of motion down from the surface (Aki and Richards)."""
    (z,), (r,) = forward.plane_wave_response(model, p, [frequency], "P")
    state, omega = np.array([r, -z, 0, 0]), 2 * np.pi * frequency
    spans = np.diff(np.minimum([0, *model.interfaces, np.inf], depth))
    for span, vp, vs, rho, qp, qs in zip(
        spans, model.vp, model.vs, model.density, model.qp, model.qs, strict=True
    ):
        a, mu = (
            rho * (v * (1 + np.log(frequency) / (np.pi * q) + 0.5j / q)) ** 2 for v, q in ((vp, qp), (vs, qs))
        )
        k, lam = 1j * omega * p, a - 2 * mu
        system = [
            [0, k, 1 / mu, 0],
            [k * lam / a, 0, 0, 1 / a],
            [-rho * omega**2 - k * k * (a - lam**2 / a), 0, 0, k * lam / a],
            [0, -rho * omega**2, k, 0],
        ]
        state = expm(np.array(system) * span) @ state
    return state[0] / -state[1]


@pytest.mark.parametrize(
    ("loss", "tolerance"), [({}, 1e-3), ({"qp": [80, 900, 900], "qs": [40, 400, 400]}, 0.03)]
)
def test_a_buried_sensor_has_the_motion_of_its_depth(station, tmp_path, loss, tolerance):
    model = under(0.25, 2.2, 0.9, 2.0, **loss)
    problem = prepared(
        waveforms=with_headers(station, tmp_path, stdp=400.0) | {"balance": False},
        site={"spherical": False},
        prior={"attenuation": "rule" if loss else "none"},
    )
    [data] = problem.datasets
    z, r = data.motions(model, Levels())[0, :, ::6]
    p, frequencies = data.terms[0]["slowness"], data.frequency[::6]
    exact, at_surface = (np.array([ratio_at(model, depth, p, f) for f in frequencies]) for depth in (0.4, 0))
    assert np.max(abs(r / z - exact) / (1 + abs(exact) ** 2)) < tolerance
    assert np.max(abs(at_surface - exact) / (1 + abs(exact) ** 2)) > 0.3


def test_water_is_sampled_where_the_elevation_shows_it(station, tmp_path):
    section = with_headers(station, tmp_path, stel=-3000.0)
    problem = prepared(waveforms=section)
    assert problem.settings.site.water_depth == (2.91, 3.09)
    assert problem.prior.physics.water
    assert not prepared(waveforms=section, site={"water_depth": 0}).prior.physics.water
    assert "under water" in transd.hk({"waveforms": section}).attrs["warnings"]
    transd.rf({"waveforms": section}, tmp_path)
    with pytest.raises(transd.InputError, match=r"zeros from 0\.12 Hz"):
        prepared(receiver_functions={"files": tmp_path / "rf/Ps/*"}, site={"water_depth": 3.1})


def test_data_count_once(station, tmp_path):
    records, curve = {"files": station / "sac_P/*"}, {"file": station / "rayleigh_phase.txt"}
    known = {"quantity": "moho_depth", "value": 35, "error": 1}
    transd.rf({"waveforms": records}, tmp_path)
    twice = prepared(
        waveforms=[records, with_headers(station, tmp_path)],
        receiver_functions={"files": tmp_path / "rf/Ps/*"},
        dispersion=[curve, curve],
        constraint=[known, known],
    )
    assert [data.name for data in twice.datasets] == [
        "waveforms_P",
        "rayleigh_phase",
        "constraint_moho_depth",
    ]
    assert sum("counted once" in warning for warning in twice.warnings) == 4


def test_other_bands_and_periods_of_the_same_data_count(station):
    records, curve = {"files": station / "sac_P/*"}, {"file": station / "rayleigh_phase.txt"}
    problem = prepared(
        waveforms=[records | {"band": band} for band in ([0.02, 0.3], [0.3, 1])],
        dispersion=[curve | {"periods": periods} for periods in ([1, 40], [20, 200])],
    )
    assert len(problem.datasets) == 4
    assert sum(data.observed.values.size for data in problem.datasets[2:]) == 20


@pytest.mark.parametrize("method", [transd.hk, transd.absolute_vp, transd.linear])
def test_classical_methods_give_no_number_under_sediment(station, tmp_path, method):
    result = method(transd.synth(under(3, 3.0, 1.4, 2.2), tmp_path, p_events=10, s_events=0))
    assert not result.attrs["reliable"]
    assert "sediment" in result.attrs["warnings"].splitlines()[0]
    assert result["thickness_interval"].values.tolist() == [5, 85]
    assert "pulse is" not in method(station / "run.toml").attrs["warnings"]
