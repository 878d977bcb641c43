"""The errors of body waves, against records of point scatterers, which no Gaussian process made."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import forward
from transd.datatypes.receiver_functions import ReceiverFunctions, prepare_receiver_functions
from transd.datatypes.seismograms import gather, prepare_seismograms
from transd.datatypes.stack_fit import Modelled, StackFit
from transd.likelihood.dataset import Levels
from transd.likelihood.geometry import Reach
from transd.likelihood.sectors import harmonics_of
from transd.likelihood.whitening import Sum, whitened
from transd.likelihood.windows import Window
from transd.records import ReceiverFunction
from transd.synthetics.records import make_events

MODELLED, WINDOW, BAND = Modelled(Reach(60, 6.5, 3.7)), Window(-12, 68), (0.02, 1.0)
ALL_SIDES = np.arange(16) * 137.5 % 360


def crust(depth=35.0):
    return forward.Model([depth, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])


def scattered(ground, slowness, back_azimuth, frequency):
    """R and T over the incident wave, of waves that run to the station at 3 km/s from 400 points."""
    rng = np.random.default_rng(ground)
    distance, azimuth = rng.exponential(30, 400), rng.uniform(0, 2 * np.pi, 400)
    angle = azimuth - np.radians(back_azimuth + 180)
    lags = distance * (1 / 3 + slowness * np.cos(angle))
    pulses = np.exp(-2j * np.pi * np.outer(lags, frequency)) * 1j * frequency / np.hypot(frequency, 0.6)
    return rng.normal(0, 0.015, 400) * np.array([np.cos(angle), np.sin(angle)]) @ pulses


def recorded(directions, slownesses, strength=1.0, ground=0, noise=0.01, phase="P"):
    rng, events = np.random.default_rng([ground, 1]), []
    for event in make_events(
        crust(), phase, slownesses, rng, back_azimuths=directions, noise=noise, delta=0.2
    ):
        size = 2 * event.radial.size
        waves = strength * scattered(ground, event.slowness, event.back_azimuth, np.fft.rfftfreq(size, 0.2))
        incident, converted = ("vertical", "radial")[:: 1 if phase == "P" else -1]
        radial, transverse = np.fft.irfft(np.fft.rfft(getattr(event, incident), size) * waves)[:, : size // 2]
        events.append(
            replace(
                event,
                **{converted: getattr(event, converted) + radial},
                transverse=event.transverse + transverse,
            )
        )
    return events


def prepared(events, modelled=MODELLED):
    return prepare_seismograms(
        "w", events, WINDOW if events[0].phase == "P" else Window(-30, 50), BAND, 0.01, modelled
    )


def depth_and_error(dataset):
    """The likeliest depth less the true one, to first order, and its standard error."""
    levels = Levels(dataset.scale.median, dataset.floor.median if dataset.floor else 0)
    residuals = dataset.whitened(crust(), levels)
    slope = (dataset.whitened(crust(35.01), levels) - residuals) / 0.01
    return -slope @ residuals / (slope @ slope), 1 / np.linalg.norm(slope)


@pytest.mark.parametrize(
    "directions", [ALL_SIDES[:8], 40 + ALL_SIDES[:8] / 20], ids=["all sides", "one side"]
)
def test_the_error_of_a_depth_is_as_stated_and_without_scattering_it_is_far_too_small(directions):
    found = []
    for ground in range(12):
        events = recorded(directions, np.linspace(0.05, 0.068, 8), ground=ground, noise=0.003)
        found.append(
            [
                np.divide(*depth_and_error(prepared(events, MODELLED._replace(scattering=on))))
                for on in (True, False)
            ]
        )
    allowed, ignored = np.sqrt(np.mean(np.square(found), axis=0))
    assert 0.35 < allowed < 1.6
    assert ignored > 1.5 * allowed or np.ptp(directions) > 90


def test_new_directions_narrow_an_interval_and_more_events_from_one_remove_only_the_noise():
    def error(directions, noise):
        return depth_and_error(prepared(recorded(directions, np.full(len(directions), 0.06), noise=noise)))[1]

    assert error(ALL_SIDES, 0.002) < 0.6 * error([40] * 16, 0.002)
    assert error([40] * 32, 0.002) > 0.75 * error([40] * 4, 0.002)
    assert error([40] * 32, 0.15) < 0.7 * error([40] * 4, 0.15)


@pytest.mark.parametrize(
    ("phase", "slownesses", "has_t"),
    [("P", (0.05, 0.07), True), ("P", (0.05, 0.07), False), ("S", (0.105, 0.11), False)],
)
def test_the_size_of_the_scattering_is_learnt_with_and_without_t(phase, slownesses, has_t):
    def floor(strength, slownesses=slownesses):
        events = recorded(ALL_SIDES, np.linspace(*slownesses, 16), strength, phase=phase, noise=0.003)
        return prepared(events if has_t else [replace(e, transverse=None) for e in events]).floor.median

    true = np.sqrt(np.mean([abs(scattered(0, 0.06, b, np.linspace(0.02, 1, 50))[0]) ** 2 for b in ALL_SIDES]))
    assert floor(1) == pytest.approx(true, rel=0.4)
    assert floor(0.5) == pytest.approx(true / 2, rel=0.4)
    assert floor(0, slownesses[:1] * 2) < true / 10


def test_a_lone_record_without_t_gets_the_prior_and_its_uncertainty():
    (event,) = recorded([40], [0.06])
    alone, with_t = prepared([replace(event, transverse=None)]), prepared([event])
    assert alone.attributes["error_scattering"] == pytest.approx(0.035)
    assert alone.floor.spread > 0.7 > 1.5 * with_t.floor.spread


def test_receiver_functions_have_the_same_errors():
    frequency, traces = np.fft.rfftfreq(1024, 0.1), []
    pulse = np.exp(-((np.pi * frequency / 2.5) ** 2))
    for number, (slowness, direction) in enumerate(zip(np.linspace(0.05, 0.07, 16), ALL_SIDES, strict=True)):
        waves = scattered(0, slowness, direction, frequency) * pulse / np.fft.irfft(pulse)[0]
        radial, transverse = np.roll(np.fft.irfft(waves), 100, axis=1)
        ray = {"slowness": slowness, "back_azimuth": direction, "delta": 0.1, "start": -10, "gauss": 2.5}
        data = forward.receiver_function(crust(), slowness) + radial
        traces.append(
            ReceiverFunction(
                name=str(number), phase="P", data=data, transverse=transverse, unit_peak=True, **ray
            )
        )
    functions = prepare_receiver_functions("rf", traces, ReceiverFunctions(), MODELLED)
    seismograms = prepared(recorded(ALL_SIDES, np.linspace(0.05, 0.07, 16), noise=0.002))
    (error, width), (other_error, other_width) = depth_and_error(functions), depth_and_error(seismograms)
    assert width == pytest.approx(other_width, rel=0.35) and abs(error - other_error) < 1.5 * width


def test_the_product_of_the_terms_is_the_joint_gaussian_density():
    events = recorded(ALL_SIDES / 4, np.linspace(0.045, 0.075, 16))
    fit = StackFit("w", gather("w", events, WINDOW, (0.05, 0.4), 0.01, MODELLED)[0], MODELLED)
    errors, channels, size = fit.errors, fit.channels, fit.gathered.frequency.size
    weights = [*map(channels.stacked, range(3)), *(h.weights for h in harmonics_of(channels, fit.usual, 1))]
    signal = np.outer(errors.lags < 20, np.full(size, 0.03))
    terms = list(
        whitened([Sum(w, np.eye(2 * size), signal, 0 * signal, np.zeros((size, 0))) for w in weights], errors)
    )
    scale, floor = errors.scale.median, errors.floor.median

    def block(a, b):
        noise = np.diag(np.tile(errors.independent(weights[a], weights[b]), 2) / 2)
        return (
            terms[a].projection
            @ (scale**2 * noise + floor**2 * errors.scattered(weights[a], weights[b]))
            @ terms[b].projection.T
        )

    joint = np.block([[block(a, b) for b in range(len(terms))] for a in range(len(terms))])
    variances, directions = np.linalg.eigh(joint)
    values = directions @ (np.sqrt(variances) * np.random.default_rng(0).standard_normal(len(joint)))
    values += 8 * directions[:, -1]  # The error that the terms share most.
    ours, earlier, start = 0.0, np.zeros(0), 0
    for term in terms:
        own = values[start : (start := start + term.independent.size)]
        deviation = np.sqrt(scale**2 * term.independent + floor**2 * term.scattered)
        ours += stats.norm(term.given @ earlier, deviation).logpdf(own).sum()
        earlier = np.r_[earlier, own, np.zeros(-own.size % 16)]
    assert ours == pytest.approx(stats.multivariate_normal(cov=joint).logpdf(values), abs=0.3)
    assert stats.norm(0, np.sqrt(joint.diagonal())).logpdf(values).sum() < ours - 5
