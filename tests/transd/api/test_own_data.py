"""`transd.Data`."""

import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy import special, stats

import forward
import transd
from runs import well as example
from testbed.jobs import Job
from testbed.runs import differing_groups
from tests.transd.execution.runs import needs_mpi

EXAMPLE = Path(example.__file__)
GROUND = forward.Model([3, 33, 0], [5.25, 6.125, 8.05], [3.0, 3.5, 4.6], [2.57, 2.74, 3.31])
HALF_SPACE = {
    "prior": {"interfaces": 0, "vs": [2.8, 3.3], "max_depth": 10},
    "sampler": {"chains": 2, "iterations": 42_000, "warmup": 2000, "thin": 40, "temperatures": 1},
    "output": {"depth_step": 5},
}
SHORT = {"sampler": {"chains": 2, "iterations": 400, "temperatures": 1}, "output": {"depth_step": 50}}
PLAIN = example.vertical_times.py_func

PLAIN_SCRIPT = f"""
import dataclasses, runpy, sys
import transd

well = runpy.run_path({str(EXAMPLE)!r})["well"]
transd.run(sys.argv[1], sys.argv[2], data=[dataclasses.replace(well, forward=well.forward.py_func)])
"""


def well(function=example.vertical_times, times=example.TIMES, error=0.01, **options):
    return transd.Data("well", times, function, error, **options)


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    run = transd.synth(GROUND, tmp_path_factory.mktemp("well"), p_events=3, s_events=0, dispersion=False)
    prior = "[prior]\nmax_depth = 50\ninterfaces = [1, 5]\n"
    run.write_text(f"{run.read_text()}{prior}[sampler]\nchains = 2\niterations = 50_000\nthin = 100\n")
    return run


@pytest.fixture(scope="module")
def joined(station):
    job = Job(sys.executable, EXAMPLE, station, station.parent / "compiled")
    assert job.finish() == 0, job.stderr
    assert "well: noise" in job.stdout
    return transd.open_result(station.parent / "compiled")


def test_the_well_of_the_example_sharpens_the_top(station, joined):
    with_well, without = (
        r["posterior"]["vs"].sel(depth=1.0) for r in (joined, transd.run(station, processes=1))
    )
    assert float(with_well.mean()) == pytest.approx(3.0, abs=0.04)
    assert with_well.std() < 0.5 * without.std()
    for group in ("observed_data", "posterior_predictive", "log_likelihood"):
        assert set(joined[group].data_vars) == {"waveforms_P", "well"}


def test_the_well_is_drawn_reported_and_checked(station, joined, tmp_path):
    assert transd.plot(joined, tmp_path / "well.png").stat().st_size
    assert "well: noise" in transd.write_report(joined, tmp_path / "well.html").read_text(encoding="utf-8")
    np.testing.assert_array_equal(transd.check(station, data=[well()])["well/observed"], example.TIMES)


@needs_mpi
def test_plain_python_under_mpiexec_gives_the_draws_of_the_compiled_function(station, joined):
    script = station.with_name("plain.py")
    script.write_text(PLAIN_SCRIPT)
    job = Job(sys.executable, script, station, station.parent / "plain", ranks=2)
    assert job.finish() == 0, job.stderr
    assert differing_groups(transd.open_result(station.parent / "plain"), joined) == []


@pytest.mark.parametrize(("function", "noise"), [(example.vertical_times, None), (PLAIN, 1.5)])
def test_one_layer_has_the_closed_form_posterior(function, noise):
    """With S = Σ (t − z/Vs)²/σ², a log-uniform scale s integrates to S^(−n/2) times an incomplete Γ."""
    result = transd.run(HALF_SPACE, data=[well(function, noise=noise)], processes=1)
    vs, half = np.linspace(2.8, 3.3, 5001), example.TIMES.size / 2
    squares = np.sum((example.TIMES - example.DEPTHS / vs[:, None]) ** 2, axis=1) / 0.01**2
    if noise:
        density = np.exp(-squares / (2 * noise**2))
    else:
        tails = special.gammaincc(half, squares / (2 * 2**2)) - special.gammaincc(
            half, squares / (2 * 0.5**2)
        )
        density = squares**-half * tails
    draws = result["posterior"]["vs"].values[..., 0].ravel()
    assert stats.kstest(draws, lambda x: np.interp(x, vs, density.cumsum() / density.sum())).pvalue > 1e-3
    assert ("well_noise" in result["posterior"]) == (noise is None)


