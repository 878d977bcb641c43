from dataclasses import replace

import numpy as np
import pytest

import forward
import transd
from transd.classical import receiver_functions, to_depth
from transd.classical.rf import sac
from transd.classical.rf.gather import Gather
from transd.classical.rf.migration import arrival_times, correct_moveout
from transd.classical.rf.receiver import deconvolve, free_surface_transform
from transd.delays import delays
from transd.records import Selection
from transd.runfile import load_settings
from transd.settings.methods import RF
from transd.synthetics.records import make_events

METHODS = ("multitaper", "iterative", "waterlevel")
CRUST = (35.0, 6.4, 3.7)


def event(layer, phase="P", slowness=0.06, noise=1e-4):
    return make_events(layer(*CRUST), phase, [slowness], np.random.default_rng(0), noise=noise)[0]


def test_delays_give_the_textbook_thicknesses():
    thickness = np.array([5, 16, 21]) / delays("P", (1, 6.4, 3.5), 0.06)
    assert thickness.round(1).tolist() == [37.0, 37.8, 37.6]


@pytest.mark.parametrize(("phase", "slowness", "expected"), [("P", 0.07, (1, 0)), ("S", 0.11, (0, 1))])
def test_free_surface_transform_returns_the_incident_wave_of_a_half_space(phase, slowness, expected):
    spectra = forward.plane_wave_response(forward.Model([0], [6], [3.5], [2.7]), slowness, [1.0], phase)
    np.testing.assert_allclose(
        np.ravel(free_surface_transform(*spectra, slowness, 6, 3.5)), expected, atol=1e-12
    )


@pytest.mark.parametrize("method", METHODS)
def test_amplitudes_are_those_of_the_spectral_ratio(layer, method):
    trace = deconvolve(event(layer), RF(method=method, water_level=1e-5))
    truth = forward.receiver_function(layer(*CRUST), 0.06, samples=4096, delta=trace.delta, start=trace.start)
    np.testing.assert_allclose(trace.data[200:700], truth[200:700], atol=0.02)


def test_noise_on_the_vertical_does_not_shrink_the_multitaper_amplitude(layer):
    events = make_events(layer(*CRUST), "P", 30 * [0.06], np.random.default_rng(0), noise=0.08)
    direct = np.mean([deconvolve(one, RF()).data[300] for one in events])
    assert direct == pytest.approx(np.tan(2 * np.arcsin(0.06 * 3.7)), rel=0.08)


@pytest.mark.parametrize("method", METHODS)
def test_sp_and_its_multiple_have_their_physical_times_and_signs(layer, method):
    trace = deconvolve(event(layer, "S", 0.105), RF(method=method))
    sp, sspp, _ = delays("S", CRUST, 0.105)
    assert trace.times[trace.data.argmin()] == pytest.approx(sp, abs=0.15)
    assert trace.times[trace.data.argmax()] == pytest.approx(sspp, abs=0.15)


def test_displacement_gives_the_receiver_function_of_velocity(layer):
    velocity = event(layer)
    displacement = replace(velocity, vertical=velocity.vertical.cumsum(), radial=velocity.radial.cumsum())
    pair = [deconvolve(one, RF(method="waterlevel")).data for one in (velocity, displacement)]
    assert np.corrcoef(pair)[0, 1] > 0.98


@pytest.mark.parametrize("method", METHODS)
def test_agrees_with_the_rf_package(layer, method):
    pytest.importorskip("rf")
    if method == "multitaper":
        pytest.importorskip("multitaper")
    from testbed.rf_package import ours_and_theirs

    assert np.corrcoef(ours_and_theirs(event(layer, noise=0.003), method))[0, 1] > 0.98


def test_multitaper_damps_a_noisy_record_as_the_rf_package_does(layer):
    pytest.importorskip("rf")
    pytest.importorskip("multitaper")
    from testbed.rf_package import ours_and_theirs

    assert np.corrcoef(ours_and_theirs(event(layer, noise=0.1), "multitaper"))[0, 1] > 0.99


def test_depth_and_offset_follow_the_ray(layer, exact):
    depths = np.arange(10, 60, 0.1)
    amplitude, offset = to_depth(exact(layer(*CRUST), [0.07])[0], layer(*CRUST), depths)
    assert depths[amplitude.argmax()] == pytest.approx(35, abs=0.2)
    assert np.interp(45, depths, offset) == pytest.approx(
        [35, 10] @ np.tan(np.arcsin(0.07 * np.array([3.7, 4.6])))
    )


