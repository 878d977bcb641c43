"""The hierarchical model, on stations whose posteriors are known distributions of the scores."""

from itertools import product

import numpy as np
import pytest
from scipy import special, stats

from transd.network import gibbs, rerun
from transd.network.absolute import widened
from transd.network.covariance import Separations, Shape
from transd.network.fields import Scale
from transd.network.gibbs import APART, Normal, Patch, State
from transd.network.likelihood import Likelihood, likelihood_of
from transd.network.patches import patches_of
from transd.network.profiles import Profiles
from transd.network.resampling import Given, weights_of
from transd.network.sharing import Sharing
from transd.surveys.sphere import chords, vector_of

KM = 1 / 111.195
SHAPE = np.array([0.6, 0.5, 0.3, 0.0, 1.0])
"""Quantiles of a shape whose step misses all stations."""


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def on_equator(distances):
    return vector_of(0, KM * np.asarray(distances))


def measured(values, errors, weights=(1.0,), shared=0.0):
    """The likelihood of one field, of whose main error the share `shared` is regional."""
    values, errors = np.reshape(values, (-1, 1)), np.reshape(errors, (-1, 1, 1)) ** 2
    return Likelihood(np.array(weights), values, errors, 1 / errors[0], (1 - shared) / errors[0])


def patch_of(distances, stations):
    return Patch(on_equator(distances), stations, np.zeros((len(stations), 1)))


def sampled(patch, rng, sweeps=150):
    """Each station's mean and standard deviation, and how often it stands apart."""
    patch.start(rng)
    rows = []
    for _ in range(sweeps + 30):
        patch.sweep(rng)
        mean, covariance = patch.at_stations(rng)[0]
        rows.append([mean[:, 0], covariance[:, 0, 0], patch.state.components == APART])
    mean, variance, apart = np.swapaxes(rows[30:], 0, 1)
    return mean.mean(axis=0), np.sqrt(variance.mean(axis=0) + mean.var(axis=0)), apart.mean(axis=0)


def test_two_conjugate_gaussian_stations_give_the_closed_form(rng):
    """From draws to reweighted draws, with two fields, correlated errors, and a prior to divide out."""
    values = np.array([[0.5, -0.3], [0.2, 0.1]])
    errors = np.array([[[0.09, 0.05], [0.05, 0.16]], [[0.04, -0.02], [-0.02, 0.25]]])
    draws, fits = [], []
    for value, error in zip(values, errors, strict=True):
        single = np.linalg.inv(np.eye(2) + np.linalg.inv(error))
        draws.append(x := rng.multivariate_normal(single @ np.linalg.solve(error, value), single, 40_000))
        residuals = np.linalg.solve(np.linalg.cholesky(error), (x - value).T).T
        fits.append(likelihood_of(x, rng.normal(size=(40_000, 2)), residuals))
    patch = patch_of([0, 10], [likelihood for _, likelihood in fits])
    patch.adopt(State(np.zeros(2, int), np.array([SHAPE, SHAPE])))

    size, length, nugget, *_ = Shape.at(SHAPE)
    x = np.sqrt(3) * 10 / length
    correlation = (1 - size**2) * np.exp(-((10 / 300) ** 2)) + size**2 * (1 - nugget) * (1 + x) * np.exp(-x)
    information = np.zeros((4, 4))
    information[:2, :2], information[2:, 2:] = np.linalg.inv(errors)
    covariance = np.linalg.inv(
        np.kron(np.linalg.inv([[1, correlation], [correlation, 1]]), np.eye(2)) + information
    )
    mean, spread = (
        (covariance @ information @ values.ravel()).reshape(2, 2),
        np.sqrt(np.diag(covariance)).reshape(2, 2),
    )

    fields, _ = patch.at_stations(rng)
    for i, (mixture, _) in enumerate(fits):
        given = Given(np.zeros(1, int), Normal(*(own[i : i + 1] for own in fields)), np.zeros(1), None)
        (weights,) = weights_of(draws[i], np.zeros(1), mixture, patch.alone[i], given)
        found = weights @ draws[i]
        np.testing.assert_allclose(found, mean[i], atol=0.04)
        np.testing.assert_allclose(np.sqrt(weights @ (draws[i] - found) ** 2), spread[i], rtol=0.1)
    assert (spread[0] < 0.8 * draws[0].std(axis=0)).all()


@pytest.mark.parametrize("shared", [0.0, 0.3, 0.9])
def test_ten_stations_at_one_place_have_the_error_of_equicorrelated_measurements(shared, rng):
    patch = patch_of(np.zeros(10), [measured(0.4, 0.2, shared=shared)] * 10)
    patch.adopt(State(np.zeros(10, int), np.array([[0, 0.5, 0, 0, 1.0]])))
    mean, covariance = patch.at_stations(rng)[0]
    error = 0.2**2 * (shared + (1 - shared) / 10)
    np.testing.assert_allclose(covariance, error / (1 + error), rtol=1e-6)
    np.testing.assert_allclose(mean, 0.4 / (1 + error), rtol=1e-6)


