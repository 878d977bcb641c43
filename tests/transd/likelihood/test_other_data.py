import numpy as np
import pytest
from scipy import signal, special, stats
from scipy.optimize import minimize

import forward
from transd.datatypes.dispersion import Dispersion, prepare_dispersion
from transd.datatypes.hv_stack import prepare_constraint
from transd.datatypes.receiver_functions import ReceiverFunctions, prepare_receiver_functions
from transd.datatypes.stack_fit import Modelled
from transd.errors import InputError
from transd.likelihood.crust import MohoGeometry, MohoRule, crust_of, moho_of
from transd.likelihood.dataset import Levels
from transd.likelihood.geometry import Reach
from transd.likelihood.joint import Likelihood
from transd.records import Curve, ReceiverFunction
from transd.settings.inversion import Prior

RULE, REACH = MohoRule(15, 75, 8), Reach(60, 6.3, 3.6)


def layered(thickness, vs, vpvs=1.75):
    vs = np.array(vs)
    return forward.Model([*thickness, 0], vpvs * vs, vs, 0.77 + 0.32 * vpvs * vs)


TRUTH = layered([35], [3.5, 4.5])


@pytest.mark.parametrize(
    ("thickness", "vs", "moho"),
    [
        ([35], [3.6, 4.5], 35),
        ([4, 31], [1.5, 3.6, 4.4], 35),  # sediment has the larger step
        ([18, 22], [3.2, 3.9, 4.45], 40),  # so has the middle crust
        ([25, 0.5, 12], [3.7, 4.9, 3.8, 4.5], 37.5),  # a thin fast layer
        ([35, 2, 2], [3.7, 4.0, 4.3, 4.6], 37),  # a gradual Moho
        ([35, 50, 30], [3.9, 4.5, 3.9, 4.8], 35),  # the base of a low-velocity zone
        ([9, 100], [3.6, 4.5, 4.3], 9),  # nothing in range
    ],
)
@pytest.mark.parametrize("scale", [0.85, 1, 1.1])
def test_the_moho_rule_needs_no_absolute_velocity(thickness, vs, moho, scale):
    assert moho_of(layered(thickness, scale * np.array(vs)), RULE, Prior(preset="uniform")) == pytest.approx(
        moho
    )


def test_crustal_velocities_are_depth_over_time():
    assert crust_of(layered([10, 20], [2, 4, 4.9]), 30) == pytest.approx((30, 5.25, 3))


def test_the_constraint_is_a_correlated_gaussian_in_the_logarithms():
    mean, errors = np.array([34, 6.3, 3.6]), np.array([1.5, 0.25, 0.15])
    covariance = np.outer(errors, errors) * (0.95 + 0.05 * np.eye(3))
    likelihood = Likelihood([prepare_constraint(mean, covariance)])
    gaussian = stats.multivariate_normal(np.log(mean), covariance / np.outer(mean, mean))
    ours = likelihood(TRUTH, [], MohoGeometry(35)) - likelihood(
        layered([34], [3.6, 4.5]), [], MohoGeometry(34)
    )
    assert ours == pytest.approx(
        gaussian.logpdf(np.log([35, 6.125, 3.5])) - gaussian.logpdf(np.log(mean)), rel=1e-5
    )


@pytest.mark.parametrize(
    "kind", [{}, {"wave": "love"}, {"velocity": "group"}, {"wave": "love", "velocity": "group", "mode": 1}]
)
@pytest.mark.parametrize("spherical", [True, False])
def test_dispersion_has_the_normal_density(kind, spherical):
    period, error = np.linspace(3, 9, 7), np.linspace(0.01, 0.04, 7)
    predicted = forward.dispersion(TRUTH, period, spherical=spherical, **kind)
    curve = Curve(name="c", period=period, speed=predicted + 0.02 * np.cos(period), error=error, **kind)
    section = Dispersion(spherical=spherical, errors="independent")
    likelihood = Likelihood([prepare_dispersion("c", curve, section, REACH)])
    expected = stats.norm(predicted, np.hypot(1.7 * error, 0.01)).logpdf(curve.speed).sum() + 3.5 * np.log(
        2 * np.pi
    )
    assert likelihood(TRUTH, [1.7, 0.01]) == pytest.approx(expected, abs=2e-3)
    if not curve.mode:  # A half-space slower than the crust has no fundamental mode.
        assert likelihood(layered([35], [3.5, 2.5]), [1.7, 0.01]) < -1e4


