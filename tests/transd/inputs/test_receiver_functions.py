"""Each writer's files must give the same physical receiver function."""

import numpy as np
import obspy
import pytest
from obspy.io.sac import SACTrace

from tests.transd.inputs.station import (
    EPICENTRES,
    as_stream,
    bare_stream,
    catalog,
    earthquake,
    geometry,
    inventory,
)
from transd.classical.rf.sac import write_folder
from transd.errors import InputError
from transd.inputs import read_receiver_functions
from transd.records import ReceiverFunction, Selection
from transd.settings.sources import ReceiverFunctionSource

TIMES = -10 + 0.1 * np.arange(400)
AREA = 2.5 / np.sqrt(np.pi)


def pulses(times, *arrivals):
    return sum(height * np.exp(-((2.5 * (times - delay)) ** 2)) for delay, height in arrivals)


PS = pulses(TIMES, (0, 0.4), (4, 0.15))
WRITERS = {
    "rf": {"b": 590, "a": 600, "user0": 20, "user1": 0.06 * 111.19493, "kuser0": "rf", "kuser1": "P"},
    "seispy": {"a": 0, "user0": 0.06, "user1": 2.5, "kuser0": "Ray Para", "kuser1": "G factor"},
    "cps": {"a": 437.9, "user0": 2.5, "user4": 0.06, "kuser0": "Rftn"},
    "hk": {"a": 696.1, "user0": 0.06, "user1": 0.3},
    "ears": {"b": 590, "a": 600, "user0": 98, "user1": 2.5, "user2": 0.06}
    | {"kuser0": "% match", "kuser1": "gwidth", "kuser2": "rayparam"},
}


def functions(**keys):
    return read_receiver_functions(ReceiverFunctionSource(**keys))


def write(path, data, **headers):
    SACTrace(data=data.astype(np.float32), **{"delta": 0.1, "b": -10, "baz": 33.3, **headers}).write(
        str(path)
    )
    return path


def at(function, time):
    return np.interp(time, function.times, function.data)


@pytest.mark.parametrize("writer", WRITERS)
def test_each_sac_convention(tmp_path, writer):
    has_width = writer in ("seispy", "cps", "ears")
    write(tmp_path / "a.R.sac", PS * (AREA if has_width else 1), kcmpnm="BHR", **WRITERS[writer])
    write(tmp_path / "a.T.sac", PS * (AREA if has_width else 1) / -5, kcmpnm="BHT", **WRITERS[writer])
    [found] = functions(files=tmp_path, convention="hk" if writer == "hk" else None).used
    np.testing.assert_allclose(found.times, TIMES, atol=1e-3)
    np.testing.assert_allclose([found.data, -5 * found.transverse], [PS, PS], atol=1e-6)
    assert (found.slowness, found.back_azimuth) == pytest.approx((0.06, 33.3))
    assert found.gauss == 2.5 if has_width else np.isnan(found.gauss)
    assert (found.rotation, found.unit_peak) == ("ZR", writer in ("cps", "ears"))


def test_an_unproved_or_contradicted_convention_is_asked_for(tmp_path):
    with pytest.raises(InputError, match=r"a\.ri.*State `convention`"):
        functions(files=write(tmp_path / "a.ri", PS, **WRITERS["hk"]))
    with pytest.raises(InputError, match="but ears wrote this"):
        functions(files=write(tmp_path / "b.itr", PS, **WRITERS["ears"]), convention="hk")
    with pytest.raises(InputError, match=r"slowness of 2\.5"):
        functions(files=write(tmp_path / "c.ri", PS, user0=2.5), convention="hk")


@pytest.mark.parametrize(
    ("convention", "direction", "sign"),
    [("plain", 1, 1), ("bayhunter", 1, 1), ("rf", -1, 1), ("seispy", -1, -1), ("seis_filo", -1, -1)],
)
def test_sp_comes_out_negative_and_early(tmp_path, convention, direction, sign):
    stored = sign * pulses(direction * TIMES, (0, -0.4), (-4, -0.1))
    np.savetxt(tmp_path / "sp.dat", np.column_stack([TIMES, stored]))
    keys = {"files": tmp_path / "sp.dat", "phase": "S", "slowness": 0.11}
    [found] = functions(**keys, convention=convention).used
    np.testing.assert_allclose(found.data, pulses(found.times, (0, -0.4), (-4, -0.1)), atol=1e-9)
    assert found.rotation == ("PSV" if convention == "bayhunter" else "ZR")
    with pytest.raises(InputError, match="`convention`"):
        functions(**keys)


