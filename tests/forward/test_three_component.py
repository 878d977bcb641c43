"""Anisotropy about any axis, and dip: against other codes, limits and symmetries."""

import numpy as np
import pytest

import forward
from forward.body.reflectivity import reflectivity_response
from forward.body.three_component import fill_coupled
from forward.model import model_of, table_of
from forward.tilted_axes import averaged, set_fast_axis, vertical_speeds
from testbed import propagator
from tests.forward.test_physics import CRUST, cases, changed, loaded, under_water

FREQUENCY = np.linspace(0, 2, 150)
AXES = {"xi": [1.2, 0.9, 1], "phi": [0.85, 1.1, 1], "eta": [0.9, 1.05, 1], "trend": [10, 250, 0]}
TILTED = changed(CRUST, **AXES, plunge=[60, 20, 90])
DIPPING = changed(CRUST, strike=[0, 40, 300], dip=[0, 5, 12])
INCIDENT = [("P", 0.06), ("S", 0.11), ("S", 0.135)]


def response(model, phase="P", slowness=0.06, back_azimuth=70):
    return np.array(forward.three_component_response(model, slowness, back_azimuth, FREQUENCY, phase))


@pytest.mark.parametrize("path", cases("aniso", "dip"))
def test_ratios_match_other_codes(path):
    model, stored = loaded(path)
    for case, ray in enumerate(zip(stored["slowness"], stored["back_azimuth"], strict=True)):
        phase = stored["incident"][case][0]
        z, r, t = forward.three_component_response(model, *ray, stored["frequency"], phase)
        found = (
            {"r_over_z": r / z, "t_over_z": t / z} if phase == "P" else {"z_over_r": z / r, "t_over_r": t / r}
        )
        for name, ratio in found.items():
            assert np.max(abs(ratio - stored[name][case]) / np.maximum(abs(stored[name][case]), 1)) < 1e-8


@pytest.mark.parametrize(("phase", "slowness"), [*INCIDENT, ("P", 0.0), ("S", 0.0)])
@pytest.mark.parametrize(
    "base", [CRUST, under_water(CRUST, 2.0), changed(CRUST, qp=[60, 400, 300], qs=[30, 200, 100])]
)
def test_the_isotropic_limit_has_the_amplitude_and_time_of_the_plane_wave(base, phase, slowness):
    nearly = changed(base, xi=1 + 1e-10 * (base.vs == 3.6), plunge=np.full(base.vs.size, 30))
    expected = np.array(forward.plane_wave_response(base, slowness, FREQUENCY, phase))
    for model in (base, nearly):
        np.testing.assert_allclose(response(model, phase, slowness), [*expected, 0 * FREQUENCY], atol=1e-6)


@pytest.mark.parametrize(("phase", "slowness"), INCIDENT[:2])
def test_in_the_flat_limit_the_rays_are_the_first_arrivals_of_the_whole_response(phase, slowness):
    """Up to the first multiple that is not among them."""
    flat, frequency = forward.Model([40, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3]), np.fft.rfftfreq(8192, 0.1)
    pulse = np.exp(-((2 * frequency) ** 2) - 2j * np.pi * frequency * 5)
    rays, whole = (
        np.fft.irfft(forward.three_component_response(model, slowness, 70, frequency, phase) * pulse)
        for model in (changed(flat, dip=[0, 1e-9]), flat)
    )
    q_p, q_s = 40 * np.sqrt(np.array([6.3, 3.6]) ** -2 - slowness**2)
    end = round(10 * (2.5 + (2 * q_p + q_s if phase == "P" else 3 * q_p)))
    assert abs(whole[:, :end]).max() > 0.1
    np.testing.assert_allclose(rays[:, :end], whole[:, :end], atol=1e-6)


@pytest.mark.parametrize(("phase", "slowness"), INCIDENT)
@pytest.mark.parametrize("model", [TILTED, DIPPING])
def test_turning_the_model_with_the_event_changes_nothing_and_a_mirror_reverses_t(model, phase, slowness):
    plain = response(model, phase, slowness)
    assert abs(plain[2]).max() > 0.05
    turned = changed(model, trend=model.trend + 133, strike=model.strike + 133)
    np.testing.assert_allclose(response(turned, phase, slowness, 203), plain, atol=1e-9)
    mirrored = changed(model, trend=-model.trend, strike=180 - model.strike)
    np.testing.assert_allclose(response(mirrored, phase, slowness, -70), plain * [[1], [1], [-1]], atol=1e-9)


