"""Faults of sensors and of single events are mended or left out, and named. Sound stations are left alone."""

from dataclasses import replace

import numpy as np
import obspy
import pytest

import forward
from tests.transd.inputs.station import as_stream, assert_true_motion, changed, station
from transd.errors import InputError
from transd.inputs import read_events, read_sections
from transd.inputs.screening import screened, screened_functions
from transd.records import ReceiverFunction, Selection
from transd.settings.sources import ReceiverFunctionSource, WaveformSource
from transd.synthetics.records import make_events

ROCK = forward.Model([35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
BASIN = forward.Model([1.2, 32, 0], [2.2, 6.3, 8.1], [0.7, 3.6, 4.5], [2.0, 2.8, 3.3])


def sound(count=20, model=ROCK, seed=0, **options):
    rng = np.random.default_rng(seed)
    events = make_events(model, "P", rng.uniform(0.042, 0.078, count), rng, **options)
    return [replace(event, onset=86400.0 * day) for day, event in enumerate(events)]


def through(event, matrix):
    """As a sensor records it whose (Z, N, E) are `matrix` times the true ones."""
    to_north = np.exp(1j * np.radians(event.back_azimuth + 180))
    horizontal = (event.radial + 1j * event.transverse) * to_north
    vertical, north, east = np.array(matrix) @ [event.vertical, horizontal.real, horizontal.imag]
    horizontal = (north + 1j * east) / to_north
    return replace(event, vertical=vertical, radial=horizontal.real, transverse=horizontal.imag)


def turn(degrees):
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[1, 0, 0], [0, c, s], [0, -s, c]])


def screen(events, **keys):
    return screened(Selection(events), WaveformSource(**keys), None)


def distortion(found, events):
    """The greatest relative error of the horizontals, beside the vertical."""
    errors = []
    for one, true in zip(found.used, events, strict=True):
        sign = one.vertical @ true.vertical / (true.vertical @ true.vertical)
        ours, theirs = (np.array([e.radial, e.transverse]) for e in (one, true))
        errors.append(np.linalg.norm(ours / sign - theirs) / np.linalg.norm(theirs))
    return max(errors)


def reasons(selection):
    return {item.name: item.reason for item in selection.left_out}


@pytest.mark.parametrize("model", [ROCK, BASIN])
@pytest.mark.parametrize("options", [{"noise": 0.1}, {"noise": 0}, {"source": "boxcar", "colour": "white"}])
def test_a_sound_station_is_left_alone(model, options, caplog):
    events = sound(model=model, **options)
    found = screen(events)
    assert (distortion(found, events), caplog.text, found.sensor.clock) == (
        pytest.approx(0, abs=1e-12),
        "",
        0,
    )
    assert abs(np.nan_to_num(found.sensor.epochs[0].angle)) < 2  # Without noise, T is empty.


@pytest.mark.parametrize("model", [ROCK, BASIN])
@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (turn(37), "turned by +37"),
        (turn(-140), "turned by -140"),
        (np.diag([-1, 1, 1]), "vertical, or both horizontals, seem reversed"),
        (np.diag([1, 1, -1]), "(east) seems reversed"),
        (np.diag([1, -1, 1]), "(north) seems reversed"),
        (np.eye(3)[[0, 2, 1]], "swapped"),
        (np.eye(3)[[0, 2, 1]] @ turn(25), "swapped or one of them reversed"),
        (np.diag([1, 1, 0.5]), "gain of the second horizontal (east) is 0.5"),
        (np.diag([1, 0.7, 1]) @ turn(60), "gain of the first horizontal (north) is 0.7"),
    ],
)
def test_a_faulty_sensor_is_corrected_and_named(model, matrix, words, caplog):
    events = sound(model=model, noise=0.02)
    assert distortion(screen([through(event, matrix) for event in events]), events) < 0.04
    assert words in caplog.text and "corrected" in caplog.text


