from dataclasses import replace

import arviz
import numpy as np
import pytest

import forward
import transd
from transd.classical import hv_constraint
from transd.classical.stacking.hk import hk_stack
from transd.classical.stacking.hv import HVStack
from transd.classical.stacking.stack import Crusts, Stack
from transd.delays import delays
from transd.runfile import load_settings
from transd.settings.methods import HK, HV

TRUTH = np.array([34.5, 6.55, 3.85])
QUICK = {"nodes": 50, "bootstrap": 100}
TYPED = {"thickness": 35, "thickness_error": 2, "vp": 6.5, "vp_error": 0.3, "vs": 3.75, "vs_error": 0.2}


@pytest.mark.parametrize(("phase", "signs"), [("P", [1, 1, -1]), ("S", [-1, 1, -1])])
def test_stack_is_the_weighted_sum_at_the_predicted_times(hyderabad, phase, signs):
    traces = [trace for trace in hyderabad if trace.phase == phase]
    stack, weights = Stack(traces, (0.5, 0.3, 0.2), 50), np.array([0.5, 0.3, 0.2]) * signs
    expected = np.mean(
        [weights @ np.interp(delays(phase, TRUTH, t.slowness), t.times, t.data) for t in traces]
    )
    found = stack(Crusts.points(TRUTH), stack.shares(0, np.random.default_rng(0)))
    assert found.item() == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("kind", ["linear", "phase-weighted"])
def test_hk_finds_the_crust(hyderabad, kind):
    found = hk_stack(hyderabad[:74], HK(vp=6.55, stack=kind, bootstrap=30))
    assert found.estimate.attrs["reliable"]
    np.testing.assert_allclose(found.best, TRUTH, rtol=0.005)


def test_phase_weighting_suppresses_what_is_incoherent(layer, exact):
    traces = exact(layer(*TRUTH), np.linspace(0.04, 0.08, 10), noise=0.1)
    grids = [
        hk_stack(traces, HK(stack=kind, bootstrap=20)).grid["amplitude"]
        for kind in ("linear", "phase-weighted")
    ]
    plain, weighted = (float(abs(grid).median() / grid.max()) for grid in grids)
    assert weighted < plain / 2


def test_a_maximum_on_the_edge_has_no_narrow_interval(hyderabad):
    estimate = hk_stack(hyderabad[:74], HK(vp=6.55, thickness_range=(20, 34), bootstrap=20)).estimate
    assert not estimate.attrs["reliable"]
    assert "hk.thickness_range" in estimate.attrs["warnings"]
    assert estimate["thickness_interval"].values.tolist() == [20, 34]


def test_two_crusts_are_reported_as_two_maxima(layer, exact):
    slowness = np.linspace(0.05, 0.07, 6)
    traces = exact(layer(30, 6.4, 3.7), slowness) + exact(layer(45, 6.4, 3.7), slowness)
    estimate = hk_stack(traces, HK(bootstrap=50)).estimate
    assert not estimate.attrs["reliable"]
    assert "second maximum" in estimate.attrs["warnings"]


def test_traces_without_multiples_are_doubted(layer, exact):
    traces = [replace(t, data=t.data[:560]) for t in exact(layer(*TRUTH), np.linspace(0.04, 0.08, 5))]
    assert "do not reach PpPs and PpSs" in hk_stack(traces, HK(bootstrap=20)).estimate.attrs["warnings"]


def test_one_trace_has_an_error_that_grows_with_its_noise(layer, exact):
    quiet, loud = (
        hk_stack(exact(layer(*TRUTH), [0.06], noise), HK(bootstrap=50)).estimate for noise in (0.003, 0.03)
    )
    assert "too few Ps events" in quiet.attrs["warnings"]
    assert loud["thickness_error"] > 1.5 * quiet["thickness_error"] > 0


@pytest.mark.parametrize("station", ["TA.Z16A-ears", "XA.SA24", "XA.SA37"])
def test_hk_agrees_with_ears(real_data, station):
    pytest.importorskip("rf")
    from testbed.ears import EARS, run_file

    result = transd.hk(run_file(real_data, station))
    assert float(result["thickness"]) == pytest.approx(EARS[station][0], abs=1.5)
    assert float(result["vpvs"]) == pytest.approx(EARS[station][1], abs=0.04)


def test_hv_holds_the_crust_in_its_region_and_its_posterior(hyderabad, hyderabad_run, tmp_path):
    result = transd.hv(hyderabad_run | {"hv": QUICK}, tmp_path)
    assert result.attrs["reliable"]
    assert HVStack(hyderabad, HV(nodes=20, bootstrap=20))(TRUTH)[0] >= result["region"].attrs["level"]
    assert np.ptp(result["region/vp_interval"].values) < 1
    summary = arviz.summary(
        arviz.from_netcdf(tmp_path / "hv.nc"), var_names=["thickness", "vp", "vs"], round_to=5
    )
    assert (abs(summary["mean"] - TRUTH) < 3 * summary["sd"]).all()
    assert summary["ess_bulk"].min() > 400
    assert 0.5 < summary["sd"]["vp"] / float(result["vp_error"]) < 2
    apart = result["ridges/thickness"].diff("phase").squeeze()
    assert float(result["ridges/vp"][0, int(abs(apart).argmin("point"))]) == pytest.approx(6.55, abs=0.15)


