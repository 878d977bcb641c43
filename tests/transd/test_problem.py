import pickle

import numpy as np
import pytest

import forward
import transd
from transd.datatypes.waveforms import Waveforms
from transd.errors import InputError
from transd.problem import Builder, prepare
from transd.records import Selection
from transd.runfile import load_settings
from transd.sampler.chain import Schedule
from transd.sampler.draws import model_in, prior_draws, profiles
from transd.synthetics.records import make_curve, make_events

VS = np.array([3.6, 4.5])
CRUST = forward.Model([35, 0], 1.75 * VS, VS, 0.77 + 0.56 * VS)


def table_of(model, periods, **kind):
    curve = make_curve(model, periods, np.random.default_rng(0), noise=0.004 * model.vs[0], **kind)
    return {"table": np.c_[curve.period, curve.speed], **kind}


def drawn(**prior):
    problem = prepare(
        load_settings({"prior": {"preset": "uniform"} | prior, "sampler": {"prior_only": True}})
    )
    return [model_in(draw) for draw in prior_draws(problem.prior, 50, np.random.default_rng(0))]


def test_an_hv_constraint_narrows_crustal_vp_and_still_covers_it():
    def interval(**hv):
        builder = Builder(
            load_settings(
                {
                    "prior": {"preset": "uniform", "max_depth": 60, "interfaces": [1, 5], "density": "birch"},
                    **hv,
                }
            )
        )
        if section := builder.context.settings.hv:
            builder.add(section, section.read(builder.context))
        builder.add(
            Waveforms(), Selection(make_events(CRUST, "P", [0.06], np.random.default_rng(1), noise=0.15))
        )
        draws = builder.problem().chain(0, Schedule(1, 20_000, 40, 3)).advance(50_000)
        return np.quantile(draws["crust_vp"], [0.025, 0.975])

    typed_in = {
        "thickness": 35.3,
        "thickness_error": 0.5,
        "vp": 6.35,
        "vp_error": 0.08,
        "vs": 3.63,
        "vs_error": 0.05,
    }
    without, constrained = interval(), interval(hv=typed_in)
    assert np.ptp(constrained) < 0.5 * np.ptp(without)
    assert constrained[0] < 6.3 < constrained[1]


def test_a_computed_hv_constraint_shares_no_event_with_the_waveforms(tmp_path):
    run = transd.synth(CRUST, tmp_path, p_events=24, s_events=12, noise=0.02, dispersion=False)
    run.write_text(run.read_text() + "\n[hv]\n")
    problem = prepare(load_settings(run))
    used = [(row.dataset, row.name, row.slowness) for row in problem.usage if not row.reason]
    assert [dataset.name for dataset in problem.datasets][:2] == ["hv", "waveforms_P"]
    assert len({row[1:] for row in used}) == len(used) == 36
    assert sum(row[0] == "waveforms_P" for row in used) == 12
    np.testing.assert_allclose(problem.datasets[0].observed.values, [35, 6.3, 3.6], rtol=0.04)


def test_dispersion_alone_recovers_a_soil_column():
    soil = forward.Model([0.008, 0.017, 0], [0.36, 0.72, 1.26], [0.2, 0.4, 0.7], [1.8] * 3)
    periods = 1 / np.geomspace(2, 80, 16)
    curves = [
        table_of(soil, periods),
        table_of(soil, periods, wave="love", velocity="group"),
        table_of(soil, periods, mode=1),
    ]
    prior = {"max_depth": 0.05, "vs": [0.15, 0.75], "vpvs": 1.8, "interfaces": [1, 5], "density": 1.8}
    problem = prepare(load_settings({"dispersion": curves, "prior": prior}))
    assert [dataset.name for dataset in problem.datasets] == [
        "rayleigh_phase",
        "love_group",
        "rayleigh_phase_mode1",
    ]
    assert problem.depths[1] == 0.0002
    draws = pickle.loads(pickle.dumps(problem)).chain(0, Schedule(1, 12_000, 20, 2)).advance(16_000)
    median = np.median(profiles(draws, np.array([0.004, 0.015, 0.04])), axis=0)
    np.testing.assert_allclose(median, soil.vs, rtol=0.03)


@pytest.mark.parametrize(
    ("law", "at_vp_6"), [("nafe-drake", 2.717), ("birch", 2.69), ("quadratic", 2.674), (2.5, 2.5)]
)
def test_density_laws(law, at_vp_6):
    assert drawn(vs=[2.9999, 3.0001], vpvs=2, density=law)[0].density == pytest.approx(at_vp_6, abs=1e-3)


def test_a_fixed_half_space_lies_at_the_greatest_depth_below_layers_of_the_least_thickness():
    for model in drawn(max_depth=80, half_space_vs=4.6, half_space_vpvs=1.85, min_thickness=2):
        assert (model.interfaces[-1], model.vs[-1], model.vp[-1]) == pytest.approx((80, 4.6, 4.6 * 1.85))
        assert model.thickness[:-1].min() >= 2


def test_crust_and_mantle_have_their_own_vpvs():
    for model in drawn(vpvs=1.7, mantle_vpvs=1.85):
        ratios = np.round(model.vp / model.vs, 6)
        assert (ratios[0], ratios[-1]) == (1.7, 1.85)
        assert np.count_nonzero(np.diff(ratios)) == 1


@pytest.mark.parametrize(
    ("run", "message"),
    [
        ({}, "names no data"),
        ({"prior": {"min_thickness": 10, "interfaces": [1, 35]}}, "min_thickness"),
        ({"prior": {"vs": [2300, 5000]}}, "m/s"),
        ({"prior": {"interfaces": [1, 1000]}}, "200"),
        ({"prior": {"vs": [3, 4], "vs_by_depth": [[0, 3, 4]]}}, "only one"),
        ({"prior": {"vpvs": 1.7, "vpvs_per_layer": True}}, "needs a range"),
        ({"sampler": {"iterations": 100, "warmup": 100}}, "fewer than 4 draws"),
        ({"sampler": {"prior_only": True}, "output": {"depth_step": 1e-4}}, "depth_step"),
        (
            {"prior": {"vs": [1, 2]}, "dispersion": [{"table": np.array([[10, 3.2], [20, 3.5]])}]},
            "widen prior.vs",
        ),
    ],
)
def test_impossible_settings_are_explained(run, message):
    with pytest.raises(InputError, match=message):
        prepare(load_settings(run))