def test_one_stuck_station_does_not_shrink_the_errors_that_the_others_share():
    stations = [measured(0, 0.1, shared=0.5)] * 6 + [measured(0, 0.001)]
    assert Sharing.among(stations, np.zeros((7, 1)), np.zeros((7, 7))).regional.item() == pytest.approx(0.005)


def test_the_share_of_the_traces_is_that_of_a_linear_problem(rng):
    """Body waves and a curve measure one field, and only the residuals of the first are given."""
    slopes, curve = rng.normal(0, 2, 12), 30.0
    draws = rng.normal(0, (1 + slopes @ slopes + curve) ** -0.5, (40_000, 1))
    _, found = likelihood_of(draws, rng.normal(size=(4000, 1)), draws * slopes)
    assert found.from_traces.item() == pytest.approx(slopes @ slopes, rel=0.1)


def test_the_correlation_of_residuals_is_learnt(rng):
    places = on_equator(8 * np.arange(40))
    distance = chords(places, places)
    residuals = np.linalg.cholesky(0.4 * np.exp(-distance / 30) + 0.6 * np.eye(40)) @ rng.normal(
        size=(40, 3000)
    )
    found = Sharing.among([measured(0, 0.1)], residuals, distance)
    assert (found.share, found.length) == (pytest.approx(0.4, abs=0.06), pytest.approx(30, rel=0.3))


def test_components_have_the_probabilities_of_a_full_enumeration(rng, monkeypatch):
    monkeypatch.setattr(gibbs, "_STEPS", 0)
    modes = [
        ([0.0, 0.5], [0.1, 0.2], [0.3, 0.7]),
        ([0.1, 0.9], [0.1, 0.1], [0.5, 0.5]),
        ([0.7], [0.1], [1.0]),
    ]
    patch = patch_of([0, 10, 25], [measured(*mode) for mode in modes])
    prior, exact = patch.separations.among_stations(Shape.at(SHAPE)), {}
    for state in product(*([*range(len(mode[0])), APART] for mode in modes)):
        joined = [i for i, z in enumerate(state) if z != APART]
        y, error, weight = (np.array([modes[i][k][state[i]] for i in joined]) for k in range(3))
        covariance = prior[np.ix_(joined, joined)] + np.diag(error**2)
        together = stats.multivariate_normal.pdf(y, cov=covariance) if joined else 1
        odds = special.beta(1 + 3 - len(joined), 19 + len(joined))
        exact[state] = odds * together * np.prod(weight / stats.norm.pdf(y, 0, np.sqrt(1 + error**2)))
    patch.adopt(State(np.zeros(3, int), SHAPE[None]))
    counts = dict.fromkeys(exact, 0)
    for _ in range(2500):
        patch.sweep(rng)
        counts[tuple(patch.state.components)] += 1 / 2500
    np.testing.assert_allclose(
        [*counts.values()], np.array([*exact.values()]) / sum(exact.values()), atol=0.08
    )


def test_shapes_follow_their_prior_weighted_by_the_evidence(rng, monkeypatch):
    monkeypatch.setattr(gibbs, "_APART_PRIOR", (1e-3, 1e9))
    distances, values = [0, 8, 16, 24, 32], np.array([0.0, 0.2, -0.1, 0.5, 0.45])
    patch, prior = patch_of(distances, [measured(value, 0.05) for value in values]), rng.random((6000, 5))
    covariances = np.array([patch.separations.among_stations(Shape.at(q)) for q in prior]) + 0.05**2 * np.eye(
        5
    )
    weights = special.softmax(
        -(np.linalg.solve(covariances, values) @ values + np.linalg.slogdet(covariances)[1]) / 2
    )
    patch.start(rng)
    chain = []
    with np.errstate(divide="ignore"):
        for _ in range(800):
            patch.sweep(rng)
            chain.append(patch.state.quantiles[0])
    np.testing.assert_allclose(np.mean(chain, axis=0)[:3], (weights @ prior)[:3], atol=0.08)
    assert (weights @ prior)[0] > 0.6


def test_a_step_stays_a_step_and_each_side_gains(rng):
    truth = np.repeat([0.0, 0.65], 8)  # 8 km, in standard deviations of the prior.
    patch = patch_of(
        8 * np.arange(16), [measured(value, 0.1) for value in truth + 0.05 * (-1) ** np.arange(16)]
    )
    mean, spread, _ = sampled(patch, rng)
    np.testing.assert_allclose(mean, truth, atol=0.06)
    assert np.median(spread) < 0.08


