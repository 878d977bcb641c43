"""With the likelihood off, the sampler must return its prior, whichever moves it makes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

from transd.likelihood.crust import MohoRule
from transd.likelihood.dataset import Gain, Noise
from transd.problem import prepare
from transd.runfile import load_settings
from transd.sampler import chain as chain_module
from transd.sampler.adaptation.mixture import Component, mixture_of
from transd.sampler.chain import Schedule, rates_of
from transd.sampler.draws import prior_draws, profiles
from transd.sampler.moves import CLASSICAL, MOVES
from transd.sampler.moves.delay_time import stretch_run
from transd.sampler.prior import make_prior, vs_bounds
from transd.sampler.tempering import MOVE_NAMES

BASE = {"preset": "uniform", "max_depth": 60, "interfaces": [0, 5]}
EARTH = {"preset": "earth", "max_depth": 90}
GAINS = [Gain("P", (1, 1.1), False), Noise("noise", 0.5, 2), Gain("S", (1,), True, 0.9, 1.5)]
ICE = EARTH | {"site": {"ice": [1, 4]}, "attenuation": "sampled", "radial_anisotropy": True}
FABRIC = EARTH | {"azimuthal_anisotropy": True}
DRAWS, THIN = 2400, 250
LIMIT = 4.5
"""Standard errors. About 2,000 are tested in all."""


def problem_with(gains=(), site=None, **prior):
    problem = prepare(
        load_settings({"prior": BASE | prior, "site": site or {}, "sampler": {"prior_only": True}})
    )
    if not gains:
        return problem
    section, rule = problem.settings.prior, MohoRule(*problem.prior[0].moho_rule)
    return replace(problem, prior=make_prior(section, vs_bounds(section, None), rule, gains))


def features(draws):
    depths = np.array([3.0, 30, 57])
    vs = profiles(draws, depths)
    vpvs = profiles(draws, depths[::2], "vp") / vs[:, ::2]
    thickness = np.nan_to_num(draws["thickness"])
    columns = np.c_[draws["n_interfaces"], thickness[:, :2], thickness.sum(axis=1), vs, vpvs]
    steps = np.nan_to_num(abs(np.diff(draws["vs"]))).sum(axis=1)
    # The reference mantle adds a constant to the total thickness, which would swamp its square.
    columns[:, 3] = np.where(
        np.arange(thickness.shape[1]) < draws["n_interfaces"][:, None], thickness, 0
    ).sum(axis=1)
    deepest = profiles(draws, np.array([80.0, 500]))
    first = int("water_depth" in draws.dtype.names)
    top_vp, top_vs = draws["vp"][:, first], draws["vs"][:, first]
    top = np.log(np.c_[thickness[:, first] + 1e-3, top_vs, top_vp / top_vs - 1.2])
    squares = np.c_[columns, deepest] - np.r_[2, 15, 15, 30, [3.6] * 3, [1.75] * 2, 4.5, 5.2]
    gains = np.arctan(np.log(draws["noise"]) / 0.03)
    return np.c_[columns, deepest, squares**2, top, top**2, steps, gains, gains**2, *physics(draws)].round(9)


def physics(draws):
    for name, middle in {"water_depth": 3.5, "ice_thickness": 2.5, "sediment_q": 50}.items():
        if name in draws.dtype.names:
            yield np.c_[draws[name], (draws[name] - middle) ** 2, draws["thickness"][:, 1], draws["vs"][:, 1]]
            yield np.c_[draws["vs"][:, 0] - 1.91, draws["vp"][:, 0] - (1.5 if "water" in name else 3.85)] ** 2
    if "xi" in draws.dtype.names:
        xi = np.log(profiles(draws, np.array([4.01, 20, 85]), "xi"))
        yield np.c_[xi, xi**2, xi == 0, np.sum(np.nan_to_num(np.diff(draws["xi"][:, :5])) != 0, axis=1)]
    if "trend" in draws.dtype.names:
        phi, eta, trend, plunge = (
            profiles(draws, np.array([4.01, 50]), k) for k in ("phi", "eta", "trend", "plunge")
        )
        yield np.c_[
            phi, np.arctan(eta), np.cos(np.radians(trend)), np.sin(np.radians(2 * trend)), plunge, plunge**2
        ]
        yield np.sum(np.nan_to_num(np.diff(draws["xi"])) != 0, axis=1)


@cache
def direct_features(prior, dtype):
    return features(prior_draws(np.frombuffer(prior, dtype).copy(), DRAWS, np.random.default_rng(0)))


def discrepancy(problem, chain):
    """The greatest difference in any feature's mean from that of independent draws, in standard errors."""
    sampled = features(chain.advance(chain.schedule.warmup + DRAWS * chain.schedule.thin))
    direct = direct_features(problem.prior.tobytes(), problem.prior.dtype)
    batches = sampled.reshape(60, -1, sampled.shape[1]).mean(axis=1)
    error = np.sqrt(batches.var(axis=0, ddof=1) / 60 + direct.var(axis=0) / DRAWS) + 1e-9
    return np.max(abs(sampled.mean(axis=0) - direct.mean(axis=0)) / error)


def chain_of(problem, moves=None, thin=THIN):
    return problem.chain(0, Schedule(seed=1, warmup=20_000, thin=thin, temperatures=1), moves)


def chain_led_by(move, problem, monkeypatch):
    """Mostly one move, so that the minimal set cannot hide a fault in it."""
    weighted = [m._replace(weight=15) if m.name == move else m for m in MOVES]
    monkeypatch.setattr(chain_module, "MOVES", weighted)
    return chain_of(problem, [*CLASSICAL, move])


