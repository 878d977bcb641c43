"""Each incident phase has its own slowness, and no window holds a second strong phase."""

from dataclasses import replace

import numpy as np
import pytest
from obspy.taup import TauPyModel

from tests.transd.inputs.station import PLACE, changed, earthquake, geometry, read
from transd.errors import InputError
from transd.inputs.screening.agreement import have_other_sign
from transd.likelihood.geometry import Reach
from transd.likelihood.windows import choose_window, taper
from transd.records import ReceiverFunction


def south(distance):
    return (PLACE[0] - distance, PLACE[1]) if distance < 100 else (distance - 190, PLACE[1] - 180)


def ray(name, distance):
    first = TauPyModel("iasp91").get_travel_times(40, distance, [name])[0]
    return first.time, first.ray_param / 6371


def record_of(name, distance, index=0, label=True):
    traces, (time, _) = (
        earthquake(index, epicentre=south(min(distance, 95)), phase=name[0]),
        ray(name, distance),
    )
    where = dict(zip(("evla", "evlo"), south(distance), strict=True)) | {"gcarc": distance}
    return [changed(sac, b=time - 60, a=time, ka=name if label else None, **where) for sac in traces]


@pytest.mark.parametrize(("name", "distance"), [("SKS", 105), ("ScS", 58), ("PP", 108), ("PKIKP", 130)])
@pytest.mark.parametrize("label", [True, False])
def test_a_record_has_the_slowness_of_its_own_phase(tmp_path, name, distance, label):
    (event,) = read(record_of(name, distance, label=label), tmp_path, phase=name[0], distance=[50, 150]).used
    assert event.arrival == name
    assert event.slowness == pytest.approx(ray(name, distance)[1], abs=6e-4)


@pytest.mark.parametrize("keys", [{}, {"distance": [55, 95]}])
def test_records_with_both_s_and_sks_are_left_out_by_name(tmp_path, keys):
    traces = [sac for i, d in enumerate([70, 84, 86, 88, 90]) for sac in record_of("S", d, i)]
    selection = read(traces, tmp_path, phase="S", **keys)
    assert [round(event.distance) for event in selection.used] == [70]
    assert [("SKS" in item.reason, item.name[:4]) for item in selection.left_out] == [(True, "2010")] * 4


def test_a_window_ends_before_pp(tmp_path):
    (event,) = read(earthquake(0, epicentre=south(31), span=(-60, 200)), tmp_path).used
    window = choose_window([event], Reach(350, 8, 4.4), None)
    pp = ray("PP", 31)[0] - geometry(south(31))[2]
    assert event.times[taper(event, window) > 0].max() == pytest.approx(pp, abs=1.5)


def test_an_arrival_of_the_other_wave_is_refused(tmp_path):
    with pytest.raises(ValueError, match='add phase = "S"'):
        read([], tmp_path, arrival="SKS")
    with pytest.raises(InputError, match="SKS comes before S"):
        read(record_of("S", 88), tmp_path, phase="S")


@pytest.mark.parametrize(("phase", "lag", "sign"), [("P", 4.5, 1), ("S", -5.0, -1)])
def test_rotated_receiver_functions_of_the_other_sign_are_noticed(phase, lag, sign):
    times, rng = np.arange(-30, 30, 0.1), np.random.default_rng()
    axis = {"phase": phase, "slowness": 0.08, "delta": 0.1, "start": -30.0, "rotation": "LQ"}
    pulse = sign * 0.12 * np.exp(-((times - lag) ** 2))
    traces = [ReceiverFunction(name=f"{i}", data=rng.normal(pulse, 0.02), **axis) for i in range(12)]
    assert not have_other_sign(traces)
    assert have_other_sign([replace(trace, data=-trace.data) for trace in traces])