def test_sp_has_no_depth_below_where_p_turns(layer, hyderabad):
    amplitude, offset = to_depth(replace(hyderabad[-1], slowness=0.13), layer(*CRUST), [0, 20, 35, 36])
    assert np.isfinite(amplitude).tolist() == np.isfinite(offset).tolist() == [True, True, True, False]


def test_moveout_aligns_a_deep_conversion(exact):
    model = forward.Model([35, 165, 0], [6.4, 8, 9.5], [3.7, 4.5, 5.4], [2.8, 3.3, 3.7])
    gather = Gather(exact(model, [0.04, 0.08]), (0, 26))
    late = gather.times > 20.5
    peaks = gather.times[late][np.nanargmax(correct_moveout(gather, model, 0.06)[:, late], axis=1)]
    np.testing.assert_allclose(peaks, arrival_times(model, "P", 0.06, 200.0)[0], atol=0.06)


def test_sac_is_read_back_by_transd(hyderabad, hyderabad_run):
    settings = load_settings(hyderabad_run)
    read = receiver_functions(settings, "P").used + receiver_functions(settings, "S").used
    for ours, theirs in zip(hyderabad, read, strict=True):
        assert (theirs.phase, theirs.rotation, theirs.unit_peak) == (ours.phase, ours.rotation, True)
        assert (theirs.slowness, theirs.start) == pytest.approx((ours.slowness, ours.start), rel=1e-5)
        np.testing.assert_allclose(theirs.data, ours.data, atol=1e-5)


def test_sac_is_read_by_the_rf_package(hyderabad, hyderabad_run):
    package = pytest.importorskip("rf")
    ps, sp = (package.read_rf(section["files"]) for section in hyderabad_run["receiver_functions"])
    assert (ps[0].stats.type, ps.method, sp.method) == ("rf", "P", "S")
    assert ps[0].stats.slowness == pytest.approx(111.195 * hyderabad[0].slowness, rel=1e-5)
    for stream, component, pick in ((ps, "R", np.argmax), (sp, "P", np.argmin)):
        stack = stream.select(component=component).moveout().trim2(2, 8, "onset").stack()[0]
        assert 2 + stack.times()[pick(stack.data)] == pytest.approx(3.9, abs=0.3)


def test_writing_again_replaces_only_its_own_files(hyderabad, tmp_path):
    sac.write_folder(tmp_path, Selection(hyderabad[:3]))
    (tmp_path / "Ps" / "mine.sac").write_text("not ours")
    sac.write_folder(tmp_path, Selection(hyderabad[:1]))
    assert len(list((tmp_path / "Ps").iterdir())) == 4
    assert (tmp_path / "Ps" / "mine.sac").read_text() == "not ours"


def test_quality_control_gives_its_reasons(hyderabad, on_disk):
    traces = hyderabad[:6]
    traces[0] = replace(traces[0], transverse=2 * traces[0].data)
    traces[1] = replace(traces[1], data=10 * traces[1].data)
    run = on_disk(traces)
    result = transd.rf({"receiver_functions": 2 * [run["receiver_functions"][0] | {"screen": False}]})
    reasons = result["left_out/reason"].values
    assert result["Ps"].sizes["event"] == 4
    assert "ratio 2.00" in reasons[0]
    assert "as large as the median" in reasons[1]
    assert "same event" in reasons[-1]


def test_p_is_not_taken_for_an_outlier_among_pkp(layer, exact, on_disk):
    traces = exact(layer(*CRUST), [0.012, 0.014, 0.016, 0.018, 0.08])
    assert len(receiver_functions(load_settings(on_disk(traces))).used) == 5


def test_stacks_hold_the_mean_and_deviation_of_their_bins(hyderabad_run):
    ps = transd.rf(hyderabad_run)["Ps"].to_dataset()
    members = ps["amplitude"].values[ps["slowness"].values < 0.045]
    np.testing.assert_allclose(ps["slowness_stack"][0], members.mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(ps["slowness_stack_deviation"][0], members.std(axis=0, ddof=1), atol=1e-12)
    assert ps["back_azimuth_stack_traces"].sum() == 74
