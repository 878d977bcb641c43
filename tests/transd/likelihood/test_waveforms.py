from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import forward
from testbed.directions import random_site
from transd.datatypes.bodin2014 import prepare_summed_waveforms
from transd.datatypes.seismograms import gather, prepare_seismograms
from transd.datatypes.stack_fit import Modelled
from transd.errors import InputError
from transd.likelihood.crust import MohoGeometry
from transd.likelihood.dataset import Levels
from transd.likelihood.geometry import Reach, slowness_bins
from transd.likelihood.joint import Likelihood
from transd.likelihood.windows import Window, choose_window, spectra_of, taper, why_unusable
from transd.synthetics.records import make_events

BAND = (0.02, 1.0)
WINDOW, FLAT = Window(-12, 68), Modelled(Reach(50, 6.3, 3.6), scattering=False, dip=False)


def crust(depth=35.0, vs=3.6):
    return forward.Model([depth, 0], [1.75 * vs, 8.1], [vs, 4.5], [2.8, 3.3])


def events(slownesses=(0.06,), phase="P", seed=0, model=None, **options):
    return make_events(model or crust(), phase, slownesses, np.random.default_rng(seed), **options)


def difference(dataset, one, other, noise):
    likelihood = Likelihood([dataset])
    return likelihood(one, noise) - likelihood(other, noise)


def prepared(some, window=WINDOW, band=BAND, modelled=FLAT):
    return prepare_seismograms("w", some, window, band, 0.01, modelled)


def stack_of(some):
    return gather("w", some, WINDOW, BAND, 0.01, FLAT)[1][0]


def test_a_stack_gives_the_sum_of_its_events_own_likelihoods():
    several = events([0.06] * 5, noise=0.05)
    s, (gathered, (stack,)) = (
        spectra_of(several, WINDOW, BAND),
        gather("w", several, WINDOW, BAND, 0.01, FLAT),
    )
    variance = (stack.departures.variance * s.filled[:, None]).sum(axis=0) * gathered.balance**2
    used = np.isin(s.frequency, gathered.frequency[variance > 0])

    def both(model):
        v, h = forward.plane_wave_response(model, 0.06, s.frequency[used]) * np.array(
            [[1] * used.sum(), s.balance[used]]
        )
        weight, (V, H) = (s.signal / (s.signal + s.noise) / s.noise)[:, used], stack.motion[:, variance > 0]
        each = weight * abs(v * s.radial[:, used] - h * s.vertical[:, used]) ** 2
        return np.sum(
            [each.sum(axis=0), abs(v * H - h * V) ** 2 / variance[variance > 0]]
            / (abs(v) ** 2 + abs(h) ** 2),
            axis=1,
        )

    directly, stacked = both(crust()) - both(crust(33))
    assert stacked == pytest.approx(directly, rel=1e-6)