@pytest.mark.parametrize("later", [turn(70), turn(180), np.diag([1, 1, -1]), np.diag([1.5, 1, 1])])
@pytest.mark.parametrize("span", [(12, 20), (7, 14)])
def test_each_epoch_is_treated_by_itself(later, span, caplog):
    events = sound(noise=0.02)
    found = screen([through(e, later) if span[0] <= n < span[1] else e for n, e in enumerate(events)])
    assert [epoch.first for epoch in found.sensor.epochs] == [events[n].name for n in (0, *span) if n < 20]
    assert distortion(found, events) < 0.06 and "changes with time" in caplog.text
    assert (max(found.sensor.gains) == pytest.approx(1.5, rel=0.05)) == (later[0, 0] == 1.5)


def test_two_angles_are_recovered_within_three_degrees():
    found = screen([through(event, turn(-100 if n < 10 else 23)) for n, event in enumerate(sound())])
    assert [epoch.angle for epoch in found.sensor.epochs] == pytest.approx([-100, 23], abs=3)


def test_without_orient_the_fault_is_only_named(caplog):
    events = [through(event, turn(37)) for event in sound()]
    assert distortion(screen(events, orient=False), events) == pytest.approx(0, abs=1e-12)
    assert "set `orient = true`" in caplog.text


def test_events_from_one_side_cannot_tell_a_turn_from_structure(caplog):
    events = [replace(event, back_azimuth=40 + n) for n, event in enumerate(sound())]
    [epoch] = screen([through(event, turn(30)) for event in events]).sensor.epochs
    assert epoch.error > 4 and "cannot be told from dip or anisotropy" in caplog.text


def test_deflection_by_dip_is_no_turn(caplog):
    events = [replace(e, back_azimuth=(30 + 4 * n) if n % 4 else 18 * n) for n, e in enumerate(sound())]
    dipping = [through(e, turn(12 * np.cos(np.radians(e.back_azimuth - 70)))) for e in events]
    assert abs(screen(dipping).sensor.epochs[0].angle) < 3 and caplog.text == ""


def test_motion_in_one_direction_from_every_side_is_named(caplog):
    screen([through(event, [[1, 0, 0], [0.8, 1, 0], [0, 0, 1]]) for event in sound()])
    assert "does not move along its path" in caplog.text


def test_faulty_events_are_left_out_with_their_reasons(caplog):
    events = sound(14)
    other = through(replace(events[0], back_azimuth=events[5].back_azimuth), turn(120))
    rows = ("vertical", "radial", "transverse")
    events[5] = replace(
        events[5], **{k: getattr(events[5], k) + 2 * np.roll(getattr(other, k), 200) for k in rows}
    )
    events[2] = through(events[2], np.diag([-1, 1, 1]))
    events[9] = replace(events[9], radial=np.roll(events[9].radial, 15))
    found = reasons(screen(events))
    assert {name: reason[:16] for name, reason in found.items() if name != "P010"} == {
        "P003": "reversed polarit",
        "P006": "a second arrival",
    }
    assert "P010" in found and "3 of 14 events are left out as faulty" in caplog.text
    assert screen(events, screen=False).left_out == []
    assert reasons(screen(events, keep="P003", drop=["P01[23]"])).keys() == {"P006", "P010", "P012", "P013"}


def test_the_strongest_event_may_be_the_bad_one_and_cannot_outvote_the_rest():
    fair, [strong] = sound(10, noise=0.1), sound(1, seed=1, noise=0.001)
    strong = replace(strong, name="strong")
    assert not screen([*fair, strong]).left_out
    assert list(reasons(screen([*fair, replace(strong, radial=3 * strong.radial)]))) == ["strong"]


@pytest.mark.parametrize("delay", [-10, -18, 25])
def test_a_clock_that_is_off(delay, caplog):
    events = sound(8)
    wrong = [replace(event, start=event.start + delay) for event in events]
    found = screen(wrong)
    assert [event.start for event in found.used] == pytest.approx([-60] * 8, abs=1.5)
    assert "clock" in caplog.text
    assert {event.start for event in screen(wrong, retime=False, min_snr=0, screen=False).used} == {
        delay - 60
    }