def test_three_solvers_agree_on_strong_random_anisotropy():
    rng = np.random.default_rng(0)
    for _ in range(40):
        ranges = {
            "xi": (0.7, 1.3),
            "phi": (0.8, 1.3),
            "eta": (0.8, 1.1),
            "trend": (0, 360),
            "plunge": (-90, 90),
        }
        columns = {name: rng.uniform(*bounds, 3) for name, bounds in ranges.items()}
        model, ray = changed(CRUST, **columns), (rng.uniform(0, 0.08), rng.uniform(0, 360), FREQUENCY)
        fast = np.empty((3, FREQUENCY.size), complex)
        assert fill_coupled(fast, model, *ray, "P")
        np.testing.assert_allclose(fast, propagator.response(model, *ray), atol=1e-9)
        np.testing.assert_allclose(fast, reflectivity_response(model, *ray, False), atol=1e-9)


def test_a_level_axis_splits_a_vertical_wave_by_its_two_speeds():
    model = forward.Model(
        [40, 0], [6.3, 6.3], [3.6, 3.6], [2.8, 2.8], xi=[0.96, 1], trend=[45, 0], plunge=[0, 0]
    )
    fast, slow = (np.exp(-2j * np.pi * FREQUENCY * 40 / speed) for speed in (3.6, 3.6 * 0.96**0.5))
    np.testing.assert_allclose(response(model, "S", 0, 180)[1:], [fast + slow, fast - slow], atol=0.03)


def test_slowness_and_back_azimuth_broadcast_and_negative_frequencies_are_conjugate():
    z, _, t = forward.three_component_response(TILTED, [[0.05], [0.06]], [0, 70, 200], [-0.4, 0.4])
    assert z.shape == (2, 3, 2)
    assert t[1, 1, 0] == forward.three_component_response(TILTED, 0.06, 70, 0.4)[2].conj()


@pytest.mark.filterwarnings("error")
def test_an_unstable_layer_has_no_vertical_speed():
    vp, vs = vertical_speeds(*np.array([[6.25], [4.36], [0.74], [1.49], [186.0], [58.0]]))
    assert np.isnan(vp + vs).all()


def test_a_fast_axis_keeps_the_vertical_speeds():
    table = table_of(CRUST).copy()
    table[9:11, 1] = 30, 35
    getattr(set_fast_axis, "py_func", set_fast_axis)(table[:, 1], 0.08, 0.1, 0.04, 35.0)
    model = model_of(table)
    np.testing.assert_allclose(table_of(averaged(model)), table_of(CRUST))
    christoffel = propagator.stiffness(model, 1, 0)[:, 2, :, 2] / model.density[1]
    slow, fast, p = np.linalg.eigvalsh(christoffel) ** 0.5
    assert ((slow + fast) / 2, p) == pytest.approx((3.6, 6.3), rel=0.003)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: forward.plane_wave_response(DIPPING, 0.06, [0.1]), "layer 2.*leave out dip"),
        (lambda: forward.dispersion(DIPPING, [10]), "leave out dip"),
        (lambda: forward.ellipticity(TILTED, [10]), "leave out plunge"),
        (lambda: response(changed(DIPPING, **AXES)), "isotropic layers"),
        (lambda: response(changed(DIPPING, qs=[50, 50, 50])), "elastic"),
        (lambda: response(changed(CRUST, xi=[1, 1, 0.9], plunge=[0, 0, 0]), "S"), "half-space"),
        (lambda: response(TILTED, slowness=6.7), "s/deg"),
        (lambda: response(TILTED, back_azimuth=np.nan), "finite"),
        (lambda: changed(CRUST, dip=[5, 0, 0]), "surface is level"),
        (lambda: changed(CRUST, dip=[0, 90, 0]), "layer 2: dip"),
    ],
)
def test_what_cannot_be_honoured_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()