def test_the_published_likelihood_is_equation_10_in_the_time_domain():
    several, window = events([0.06] * 3, delta=0.25), Window(-12, 48)
    dataset = prepare_summed_waveforms("p", several, window, (0.01, 1.8), 0.01)
    n, harmonics = 240, window.harmonics((0.01, 1.8))

    def in_band(spectra):
        return np.fft.irfft(spectra * np.isin(np.arange(n // 2 + 1), harmonics), n)

    cut = [
        in_band(np.fft.rfft((np.array([e.vertical, e.radial]) * taper(e, window))[:, 192 : 192 + n]))
        for e in several
    ]
    V, H = sum(pair / np.linalg.norm(pair) for pair in cut)
    samples = 2 * harmonics.size
    sigma = 0.1 * np.sqrt((V @ V + H @ H) / samples)

    def equation_10(model):
        v, h = in_band(np.array(forward.plane_wave_response(model, 0.06, np.fft.rfftfreq(n, 0.25))))
        residual = np.fft.irfft(np.fft.rfft(v) * np.fft.rfft(H) - np.fft.rfft(h) * np.fft.rfft(V), n)
        energy = (v @ v + h @ h) * n / samples
        return -residual @ residual / (2 * sigma**2 * energy) - samples / 2 * np.log(
            2 * np.pi * sigma**2 * energy
        )

    expected = equation_10(crust()) - equation_10(crust(33, 3.3))
    assert difference(dataset, crust(), crust(33, 3.3), [0.1]) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("phase", "slowness"), [("P", 0.06), ("S", 0.11)])
@pytest.mark.parametrize("colour", ["white", "microseism"])
def test_the_true_model_leaves_white_residuals_of_the_measured_noise(phase, slowness, colour):
    residuals = []
    for seed in range(8):
        few = events([slowness] * 3, phase, seed, noise=0.15, colour=colour)
        dataset = prepared(few, choose_window(few, FLAT.reach, None))
        residuals.append(dataset.whitened(crust(), Levels(scale=1)))
    values = np.concatenate(residuals)
    assert 0.7 < values.std() < 1.15
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 4 / np.sqrt(values.size)


def test_sign_and_size_of_an_event_do_not_matter():
    first, second = events([0.06, 0.061])
    scaled = replace(second, **{c: -1e9 * getattr(second, c) for c in ("vertical", "radial", "transverse")})
    one, other = (stack_of([first, e]) for e in (second, scaled))
    np.testing.assert_allclose(one.motion, other.motion, atol=1e-9)
    np.testing.assert_allclose(one.departures.variance, other.departures.variance)


def test_events_at_different_sampling_rates_share_a_bin():
    dataset = prepared(events(noise=0.01, delta=0.05) + events(seed=1, noise=0.01, delta=0.2))
    best = minimize_scalar(lambda depth: difference(dataset, crust(), crust(depth), [1]), bounds=(33.5, 36))
    assert dataset.observed.coords["events"][1].tolist() == [2]
    assert best.x == pytest.approx(35, abs=0.1)


@pytest.mark.parametrize(("end", "tolerance"), [(200, 0.003), (60, 0.01)])
def test_a_deep_step_keeps_its_size_even_if_its_multiples_are_cut_off(end, tolerance):
    def lithosphere(drop):
        below = 4.6 * (1 - drop)
        return forward.Model([35, 165, 0], [6.3, 8.2, below * 8.2 / 4.6], [3.6, 4.6, below], [2.8, 3.3, 3.3])

    quiet, reach = (
        events([0.06] * 4, model=lithosphere(0.05), noise=0.002, record=(-60, end)),
        Reach(250, 7.5, 4.2),
    )
    dataset = prepared(quiet, choose_window(quiet, reach, None), modelled=FLAT._replace(reach=reach))
    best = minimize_scalar(
        lambda x: difference(dataset, lithosphere(0), lithosphere(x), [1]), bounds=(0, 0.1)
    )
    assert best.x == pytest.approx(0.05, abs=tolerance)


def test_more_frequencies_than_a_solver_holds_are_all_fitted():
    dataset = prepared(events(noise=0.001, source="boxcar", colour="white"), band=(0.02, 4))
    (motion,) = dataset.motions(crust(33), Levels())
    v, h = forward.plane_wave_response(crust(33), 0.06, dataset.frequency)
    assert dataset.frequency.size > 300
    np.testing.assert_allclose(motion[1] / motion[0] / dataset.terms[0]["balance"], h / v, atol=1e-3)


def test_bins_are_no_wider_than_asked():
    bins = slowness_bins(events(np.linspace(0.04, 0.08, 21), record=(-20, 20)), 0.0061)
    assert [len(members) for members in bins] == [4, 4, 4, 4, 4, 1]


def test_short_records_and_absent_signal_are_explained():
    assert why_unusable(events()[0], WINDOW, BAND) is None
    assert "band" in why_unusable(events()[0], WINDOW, (6, 8))
    assert "too short" in why_unusable(events(record=(-20, 30))[0], WINDOW, BAND)
    event = events()[0]
    late = replace(event, vertical=np.roll(event.vertical, -400), radial=np.roll(event.radial, -400))
    with pytest.raises(InputError, match="rises above its noise"):
        prepared([late])


def test_an_event_that_shows_no_noise_does_not_take_over_its_bin():
    good = [replace(event, transverse=None) for event in events([0.06] * 10)]
    blind = replace(events(seed=1, record=(-7, 120))[0], transverse=None, name="blind")
    assert prepared([*good, blind]).shares["blind"] < 0.35


def test_splitting_shows_the_waves_a_slower_crust():
    dataset, slowing = prepared(events([0.05, 0.07])), 0.03
    slower = forward.Model([35, 0], [6.3, 8.1], [3.6 * np.exp(-slowing), 4.5], [2.8, 3.3])
    split = dataset.whitened(crust(), Levels(1, moho=MohoGeometry(35, splitting=slowing)))
    np.testing.assert_allclose(split, dataset.whitened(slower, Levels(1)), atol=1e-3)
    assert abs(split - dataset.whitened(crust(), Levels(1))).max() > 1


def test_more_splitting_is_allowed_where_the_records_show_anisotropy():
    def spread(kind):
        model, rays = random_site(kind, 101)[0].model, {"back_azimuths": np.arange(24) * 15, "delta": 0.2}
        return prepared(events([0.06] * 24, model=model, **rays), modelled=Modelled(FLAT.reach)).splitting

    assert spread("flat") < 0.005 and 0.015 < spread("axis") < 0.06  # Each S is 3 % off their mean.