def test_one_onset_that_is_off(caplog):
    events = sound(8, noise=0.02)
    events[3] = replace(events[3], start=-85)
    found = screen(events).used
    assert found[3].start == pytest.approx(-60, abs=1.5) and "re-timed by -2" in found[3].note
    assert [event.start for event in found if not event.note] == [-60] * 7 and "for P004" in caplog.text


def _clip(sac, treat):
    limit = abs(sac.data).max() / 3
    sac.data = treat(np.clip(sac.data, -limit, limit)).astype(np.float32)


def _glitch(sac, shape):
    sac.data[750:] += shape(np.arange(sac.npts - 750))


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda z: _clip(z[0], lambda data: data), "clipped on component Z at +0 s"),
        (
            lambda z: _clip(z[0], lambda data: data + np.linspace(0, 2e-3, data.size)),
            "clipped on component Z",
        ),
        (lambda z: _glitch(z[1], lambda n: np.exp(-n / 20)), "a glitch on component N at +15 s"),
        (lambda z: _glitch(z[0], lambda n: n == 0), "a glitch on component Z"),
    ],
)
def test_clipping_and_glitches(damage, reason, caplog):
    traces = station(4)
    damage(traces[9:])
    found = read_events(WaveformSource(stream=as_stream(traces)))
    assert_true_motion(found.used)
    assert reason in found.left_out[0].reason and reason.split(" on ")[0] in caplog.text
    assert len(read_events(WaveformSource(stream=as_stream(traces), keep="*")).used) == 4


def test_a_record_of_few_counts_is_not_clipped():
    traces = [changed(sac, data=np.round(20 * sac.data)) for sac in station(noise=0.1)]
    assert read_events(WaveformSource(stream=as_stream(traces))).left_out == []


def test_s_waves_are_corrected_by_what_p_waves_show():
    streams = {
        phase: as_stream([changed(s, cmpaz=s.cmpaz + 180) for s in station(phase=phase)]) for phase in "SP"
    }
    [s] = read_sections(
        [WaveformSource(stream=stream, phase=phase) for phase, stream in streams.items()], "S"
    )
    assert_true_motion(s.used, phase="S")


def test_events_by_name():
    stream = as_stream(station())
    found = read_events(WaveformSource(stream=stream, drop=obspy.UTCDateTime(2010, 3, 2).date))
    assert reasons(found) == {"2010-03-02T12:00:00": "named under `drop`"}
    assert len(read_events(WaveformSource(stream=stream, min_snr=1e3, keep=["2010-03-0[12]*"])).used) == 2
    with pytest.raises(InputError, match=r"`drop`: no event .* nearest is '2010-03-03T12:00:00'"):
        read_events(WaveformSource(stream=stream, drop=["2010-03-03 12:00"]))


def test_receiver_functions_that_are_unlike_the_others():
    rng, functions = np.random.default_rng(0), []
    for number, slowness in enumerate(np.linspace(0.04, 0.08, 10)):
        data = forward.receiver_function(ROCK, slowness) + rng.normal(0, 0.3 if number == 7 else 0.02, 1024)
        axis = {"phase": "P", "slowness": slowness, "delta": 0.1, "start": -10}
        functions.append(ReceiverFunction(name=str(number), data=-data if number == 2 else data, **axis))
    found = reasons(screened_functions(Selection(functions), ReceiverFunctionSource()))
    assert {name: reason[:6] for name, reason in found.items()} == {"2": "revers", "7": "unlike"}


def test_a_real_sensor_turned_on_paper(real_data):
    stream = obspy.read(real_data / "XA.SA25/sac_P/*")
    [before] = read_events(WaveformSource(stream=stream)).sensor.epochs
    for trace in stream:
        trace.stats.sac.cmpaz += 25
    [after] = read_events(WaveformSource(stream=stream)).sensor.epochs
    assert before.is_sound and after.turn == pytest.approx(before.angle - 25, abs=0.5)