def test_direct_draws_follow_the_stated_prior():
    draws = prior_draws(problem_with(interfaces=[1, 4]).prior, 3000, np.random.default_rng(1))
    assert stats.chisquare(np.bincount(draws["n_interfaces"])[1:]).pvalue > 1e-3
    depths = np.concatenate([np.cumsum(d["thickness"][: d["n_interfaces"]]) for d in draws])
    for values, low, high in (
        (depths, 0, 60),
        (draws["vs"][:, 1], 2.3, 5),
        (draws["vp"][:, 0] / draws["vs"][:, 0], 1.6, 1.9),
    ):
        assert stats.kstest(values, stats.uniform(low, high - low).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("move", "prior"),
    [
        pytest.param(move.name, prior, id=f"{move.name}-{name}")
        for name, prior in (("uniform", {"vpvs_per_layer": True}), ("earth", EARTH))
        for move in MOVES
        if move.applies(problem_with(**prior).prior[0])
    ]
    + [pytest.param(move, EARTH | {"gains": GAINS}, id=move) for move in MOVE_NAMES if "gain" in move]
    + [pytest.param(m.name, FABRIC, id=m.name) for m in MOVES if m.propose.__module__.endswith("fabric")]
    + [pytest.param("follow_ridges", ICE | {"gains": GAINS}, id="follow_ridges-ice")]
    + [
        pytest.param(m.name, ICE, id=m.name)
        for m in MOVES
        if m.propose.__module__.endswith(("site", "anisotropy"))
    ],
)
def test_each_move_added_to_the_minimal_set(move, prior, monkeypatch):
    problem = problem_with(**prior)
    chain = chain_led_by(move, problem, monkeypatch)
    assert discrepancy(problem, chain) < LIMIT
    assert rates_of(chain.state()).acceptance[0, MOVE_NAMES.index(move)] > 0.005


@pytest.mark.parametrize("option", [{}, {"vpvs_per_layer": True}, {"mantle_vpvs": [1.7, 2.0]}])
def test_jumps_through_an_arbitrary_mixture(option):
    problem = problem_with(**option)
    chain = chain_of(problem, CLASSICAL)
    components = []
    for n in (1, 2, 2, 3):
        ratios = n + 1 if "vpvs_per_layer" in option else 1 + len(option)
        centre = np.r_[np.linspace(0, 16 - len(components), n + 2)[1:-1], [1.25] * (n + 1), [0.5] * ratios]
        widths = np.r_[[3.0] * n, [0.2] * (n + 1), [0.3] * ratios]
        whitening = (np.eye(centre.size) - 0.2 * np.eye(centre.size, k=-1)) / widths
        components.append(Component(n, centre, whitening, -1.0 * n))
    chain.adaptation.mixture = mixture_of(components)
    assert discrepancy(problem, chain) < LIMIT
    assert rates_of(chain.state()).acceptance[0, MOVE_NAMES.index("jump")] > 0.02


@pytest.mark.parametrize(
    "option",
    [
        {},
        {"vpvs": 1.75},
        {"mantle_vpvs": [1.7, 2.0]},
        {"vpvs": 1.7, "mantle_vpvs": [1.7, 2.0]},
        {"vpvs_per_layer": True},
        {"vs_by_depth": [[0, 2.0, 3.0], [20, 2.5, 4.5], [50, 4.0, 4.8]]},
        {"min_thickness": 6},
        {"half_space_vs": 4.7},
        {"interfaces": 3},
        {"interfaces": [2, 12], "density": "birch"},
        EARTH,
        {"gains": GAINS},
        EARTH | {"vpvs": [1.6, 1.9]},
        EARTH | {"vpvs_per_layer": True, "min_thickness": 2},
        EARTH | {"mantle_vpvs": [1.7, 2.0], "half_space_vs": 4.7},
        ICE,
        FABRIC | {"site": {"ice": 2}},
        {"azimuthal_anisotropy": True},
        EARTH | {"site": {"water_depth": [3, 4]}},
        {"site": {"ice": 2}, "radial_anisotropy": True, "half_space_vs": 4.7},
    ],
    ids=str,
)
def test_all_moves_under_every_prior_option(option):
    problem = problem_with(**option)
    assert discrepancy(problem, chain_of(problem)) < LIMIT


def test_all_moves_under_the_default_prior():
    """Its many layers mix slowly, and in a shorter chain the batches would understate the error."""
    problem = problem_with(preset="earth", interfaces=None, max_depth=150)
    assert discrepancy(problem, chain_of(problem, thin=12 * THIN)) < LIMIT


def test_all_moves_about_a_reference_model(tmp_path):
    (tmp_path / "model.txt").write_text("30 6.3 3.5 2.8\n0 8.1 4.5 3.3\n")
    problem = problem_with(reference=tmp_path / "model.txt", reference_spread=0.2)
    assert discrepancy(problem, chain_of(problem)) < LIMIT
    draws = prior_draws(problem.prior, 300, np.random.default_rng(2))
    shallow = draws["vs"][(draws["n_interfaces"] > 0) & (draws["thickness"][:, 0] < 60), 0]
    assert 2.8 <= shallow.min() < 2.9 and 4.1 < shallow.max() <= 4.2


def forgetful(earth, prior, tuning, rng):
    stretch_run(earth, prior, tuning, rng)
    return 0.0


def test_a_move_without_its_jacobian_fails(monkeypatch):
    broken = [m._replace(propose=forgetful, weight=15) if m.name == "stretch_run" else m for m in MOVES]
    monkeypatch.setattr(chain_module, "MOVES", broken)
    problem = problem_with(vpvs_per_layer=True)
    assert discrepancy(problem, chain_of(problem, [*CLASSICAL, "forgetful"])) > 2 * LIMIT