@pytest.mark.parametrize("phase", "PS")
def test_one_phase_alone_gives_a_ridge(hyderabad, phase):
    """Half a km/s from the true Vp, the stack has lost far less than that of both phases."""

    def height_at_6(traces):
        stack = HVStack(traces, HV(nodes=80, bootstrap=20))
        surface = stack.grid()["amplitude"]
        return float(surface.sel(vp=6, method="nearest").max() / surface.max()), stack.estimate().attrs

    alone, attrs = height_at_6([trace for trace in hyderabad if trace.phase == phase])
    assert 1 - alone < (1 - height_at_6(hyderabad)[0]) / 2
    assert not attrs["reliable"]
    assert "ridge" in attrs["warnings"]


def test_the_maximum_does_not_depend_on_the_grid(hyderabad):
    coarse, fine = (HVStack(hyderabad, HV(nodes=nodes, bootstrap=20)).best for nodes in (40, 71))
    np.testing.assert_allclose(coarse, fine, rtol=0.002)


@pytest.mark.parametrize(("events", "taken"), [("split", (37, 14)), ("all", (74, 14)), ("twice", (0, 0))])
def test_computed_constraint_covers_the_truth_and_names_its_events(hyderabad_run, events, taken):
    found = hv_constraint(load_settings(hyderabad_run | {"hv": QUICK | {"events": events}}))
    miss = found.mean - TRUTH
    assert miss @ np.linalg.solve(found.covariance, miss) < 7.8
    assert found.covariance[0, 1] > 0.7 * np.sqrt(found.covariance[0, 0] * found.covariance[1, 1])
    assert tuple(sum(phase == own for own, _ in found.events) for phase in "PS") == taken


def test_an_unreliable_stack_is_no_constraint(hyderabad_run, caplog):
    assert hv_constraint(load_settings(hyderabad_run | {"hv": QUICK | {"vp_range": [5.5, 6.3]}})) is None
    assert "edge" in caplog.text


@pytest.mark.parametrize("run", [{}, {"hv": TYPED | {"constraint": False}}, {"hv": {}}])
def test_no_constraint(run):
    assert hv_constraint(load_settings(run)) is None


def test_typed_in_errors_are_kept_and_delay_times_are_far_better_known():
    found = hv_constraint(load_settings({"hv": TYPED}))
    np.testing.assert_allclose(np.sqrt(np.diag(found.covariance)), [2, 0.3, 0.2])
    crusts = np.random.default_rng(0).multivariate_normal(found.mean, found.covariance, 4000)
    times = delays("P", crusts.T, 0.06)[1]
    assert times.std() / times.mean() < 0.3 * 2 / 35


def test_typed_in_correlations_are_used():
    covariance = hv_constraint(load_settings({"hv": TYPED | {"correlations": [0.9, 0.8, 0.7]}})).covariance
    np.testing.assert_allclose(
        covariance[np.triu_indices(3, 1)], [0.9 * 2 * 0.3, 0.8 * 2 * 0.2, 0.7 * 0.3 * 0.2]
    )


def test_an_interface_near_the_moho_widens_the_interval_until_it_holds_the_truth(layer, exact):
    """All events share its pulses, so their bootstrap shows nothing of the miss."""
    layered = forward.Model([12, 14, 9, 0], [5.9, 6.5, 7.1, 8.1], [3.45, 3.7, 3.95, 4.5], [2.7, 2.8, 3, 3.3])
    vp, vs = (35 / np.sum(layered.thickness / v) for v in (layered.vp, layered.vs))
    plain, found = (
        hk_stack(exact(model, np.linspace(0.04, 0.08, 30), noise=0.005), HK(vp=vp)).estimate
        for model in (layer(35, vp, vs), layered)
    )
    assert found["thickness_error"] > 3 * plain["thickness_error"]
    assert found["thickness_interval"][0] < 35 < found["thickness_interval"][1]


def test_a_method_that_fails_says_what_the_station_lacks(layer, exact, on_disk):
    run = on_disk(exact(layer(*TRUTH), np.linspace(0.058, 0.062, 9), noise=0.03)) | {"hv": QUICK}
    warnings = transd.hv(run).attrs["warnings"] + transd.absolute_vp(run).attrs["warnings"]
    for words in ("S events from 55 to 85°. It has 0", "P events. It has 9", "a spread of slowness"):
        assert f"missing: {words}" in warnings
    assert "missing" not in transd.hk(run).attrs["warnings"]