def test_unrelated_stations_keep_their_intervals(rng):
    values = np.array([-0.5, 0.4, 0.3, 1.2, -0.1])
    patch = patch_of(500 * np.arange(5), [measured(value, 0.1, shared=0.5) for value in values])
    for _ in range(20):
        patch.start(rng)
        mean, covariance = patch.at_stations(rng)[0]
        np.testing.assert_allclose(mean[:, 0], values / 1.01, atol=0.01)
        np.testing.assert_allclose(covariance, 0.01 / 1.01, rtol=0.02)


def test_a_wrong_station_stands_apart_and_a_false_mode_is_dropped(rng):
    stations = [measured(0.0, 0.08)] * 12
    stations[5], stations[8] = measured(-0.9, 0.02), measured([0.8, 0.0], [0.08, 0.08], [0.7, 0.3])
    mean, _, apart = sampled(patch_of(8 * np.arange(12), stations), rng)
    assert apart[5] > 0.8
    assert abs(np.delete(mean, 5)).max() < 0.1


def test_stations_that_know_nothing_do_not_agree_on_something(rng):
    """Thirty copies of a skewed prior, as a nodal array gives where no record shows a Moho."""

    def prior():
        return np.c_[rng.gamma(6, 6, 1000), rng.beta(2, 2, 1000)]

    scale = Scale.of(known := prior())
    draws = [scale.scores(prior()) for _ in range(30)]
    fits = [likelihood_of(own, scale.scores(known), np.zeros((1000, 0)))[1] for own in draws]
    mean, spread, _ = sampled(patch_of(5 * np.arange(30), fits), rng, 40)
    assert abs(mean).max() < 0.6
    assert spread.min() > 0.8


def test_kriging_widens_to_the_prior_away_from_the_stations():
    patch = patch_of([0, 10, 20], [measured(0.5, 0.05)] * 3)
    patch.adopt(State(np.zeros(3, int), SHAPE[None]))
    mean, covariance = patch.at(Separations(on_equator([-1, -30, -200, -1500]), patch.places))
    assert (np.diff(covariance.ravel()) > 0).all()
    np.testing.assert_allclose([mean[0, 0], mean[-1, 0], covariance[-1, 0, 0]], [0.5, 0, 1], atol=0.03)


def test_a_second_run_fills_the_tail_and_leaves_the_posterior(rng):
    def draws(moho):
        return Profiles(np.zeros((moho.size, 6)), moho, moho, moho, moho, moho)

    first, second = rng.normal(35, 2, 4000), rng.normal(35 + 6 * 4 / 5, np.sqrt(4 / 5), 4000)
    both, log_weights = rerun.pooled(draws(first), draws(second), {"moho_depth": (41.0, 1.0)})
    weights = special.softmax(log_weights)
    assert weights @ both.moho_depth == pytest.approx(35, abs=0.15)
    assert weights @ (both.moho_depth > 42) == pytest.approx(stats.norm.sf(3.5), rel=0.6)


@pytest.mark.parametrize("count", [2, 60, 61, 1000])
def test_each_station_is_the_own_of_one_patch_with_its_nearest_neighbours(count, rng):
    places = vector_of(*rng.uniform(-3, 3, (2, count)))
    patches = patches_of(places)
    assert sorted(np.concatenate([patch.stations[: patch.own] for patch in patches])) == list(range(count))
    assert sum(patch.stations.size for patch in patches) <= 3 * count
    for stations, own in patches:
        assert set(np.argsort(chords(places[stations[:own]], places))[:, 1]) <= set(stations)


@pytest.mark.parametrize(("spacing", "is_filtered"), [(2, True), (40, False)])
def test_stations_differ_by_error_only_where_they_see_one_moho(spacing, is_filtered, rng):
    values = 0.1 * (-1.0) ** np.arange(10)
    patch = patch_of(spacing * np.arange(10), [measured(value, 0.01) for value in values])
    patch.adopt(State(np.zeros(10, int), np.array([[0.35, 0.5, 1, 0, 1.0]])))
    np.testing.assert_allclose(patch.at_stations(rng)[0].mean[:, 0], values, atol=0.003)
    np.testing.assert_allclose(patch.filtered_moho()[:, 0], 0 if is_filtered else values, atol=0.015)


def test_absolute_velocities_get_back_their_spread_with_the_delay_times_kept(rng):
    fields = np.c_[np.full(2000, 40.0), rng.normal(0, [0.01, 0.01, 0.05, 0.05, 0.05], (2000, 5))]
    new = widened(fields, np.full(4, 0.02), rng)
    np.testing.assert_allclose(new.std(axis=0)[1:], [0.02, 0.01, 0.05, 0.05, 0.05], rtol=0.12)
    np.testing.assert_allclose(new[:, 0] / np.exp(new[:, 1]), fields[:, 0] / np.exp(fields[:, 1]))