@pytest.mark.parametrize("error", [None, np.linspace(0.01, 0.04, 12)])
@pytest.mark.parametrize(("scale", "floor"), [(0.6, 0.01), (1.5, 0.15)])
def test_smooth_errors_have_the_density_of_a_matern_process(error, scale, floor):
    period = np.geomspace(8, 80, 12)
    predicted = forward.dispersion(TRUTH, period, spherical=True)
    curve = Curve(name="c", period=period, speed=predicted + 0.03 * np.cos(period / 9), error=error)
    dataset = prepare_dispersion("c", curve, Dispersion(), REACH)
    scale, own = (
        (0.02 * scale, np.ones(12))
        if error is None
        else (scale, np.hypot(error, 0.0015 * curve.speed.mean()))
    )
    distance = 3**0.5 * abs(np.log(period / period[:, None])) / 0.7
    covariance = np.diag((scale * own) ** 2) + floor**2 * 2**-0.5 / special.gamma(1.5) * np.nan_to_num(
        (distance + 1e-9) ** 1.5 * special.kv(1.5, distance + 1e-9)
    )
    expected = stats.multivariate_normal(predicted, covariance).logpdf(curve.speed) + 6 * np.log(2 * np.pi)
    assert Likelihood([dataset])(TRUTH, [scale, floor]) == pytest.approx(expected, abs=5e-3)
    assert dataset.pointwise(TRUTH, Levels(scale, floor)).sum() == pytest.approx(expected, abs=5e-3)
    rng = np.random.default_rng(0)
    replicates = [dataset.replicate(TRUTH, Levels(scale, floor), rng) for _ in range(3000)]
    np.testing.assert_allclose(np.cov(np.transpose(replicates)), covariance, atol=0.1 * covariance.max())


def test_a_dense_curve_is_averaged_without_losing_its_information():
    rng = np.random.default_rng(0)
    period = np.sort(np.exp(rng.uniform(np.log(8), np.log(100), 600)))
    speed = rng.normal(forward.dispersion(TRUTH, period, spherical=True), 0.03)
    dataset = prepare_dispersion(
        "c", Curve(name="c", period=period, speed=speed), Dispersion(errors="independent"), REACH
    )
    other = layered([36], [3.5, 4.5])
    exact = [
        stats.norm(forward.dispersion(m, period, spherical=True), 0.03).logpdf(speed).sum()
        for m in (TRUTH, other)
    ]
    ours = [Likelihood([dataset])(model, [0.03]) for model in (TRUTH, other)]
    assert dataset.size == 32
    assert ours[0] - ours[1] == pytest.approx(exact[0] - exact[1], rel=0.03)


def test_periods_that_sense_below_the_model_are_left_out_unless_asked_for():
    curve = Curve(name="c", period=np.array([50.0, 100, 150, 250]), speed=np.array([4.1, 4.15, 4.3, 4.9]))
    assert prepare_dispersion("c", curve, Dispersion(), REACH).size == 2
    assert prepare_dispersion("c", curve, Dispersion(), REACH._replace(has_mantle_below=True)).size == 4
    assert prepare_dispersion("c", curve, Dispersion(), REACH._replace(depth=350)).size == 3
    assert prepare_dispersion("c", curve, Dispersion(periods=(1, 300)), REACH).size == 4
    with pytest.raises(InputError, match="periods"):
        prepare_dispersion("c", curve, Dispersion(periods=(1, 5)), REACH)