def test_text_without_a_direct_pulse_needs_its_rotation():
    keys = {"table": np.column_stack([TIMES, pulses(TIMES, (4, 0.1))]), "slowness": 0.06}
    with pytest.raises(InputError, match="`rotation`"):
        functions(**keys)
    [found] = functions(**keys, rotation="LQ", gauss=2.5).used
    assert (found.rotation, found.gauss, found.unit_peak) == ("LQ", 2.5, False)


def test_text_files_are_one_function_each(tmp_path):
    for name, scale in (("first.dat", 1), ("last.dat", 2)):
        np.savetxt(tmp_path / name, np.column_stack([TIMES, scale * PS, -scale * PS]), header="Time(s) R T")
    first, last = functions(files=tmp_path, slowness=0.06).used
    np.testing.assert_allclose([first.data, -first.transverse, -last.transverse / 2], [PS] * 3)


def test_one_event_at_two_widths_counts_once(tmp_path):
    for width in (1.0, 2.5):
        write(tmp_path / f"R.{width}", PS * width, kcmpnm="BHR", **WRITERS["cps"] | {"user0": width})
    assert [found.gauss for found in functions(files=tmp_path).used] == [2.5]
    assert [found.gauss for found in functions(files=tmp_path, gauss=1).used] == [1.0]


def test_bad_ones_are_left_out(tmp_path):
    for index, data in enumerate([PS, PS * np.nan, PS * 0, PS[:50], PS[:105]]):
        write(tmp_path / f"{index}.ri", data, **WRITERS["cps"] | {"baz": index})
    selection = functions(files=tmp_path)
    assert len(selection.used) == 1
    reasons = {item.name: item.reason for item in selection.left_out}
    for name, word in {"1": "NaN", "2": "flat", "3": "time zero", "4": "too short"}.items():
        assert word in reasons[name]


def _expect_physical(found, phase, tolerance=0.03):
    """The test station converts 4 s after P, or before S."""
    delay = 4 if phase == "P" else -4
    assert found.slowness == pytest.approx(geometry(EPICENTRES[0], phase)[3], rel=0.01)
    window = (found.times * np.sign(delay) > 2) & (np.abs(found.times) < 8)
    assert found.times[window][np.abs(found.data[window]).argmax()] == pytest.approx(delay, abs=0.15)
    assert at(found, delay) == pytest.approx(0.15 if phase == "P" else -0.1, abs=tolerance)
    if found.rotation == "ZR":
        assert at(found, 0) == pytest.approx(0.4 if phase == "P" else -0.4, abs=tolerance)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("phase", ["P", "S"])
@pytest.mark.parametrize(("rotate", "rotation"), [("NE->RT", "ZR"), ("ZNE->LQT", "LQ")])
def test_against_the_rf_package(tmp_path, phase, rotate, rotation):
    rf = pytest.importorskip("rf")
    stream = rf.RFStream(bare_stream(earthquake(0, phase=phase, noise=1e-4, span=(-30, 50))))
    coordinates = inventory().get_coordinates("XX.ONE..BHZ", stream[0].stats.starttime)
    rf.rfstats(stream, event=catalog()[0], station=coordinates, phase=phase)
    stream.rf(rotate=rotate, deconvolve="iterative", gauss=0.5)
    for index, trace in enumerate(stream):
        trace.write(str(tmp_path / f"{index}.sac"), "SAC")
    [from_files], [in_memory] = (
        functions(**s, phase=phase).used for s in ({"files": tmp_path}, {"stream": stream})
    )
    for found in (from_files, in_memory):
        _expect_physical(found, phase)
        assert (found.rotation, found.unit_peak, found.transverse is not None) == (rotation, True, True)
    [stack] = functions(stream=stream.stack(), phase=phase, slowness=in_memory.slowness).used
    _expect_physical(stack, phase)
    assert in_memory.gauss == pytest.approx(2.22, abs=0.01)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("phase", ["P", "S"])
@pytest.mark.parametrize("rotate", ["NE->RT", "ZNE->LQT"])
def test_against_seispy(tmp_path, phase, rotate):
    seispy = pytest.importorskip("seispy.eq", reason="`make test` installs python-seispy")
    distance, back_azimuth, *_ = geometry(EPICENTRES[0], phase)
    quake = seispy.EQ.from_stream(as_stream(earthquake(0, phase=phase, noise=1e-4, span=(-30, 50))))
    quake.get_arrival(obspy.taup.TauPyModel(), 40, distance, phase)
    quake.rotate(back_azimuth, method=rotate)
    quake.deconvolve(30, 50, f0=2.0, only_r=True)
    quake.saverf(str(tmp_path), shift=30 if phase == "P" else 50, gauss=2.0, only_r=True)
    [found] = functions(files=tmp_path, phase=phase).used
    _expect_physical(found, phase)
    assert found.gauss == 2


