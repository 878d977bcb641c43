import numpy as np
import pytest

import forward
from forward.body.polarisation import spectral_ratio

CRUST = forward.Model([2, 33, 0], [4.0, 6.4, 8.1], [2.2, 3.6, 4.5], [2.4, 2.8, 3.3])
LID = forward.Model([35, 120, 0], [6.4, 8.8, 7.9], [3.6, 4.9, 4.3], [2.8, 3.4, 3.3])
OCEAN = forward.Model([0.8, 7, 0], [1.5, 6.5, 8.1], [0, 3.7, 4.5], [1.03, 2.9, 3.3])
FREQUENCY = np.linspace(0, 3, 700)


def test_ratios_match_the_reference_codes(reference):
    cases = 0
    for path in reference.glob("*.npz"):
        data = np.load(path)
        model = forward.Model(data["thickness"], data["vp"], data["vs"], data["rho"])
        for incident, slowness, expected in zip(
            data["incident"], data["slowness"], data["ratio"], strict=True
        ):
            vertical, radial = forward.plane_wave_response(model, slowness, data["frequency"], incident[0])
            ratio = radial / vertical if incident == "P" else vertical / radial
            assert np.max(abs(ratio - expected) / np.maximum(abs(expected), 1)) < 1e-10
            fast = spectral_ratio(model, slowness, data["frequency"], incident[0])
            assert np.max(abs(fast - expected) / (1 + abs(expected) ** 2)) < 2e-4
            cases += 1
    assert cases > 30


@pytest.mark.parametrize("p", [0.0, 0.04, 0.1])
def test_half_space_matches_the_free_surface_closed_form(p):
    vp, vs = 6.0, 3.5
    q_p, q_s, bend = np.sqrt(vp**-2 - p**2), np.sqrt(vs**-2 - p**2), vs**-2 - 2 * p**2
    rayleigh = (bend**2 + 4 * p**2 * q_p * q_s) * vs**2
    model = forward.Model([0], [vp], [vs], [2.7])
    expected_p = 2 * vp * q_p * bend / rayleigh, 4 * vp * p * q_p * q_s / rayleigh
    expected_s = -4 * vs * p * q_p * q_s / rayleigh, 2 * vs * q_s * bend / rayleigh
    np.testing.assert_allclose(forward.plane_wave_response(model, p, 0.7, "P"), expected_p, atol=1e-13)
    np.testing.assert_allclose(forward.plane_wave_response(model, p, 0.7, "S"), expected_s, atol=1e-13)


def test_vertical_incidence_on_a_layer_matches_the_resonance_formula():
    model = forward.Model([30, 0], [6.0, 8.0], [3.5, 4.5], [2.7, 3.3])
    angle, contrast = 2 * np.pi * FREQUENCY * 30 / 6, 6 * 2.7 / (8 * 3.3)
    vertical, radial = forward.plane_wave_response(model, 0, FREQUENCY)
    np.testing.assert_allclose(vertical, 2 / (np.cos(angle) + 1j * contrast * np.sin(angle)), atol=1e-12)
    assert not radial.any()


@pytest.mark.parametrize("slowness", [0.06, 0.12, 0.124, 0.14, 0.21])
def test_cutting_layers_changes_nothing_even_where_waves_are_evanescent(slowness):
    cut = forward.Model(
        [10, 25, 1e-3, 119.999, 0], *(np.repeat(x, [2, 2, 1]) for x in (LID.vp, LID.vs, LID.density))
    )
    frequency = np.linspace(0, 20, 300)
    whole = np.array(forward.plane_wave_response(LID, slowness, frequency, "S"))
    assert np.isfinite(whole).all()
    np.testing.assert_allclose(forward.plane_wave_response(cut, slowness, frequency, "S"), whole, atol=1e-8)


@pytest.mark.parametrize("slowness", [0.12, 0.14])
def test_evanescent_amplitudes_tend_to_the_half_space_at_zero_frequency(slowness):
    bare = forward.Model([0], LID.vp[-1:], LID.vs[-1:], LID.density[-1:])
    with_high = np.array(forward.plane_wave_response(LID, slowness, [1e-9, 5.0], "S"))
    np.testing.assert_allclose(
        with_high[:, 0], forward.plane_wave_response(bare, slowness, 1.0, "S"), atol=1e-5
    )


def test_grazing_p_is_the_limit_of_its_neighbours():
    exact = forward.plane_wave_response(LID, 1 / 8.8, FREQUENCY, "S")
    np.testing.assert_allclose(
        forward.plane_wave_response(LID, 1 / 8.8 + 1e-12, FREQUENCY, "S"), exact, atol=1e-5
    )


def test_negative_frequencies_are_conjugate_and_shapes_follow_the_arguments():
    vertical, _ = forward.plane_wave_response(LID, [0.1, 0.13], [[0.3, -0.3]], "S")
    assert vertical.shape == (2, 1, 2)
    np.testing.assert_array_equal(vertical[..., 0], vertical[..., 1].conj())


def test_receiver_function_has_the_conversions_at_their_ray_times():
    model = forward.Model([35, 0], [6.4, 8.1], [3.6, 4.5], [2.8, 3.3])
    trace = forward.receiver_function(model, 0.06, samples=4096, delta=0.05, gauss=4)
    time = -10 + 0.05 * np.arange(4096)
    q_p, q_s = np.sqrt(6.4**-2 - 0.06**2), np.sqrt(3.6**-2 - 0.06**2)
    assert trace[200] == pytest.approx(np.tan(2 * np.arcsin(0.06 * 3.6)), abs=1e-4)
    for delay, sign in ((35 * (q_s - q_p), 1), (35 * (q_s + q_p), 1), (70 * q_s, -1)):
        near = abs(time - delay) < 2
        assert time[near][np.argmax(sign * trace[near])] == pytest.approx(delay, abs=0.04)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: forward.plane_wave_response(CRUST, 6.4, [1]), "s/deg"),
        (lambda: forward.plane_wave_response(CRUST, 0.06, [np.nan]), "finite"),
        (lambda: forward.plane_wave_response(CRUST, 0.06, [1], "SH"), "phase"),
        (lambda: forward.Model([1, 1], [6, 8], [3, 4], [2, 3]), "half-space"),
        (lambda: forward.Model([1, 0], [3, 4], [6, 8], [2, 3]), "layer 1: vp"),
        (lambda: forward.Model([1, 0], [6], [3, 4], [2, 3]), "one value per layer"),
    ],
)
def test_bad_arguments_are_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("order", [slice(None), np.random.default_rng(0).permutation(FREQUENCY.size)])
def test_the_fast_ratio_holds_through_forty_layers_on_even_and_uneven_frequencies(order):
    rng = np.random.default_rng(1)
    vs = np.linspace(2.5, 4.6, 41) + rng.normal(0, 0.05, 41)
    model = forward.Model(np.r_[rng.uniform(0.1, 7, 40), 0], 1.75 * vs, vs, 0.75 + 0.56 * vs)
    vertical, radial = forward.plane_wave_response(model, 0.06, FREQUENCY[order])
    fast = spectral_ratio(model, 0.06, FREQUENCY[order], "P")
    assert np.max(abs(fast - radial / vertical) / (1 + abs(fast) ** 2)) < 1e-4