def made_trace(phase, slowness, rotation, noise=0.0, seed=0, gain=1.0, gauss=2.5, bandpass=None):
    """Deconvolved on a long axis from the exact response, with noise that has been through the filter."""
    size, delta = 2**14, 0.05
    frequency = np.fft.rfftfreq(size, delta)
    z, r = forward.plane_wave_response(TRUTH, slowness, frequency, phase)
    if rotation == "LQ":
        angle = np.arcsin(slowness * (5.8 if phase == "P" else 3.36))
        z, r = z * np.cos(angle) + r * np.sin(angle), r * np.cos(angle) - z * np.sin(angle)
    elif rotation == "PSV":
        bare = layered([], [3.5])
        free_surface = np.array([forward.plane_wave_response(bare, slowness, 1.0, wave) for wave in "PS"]).T
        z, r = np.linalg.solve(free_surface, [z, r])
    passed = np.exp(-((np.pi * frequency / gauss) ** 2))
    if bandpass:
        passed = (
            abs(
                signal.sosfreqz(
                    signal.butter(2, bandpass, "bandpass", fs=20, output="sos"), frequency, fs=20
                )[1]
            )
            ** 2
        )
    ratio = (r / z if phase == "P" else z / r) + noise * np.fft.rfft(
        np.random.default_rng(seed).normal(size=size)
    ) / size**0.5
    data = np.roll(np.fft.irfft(ratio * passed) / np.fft.irfft(passed)[0], 600)[:1200]
    return ReceiverFunction(
        name=str(seed), phase=phase, slowness=slowness, delta=delta, start=-30, data=gain * data,
        rotation=rotation, gauss=np.nan if bandpass else gauss, unit_peak=gain == 1,
    )  # fmt: skip


@pytest.mark.parametrize(("phase", "slowness"), [("P", 0.06), ("S", 0.11)])
@pytest.mark.parametrize("rotation", ["ZR", "LQ", "PSV"])
@pytest.mark.parametrize("options", [{}, {"gain": 0.02}, {"bandpass": (0.05, 0.5)}], ids=str)
def test_a_short_receiver_function_is_fitted_by_its_own_model(phase, slowness, rotation, options):
    section = ReceiverFunctions(phase=phase, scattering=False, bandpass=options.get("bandpass"))
    dataset = prepare_receiver_functions(
        "rf", [made_trace(phase, slowness, rotation, **options)], section, Modelled(REACH, scattering=False)
    )
    true, wrong = (dataset.whitened(model, Levels(scale=1)) for model in (TRUTH, layered([33], [3.5, 4.5])))
    assert true.std() < 0.3 * wrong.std()
    replicate = dataset.replicate(TRUTH, Levels(), np.random.default_rng(0))
    assert abs(replicate - dataset.observed.values).max() < 0.05 * abs(dataset.observed.values).max()


@pytest.mark.parametrize("gauss", [1.0, 2.5])
def test_receiver_function_intervals_respect_the_filter(gauss):
    """Twice the log likelihood ratio of the best fit to the truth is χ² with a degree per parameter."""
    ratios = []
    for seed in range(40):
        trace = made_trace("P", 0.06, "ZR", noise=0.3, seed=seed, gauss=gauss)
        section = ReceiverFunctions(scattering=False)
        dataset = prepare_receiver_functions("rf", [trace], section, Modelled(REACH, scattering=False))

        def deviance(x, dataset=dataset):
            return dataset.size * np.log(
                np.sum(dataset.whitened(layered([x[0]], [3.5, x[1]]), Levels(1)) ** 2)
            )

        best = minimize(deviance, [35, 4.5], method="Nelder-Mead", options={"xatol": 0.01, "fatol": 0.01})
        ratios.append(deviance([35, 4.5]) - best.fun)
    assert stats.kstest(ratios, stats.chi2(2).cdf).pvalue > 0.01