@pytest.mark.parametrize("phase", ["P", "S"])
@pytest.mark.parametrize("rotation", ["ZR", "PSV"])
def test_what_transd_writes_is_read_back(tmp_path, phase, rotation):
    keys = {"phase": phase, "slowness": 0.08, "rotation": rotation, "gauss": 2.5, "unit_peak": True}
    data = PS if phase == "P" else pulses(TIMES, (-5, -0.15))
    written = ReceiverFunction(name="one", delta=0.1, start=-10, data=data, **keys)
    write_folder(tmp_path, Selection([written]))
    [found] = functions(files=tmp_path / "*/*.sac", phase=phase).used
    assert {key: getattr(found, key) for key in keys} == pytest.approx(keys)
    np.testing.assert_allclose([found.times, found.data], [TIMES, data], atol=1e-4)


@pytest.mark.parametrize("distance", [None, 33.0])
def test_moveout_is_undone_where_the_distance_is_known(tmp_path, caplog, distance):
    def moho_ps(p):
        return sum(h * (np.sqrt(vs**-2 - p * p) - np.sqrt(vp**-2 - p * p)) for h, vp, vs in crust)

    crust, reference = [(20, 5.8, 3.36), (15, 6.5, 3.75)], 6.4 / 111.195
    pulse = np.exp(-((2 * (TIMES - moho_ps(reference))) ** 2))
    headers = WRITERS["rf"] | {"user1": 6.4, "kuser2": "Ps", "gcarc": distance}
    [found] = functions(files=write(tmp_path / "q", pulse, **headers)).used
    assert found.slowness == pytest.approx(0.0785 if distance else reference, rel=0.01)
    assert np.average(found.times, weights=found.data) == pytest.approx(moho_ps(found.slowness), abs=0.01)
    assert ("moveout" in caplog.text) == (distance is None)


@pytest.mark.parametrize(
    ("pattern", "keys", "count", "ps"),
    [
        ("SNU-cps/rf/*", {"gauss": 2.5}, 17, 3.7),
        ("TA.Z16A-ears/rf/*", {}, 56, 3.3),
        ("KUL-hk/*i", {"convention": "hk"}, 6, 3.8),
        ("G.HYB-rf/rf_hyb.dat", {"slowness": 0.06, "rotation": "PSV"}, 1, 4.0),
    ],
)
def test_real_files_show_their_known_ps(real_data, pattern, keys, count, ps):
    used = functions(files=real_data / pattern, **keys).used
    times = np.arange(2.5, 6, 0.05)
    assert len(used) == count
    assert times[sum(at(found, times) for found in used).argmax()] == pytest.approx(ps, abs=0.21)


@pytest.mark.parametrize(("pattern", "gauss"), [("SNU-cps", 1.0), ("SNU-cps", 2.5), ("TA.Z16A-ears", 2.5)])
def test_real_amplitudes_give_a_crustal_surface_velocity(real_data, pattern, gauss):
    """R/Z of direct P is tan(2 asin(p Vs)) at the free surface, if the pulse has unit height."""
    used = functions(files=real_data / pattern / "rf", gauss=gauss).used
    assert all(found.unit_peak for found in used)
    assert 3.0 < np.median([np.sin(np.arctan(at(f, 0.05)) / 2) / f.slowness for f in used]) < 3.9


def test_pyglimer(tmp_path):
    headers = {"b": 0, "a": 10, "user1": 0.06 * 111.19493, "kuser1": "P", "kcmpnm": "PRF"}
    write(tmp_path / "a.sac", PS, kuser0="time", **headers)
    write(tmp_path / "b.sac", PS, kuser0="depth", baz=200, **headers)
    found = functions(files=tmp_path)
    assert (at(found.used[0], 4), found.used[0].slowness) == pytest.approx((0.15, 0.06), abs=1e-4)
    assert found.used[0].rotation == "ZR" and "migrated to depth" in found.left_out[0].reason


def test_seis_filo_leaves_its_other_headers_zero(tmp_path):
    floats, integers = np.zeros(70, "<f4"), np.zeros(40, "<i4")
    floats[[0, 5, 6]], integers[[6, 9, 15, 35]] = (0.1, TIMES[0], TIMES[-1]), (6, PS.size, 1, 1)
    (tmp_path / "recv_func.sac").write_bytes(b"".join([floats, integers, bytes(192), PS.astype("<f4")]))
    [found] = functions(files=tmp_path, convention="seis_filo", slowness=0.06, gauss=2.5).used
    assert at(found, 4) == pytest.approx(0.15, abs=1e-4)