@pytest.mark.parametrize("size", [1, 700])
@pytest.mark.parametrize("unit", [1e-25, 1, 1e25])
def test_any_number_of_observations_in_any_unit_has_the_normal_density(size, unit):
    rng = np.random.default_rng(0)
    observed, error = unit * rng.normal(3, 0.1, size), unit * rng.uniform(0.05, 0.2, size)
    data = transd.Data("top", observed, lambda thickness, vp, vs, density: [unit * vs[0]] * size, error)
    expected = stats.norm(3 * unit, 1.3 * error).logpdf(observed).sum() + size * np.log(2 * np.pi) / 2
    assert transd.log_likelihood({}, GROUND, data=data, top_noise=1.3) == pytest.approx(expected, abs=1e-3)


def test_nan_rules_a_model_out_and_a_function_may_change_its_arrays():
    @numba.njit
    def only_slow(thickness, vp, vs, density):
        top, vs[:] = vs[0], 0.0
        return top if top < 3 else np.nan

    data = [transd.Data("slow", 3.1, only_slow, 0.1), well()]
    vs = transd.run(HALF_SPACE, data=data, processes=1)["posterior"]["vs"]
    assert 2.9 < vs.min() < vs.max() < 3


@pytest.mark.parametrize("compile_", [numba.njit, lambda function: function], ids=["compiled", "plain"])
@pytest.mark.parametrize("fault", ["raises", "short"])
def test_a_function_that_fails_on_some_model_stops_the_run_and_shows_the_model(compile_, fault):
    raises = fault == "raises"

    def fragile(thickness, vp, vs, density):
        if vs[0] > 3.04 and raises:
            raise ValueError("too fast")
        return np.full(1 if vs[0] > 3.04 else 2, vs[0])

    cause = "raised ValueError: too fast" if raises else "returned 1 for 2 observations"
    with pytest.raises(transd.InputError, match=rf"mine: the forward function {cause}.*Model\(thickness="):
        transd.run(HALF_SPACE, data=[transd.Data("mine", [3, 3], compile_(fragile), 0.05)], processes=1)


def test_it_resumes_only_with_the_same_observations_and_function(tmp_path):
    def run(data, iterations=400, out="out"):
        settings = SHORT | {
            "sampler": SHORT["sampler"] | {"iterations": iterations, "warmup": 100, "thin": 5}
        }
        return transd.run(settings, tmp_path / out, data=[data], processes=1)

    run(well())
    for changed, named in (
        (well(times=example.TIMES + 0.01), "well.observed has changed"),
        (well(lambda *model: 1.1 * PLAIN(*model)), "well fits the stored models differently"),
    ):
        for iterations in (400, 800):
            with pytest.raises(transd.InputError, match=named):
                run(changed, iterations)
    assert differing_groups(run(well(), 800), run(well(), 800, "straight")) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("my well", [1], PLAIN), "cannot name a data set"),
        (("well", PLAIN, [1]), "the order is name, observed, forward"),
        (("well", [1, np.nan], PLAIN), "`observed` holds NaN"),
        (("well", [[1, 2]], PLAIN), "one-dimensional"),
        (("well", [1, 2], PLAIN, [1, 2, 3]), "one number or 2"),
        (("well", [1, 2], PLAIN, 0), "must be positive"),
    ],
)
def test_bad_data_are_named(arguments, message):
    with pytest.raises(transd.InputError, match=message):
        transd.Data(*arguments)


def test_two_data_sets_cannot_share_a_name():
    with pytest.raises(transd.InputError, match="two data sets are named 'well'"):
        transd.run(SHORT, data=[well(), well()], processes=1)
