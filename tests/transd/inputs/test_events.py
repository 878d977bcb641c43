"""Seismograms as people have them: each kind gives the true ground motion, or a reason."""

import gzip
import pickle
import shutil
import subprocess
import sys

import h5py
import numpy as np
import obspy
import pytest
from obspy.io.sac import SACTrace
from obspy.signal.rotate import rotate_ne_rt

from tests.transd.inputs.station import (
    EPICENTRES,
    as_stream,
    assert_true_motion,
    bare_stream,
    catalog,
    changed,
    earthquake,
    geometry,
    inventory,
    motion,
    read,
    station,
    write,
)
from transd.errors import InputError
from transd.inputs import files, read_events
from transd.inputs.waveforms import loading
from transd.settings.sources import WaveformSource


def events(**keys):
    return read_events(WaveformSource(**keys))


def turned(azimuths, names):
    traces = station()
    for north, east in zip(traces[1::3], traces[2::3], strict=True):
        data = [north.data * np.cos(angle) + east.data * np.sin(angle) for angle in np.radians(azimuths)]
        for sac, row, azimuth, name in zip((north, east), data, azimuths, names, strict=True):
            changed(sac, data=row.astype(np.float32), cmpaz=azimuth, kcmpnm=f"BH{name}")
    return traces


def rotated():
    traces = station()
    for north, east in zip(traces[1::3], traces[2::3], strict=True):
        radial, transverse = rotate_ne_rt(north.data, east.data, north.baz)
        changed(north, data=radial, kcmpnm="BHR")  # As in ObsPy, cmpaz is left stale.
        changed(east, data=transverse, kcmpnm="BHT")
    return traces


@pytest.mark.parametrize("phase", ["P", "S"])
def test_clean_files(tmp_path, phase):
    selection = read(station(phase=phase), tmp_path, phase=phase)
    assert_true_motion(selection.used, phase=phase)
    assert (selection.station.name, selection.station.latitude) == ("XX.ONE", 10)
    assert (selection.used[0].name, len(selection.files), selection.left_out) == (
        "2010-03-01T12:00:00",
        9,
        [],
    )


@pytest.mark.parametrize(
    ("azimuths", "names"), [((37, 127), "12"), ((200, 110), "12"), ((12, 102), "NE"), ((0, 270), "NE")]
)
def test_horizontals_that_point_elsewhere(tmp_path, azimuths, names):
    assert_true_motion(read(turned(azimuths, names), tmp_path).used)


def test_reversed_vertical(tmp_path):
    traces = station()
    for sac in traces[::3]:
        changed(sac, data=-sac.data, cmpinc=180)
    assert_true_motion(read(traces, tmp_path).used)


def test_dip_written_as_inclination(tmp_path):
    assert_true_motion(read([changed(sac, cmpinc=sac.cmpinc - 90) for sac in station()], tmp_path).used)


def test_stationxml_orients_and_scales_counts():
    stream = bare_stream(turned((37, 127), "12"))
    for trace, gain in zip(stream, [-1e6, 2e6, 3e6] * 3, strict=True):
        trace.data = np.round(trace.data * gain).astype(np.int32)
    sensor = inventory([("BHZ", 0, 90), ("BH1", 37, 0), ("BH2", 127, 0)], gains=[1e6, 2e6, 3e6])
    assert_true_motion(events(stream=stream, catalog=catalog(), inventory=sensor).used)


def test_no_orientation_names_file_and_header(tmp_path):
    with pytest.raises(InputError, match=r"0\.BH1\.sac.*cmpaz"):
        read([changed(sac, cmpaz=None) for sac in turned((37, 127), "12")], tmp_path)


def test_already_rotated(tmp_path):
    assert_true_motion(read(rotated(), tmp_path).used)
    pairs = events(files=tmp_path / "*BH[ZR].sac").used
    assert_true_motion(pairs)
    assert pairs[0].transverse is None


def test_radial_that_points_at_the_source(tmp_path):
    traces = rotated()
    for sac in traces[1::3]:
        changed(sac, data=-sac.data, cmpaz=sac.baz)
    assert_true_motion(read(traces, tmp_path).used)


def test_rotated_copies_beside_the_originals(tmp_path):
    write(rotated(), tmp_path)
    assert_true_motion(read(station(), tmp_path).used)


@pytest.mark.parametrize("lags", [(0, 0.1, -0.1), (0, 0.03, -0.05), (0.04, 1.27, 0)])
def test_components_that_start_apart_and_differ_in_length(tmp_path, lags):
    traces = station(lags=lags)
    traces[1].data = traces[1].data[:-70]
    assert_true_motion(read(traces, tmp_path).used, tolerance=5e-3)


def test_mixed_rates_and_rounded_delta(tmp_path):
    traces = earthquake(0, delta=0.05) + earthquake(1, delta=0.025) + earthquake(2, delta=1 / 30)
    traces[1].delta = np.nextafter(np.float32(0.05), np.float32(1))
    used = read(traces, tmp_path).used
    assert_true_motion(used)
    assert [event.delta for event in used] == [0.05, 0.025, 1 / 30]


def _set(sac, part, value):
    sac.data[part] = value


def _gap(traces, components):
    for sac in traces[:components]:
        traces.append(changed(sac.copy(), data=sac.data[750:], b=sac.b + 75))
        sac.data = sac.data[:700]


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda z: _gap(z, 1), "gap in component Z"),
        (lambda z: _gap(z, 3), "gap in component Z"),
        (lambda z: _set(z[1], slice(700, 750), 0), "filled gap"),
        (lambda z: _set(z[2], 900, np.nan), "NaN"),
        (lambda z: _set(z[2], slice(None), 7), "E is dead"),
        (lambda z: _set(z[0], slice(None), 0), "Z is dead"),
        (lambda z: _set(z[1], slice(None), z[1].data * 1e-5), "N is dead"),
        (lambda z: z.pop(), "missing"),
        (lambda z: z.pop(0), "missing"),
        (lambda z: changed(z[1], data=z[1].data[:680]), "too short"),
        (lambda z: [changed(sac, a=sac.a + 500) for sac in z], "onset is outside"),
        (lambda z: changed(z[1], delta=0.2), "different sampling rates"),
        (lambda z: [_set(sac, slice(None), np.resize(sac.data[:500], 1501)) for sac in z], "min_snr"),
    ],
)
def test_a_bad_event_is_left_out_with_its_reason(tmp_path, damage, reason):
    bad = earthquake(3)
    damage(bad)
    selection = read(station() + bad, tmp_path)
    assert_true_motion(selection.used)
    [left_out] = selection.left_out
    assert left_out.name == "2010-03-04T12:00:00"
    assert reason in left_out.reason


def test_pieces_that_meet_are_joined_and_a_mask_is_a_gap():
    stream = as_stream(station())
    whole = stream.pop(0)
    cut = whole.stats.starttime + 70
    assert_true_motion(events(stream=stream + whole.slice(None, cut) + whole.slice(cut + 0.1)).used)
    merged = whole.slice(None, cut) + whole.slice(cut + 1)
    assert "gap" in events(stream=stream + merged).left_out[0].reason


def test_overlapping_miniseed_records_are_joined():
    stream = bare_stream(station())
    whole = stream.pop(0)
    stream.extend([whole.slice(None, whole.stats.starttime + 75), whole.slice(whole.stats.starttime + 65)])
    assert_true_motion(events(stream=stream, catalog=catalog(), inventory=inventory()).used)


def test_padding_is_cut_off(tmp_path):
    padded = [changed(sac, data=np.pad(sac.data, 300), b=sac.b - 30) for sac in station()]
    assert_true_motion(read(padded, tmp_path).used)


def test_distance_and_back_azimuth(tmp_path):
    traces = station() + earthquake(4, epicentre=(35, 20)) + earthquake(5, epicentre=(40, -160))
    reasons = [item.reason for item in read(traces, tmp_path).left_out]
    assert [reason[:12] for reason in reasons] == ["at 25.0 degr", "at 130.0 deg"]
    [core] = events(files=tmp_path, distance=(120, 180)).used
    assert core.slowness == pytest.approx(1.90 / 111.195, rel=0.02)  # PKIKP in the iasp91 tables.
    assert_true_motion(events(files=tmp_path, back_azimuth=(300, 60)).used, seeds=[0])


def test_no_event_left_gives_the_reasons(tmp_path):
    with pytest.raises(InputError, match=r"no usable S event(?s:.*)record is of P, not S"):
        read(station(), tmp_path, phase="S")


def test_an_unlabelled_onset_of_the_other_phase_is_noticed(tmp_path):
    with pytest.raises(InputError, match='use it with phase = "S"'):
        read([changed(sac, ka=None) for sac in station(phase="S")], tmp_path)


def test_the_same_event_counts_once(tmp_path):
    write(earthquake(1, span=(-50, 80)), tmp_path, "copy of {sac.kcmpnm}")
    selection = read(station(), tmp_path)
    assert_true_motion(selection.used)
    assert "counted once" in selection.left_out[0].reason
    stream = as_stream(station())
    assert_true_motion(events(stream=stream + stream).used)
    assert_true_motion(events(stream=(stream + stream).sort(["channel"])).used)


@pytest.mark.parametrize(
    ("other", "choice"),
    [
        (lambda sac: changed(sac, kstnm="TWO"), "XX.ONE.*"),
        (lambda sac: changed(sac, khole="10"), "XX.ONE..BH?"),
        (lambda sac: changed(sac, kcmpnm="H" + sac.kcmpnm[1:]), "XX.ONE..BH?"),
    ],
)
def test_two_stations_or_sensors_say_how_to_choose(tmp_path, other, choice):
    write(map(other, station()), tmp_path, "other{index}")
    with pytest.raises(InputError) as error:
        read(station(), tmp_path)
    assert f'channels = "{choice}"' in str(error.value)
    assert_true_motion(events(files=tmp_path, channels=choice).used)


def test_a_replaced_sensor_is_one_station(tmp_path):
    traces = station(2) + [changed(sac, khole="00") for sac in earthquake(2)]
    assert_true_motion(read(traces, tmp_path).used)


def test_depth_in_metres(tmp_path, caplog):
    caplog.set_level("INFO", "transd")
    assert_true_motion(read([changed(sac, evdp=4e4, a=None) for sac in station()], tmp_path).used)
    assert "metres" in caplog.text


@pytest.mark.parametrize(
    "absent",
    [
        ("a", "ka", "gcarc", "baz", "cmpaz", "cmpinc"),
        ("evla", "evlo", "stla", "stlo", "o", "ka"),
        ("kcmpnm",),
    ],
)
def test_headers_that_can_be_done_without(tmp_path, absent):
    traces = [changed(sac, **dict.fromkeys(absent)) for sac in station()]
    assert_true_motion(events(files=write(traces, tmp_path, "file{index}")).used)


def test_a_pick_on_the_vertical_alone(tmp_path):
    traces = [changed(sac, a=sac.a + 1.5 if sac.cmpinc == 0 else None) for sac in station()]
    assert read(traces, tmp_path).used[0].start == pytest.approx(-61.5, abs=1e-3)


@pytest.mark.parametrize(
    ("headers", "keys", "expected"),
    [
        ({"user0": 0.075, "kuser0": "p s/km"}, {}, 0.075),
        ({"user0": 20, "user1": 0.075 * 111.195, "kuser1": "P"}, {}, 0.075),
        ({"user0": 0.056}, {}, 0.056),
        ({"user0": 0.15}, {}, geometry(EPICENTRES[0])[3]),
        ({"user0": 0.075, "gcarc": None, "evla": None}, {}, 0.075),
        ({"user0": 0.075, "kuser0": "p s/km"}, {"slowness": 6.4, "slowness_unit": "s/deg"}, 0.05756),
    ],
)
def test_which_slowness_wins(tmp_path, headers, keys, expected):
    [event] = read([changed(sac, **headers) for sac in earthquake(0)], tmp_path, **keys).used
    assert event.slowness == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("scale", "offset", "drift"), [(1e-9, 0, 0), (1e9, 0, 0), (1, 50, 0), (1, 0, 30)])
def test_amplitude_offset_and_drift(tmp_path, scale, offset, drift):
    line = np.linspace(offset, offset + drift, 1501, dtype=np.float32)
    assert_true_motion(read([changed(sac, data=scale * sac.data + line) for sac in station()], tmp_path).used)


def test_byte_order_case_and_spaces(tmp_path):
    traces = [changed(sac, kcmpnm=sac.kcmpnm.lower()) for sac in station()]
    folder = tmp_path / "my data [2010]"
    write(traces, folder, "EVENT {number}.{sac.kcmpnm}.SAC", byteorder="big")
    assert_true_motion(events(files=folder / "*.sac").used)


@pytest.mark.parametrize("kind", ["zip", "gztar"])
def test_archives(tmp_path, kind):
    write(station(), tmp_path / "sac")
    assert_true_motion(events(files=shutil.make_archive(tmp_path / "all", kind, tmp_path / "sac")).used)


def test_a_damaged_archive_within_another_does_not_stop_the_rest(tmp_path):
    write(station(), tmp_path / "sac")
    (tmp_path / "sac/0.0.gz").write_bytes(gzip.compress(bytes(1000))[:-10])
    selection = events(files=shutil.make_archive(tmp_path / "all", "zip", tmp_path / "sac"))
    assert_true_motion(selection.used)
    assert [item.name for item in selection.left_out] == ["0.0.gz"]


def test_stray_and_damaged_files_do_not_stop_the_rest(tmp_path):
    pattern = write(station(), tmp_path)
    (tmp_path / "notes.txt").write_text("From the field\n")
    (tmp_path / "cut.sac").write_bytes((tmp_path / "0.BHZ.sac").read_bytes()[:1000])
    selection = events(files=pattern)
    assert_true_motion(selection.used)
    assert [item.name for item in selection.left_out] == ["cut.sac", "notes.txt"]


def test_miniseed_with_quakeml_and_stationxml(tmp_path):
    bare_stream(station(4)).write(tmp_path / "all.mseed")
    catalog().write(tmp_path / "events.xml", format="QUAKEML")
    inventory().write(tmp_path / "stations.xml", format="STATIONXML")
    keys = {"files": tmp_path / "all.mseed", "events": tmp_path / "events.xml"}
    selection = events(**keys, stations=tmp_path / "stations.xml")
    assert_true_motion(selection.used)
    assert "no earthquake" in selection.left_out[0].reason
    assert len(selection.files) == 3
    with pytest.raises(InputError, match="StationXML under `stations`"):
        events(**keys)


def test_a_long_record_gives_both_phases_and_is_cut():
    stream = bare_stream(earthquake(0, span=(-400, 900)))
    for phase in "PS":
        [event] = events(stream=stream, catalog=catalog(), inventory=inventory(), phase=phase, min_snr=0).used
        assert event.start == pytest.approx(-300, abs=0.1)
        assert event.times[-1] <= 400.01
        assert event.slowness == pytest.approx(geometry(EPICENTRES[0], phase)[3], rel=1e-3)


def _with_rf_stats():
    stream = bare_stream(station())
    for index, trace in enumerate(stream):
        _, back_azimuth, _, slowness = geometry(EPICENTRES[index // 3])
        onset = trace.stats.starttime + 60
        trace.stats.update({"onset": onset, "back_azimuth": back_azimuth, "slowness": slowness * 111.195})
    return stream


def test_hdf5_as_rf_writes_it(tmp_path):
    with h5py.File(tmp_path / "data.h5", "w") as store:
        for index, trace in enumerate(_with_rf_stats()):
            stats = {k: str(v) if isinstance(v, obspy.UTCDateTime) else v for k, v in trace.stats.items()}
            store.create_dataset(f"waveforms/{index}", data=trace.data).attrs.update(stats)
    assert_true_motion(events(files=tmp_path / "data.h5").used)


def test_streams_are_not_changed():
    for stream in (_with_rf_stats(), as_stream(station()).trim(obspy.UTCDateTime(2010, 3, 1, 12, 10, 10))):
        before = stream.copy()
        assert_true_motion(events(stream=stream).used)
        assert stream == before


@pytest.mark.parametrize(("header", "order"), [("", [0, 1]), ("time radial vertical", [1, 0])])
def test_a_stacked_pair_as_text(tmp_path, header, order):
    times = np.arange(-12, 60, 0.1)
    columns = np.column_stack([times, *motion(times)[order]])
    np.savetxt(tmp_path / "stack.txt", columns, header=header)
    slowness = geometry(EPICENTRES[0])[3]
    assert_true_motion(events(files=tmp_path / "stack.txt", slowness=slowness).used, seeds=[0])
    with pytest.raises(InputError, match="state `slowness`"):
        events(files=tmp_path / "stack.txt")


def test_an_array_whose_time_starts_at_zero():
    times = np.arange(0, 72, 0.1)
    keys = {"table": np.column_stack([times, *motion(times - 12)]), "slowness": geometry(EPICENTRES[0])[3]}
    assert_true_motion(events(**keys, onset=12).used, seeds=[0])
    with pytest.raises(InputError, match="state `onset`"):
        events(**keys)


@pytest.mark.parametrize("noise", [0, 0.03])
def test_undated_boxcar_synthetics_that_share_one_time(tmp_path, noise):
    times, random = np.arange(-12, 60, 0.1), np.random.default_rng(1)
    boxcar = 1.0 * ((times >= 0) & (times < 1))
    rays = [(0, 0.04), (0, 0.08), (90, 0.08)] + [(90, 0.08)] * (noise > 0)
    for number, (back_azimuth, slowness) in enumerate(rays):
        radial = 7 * slowness * boxcar + 0.1 * np.roll(boxcar, 40)
        north, east = (-radial, 0 * radial) if back_azimuth == 0 else (0 * radial, -radial)
        for letter, data in zip("ZNE", (boxcar, north, east), strict=True):
            data = (data + noise * random.normal(size=data.size)).astype(np.float32)
            sac = SACTrace(data=data, delta=0.1, b=0, a=12, baz=back_azimuth, user0=slowness)
            sac.write(str(tmp_path / f"event{number}.{letter.lower()}"))
    used = events(files=tmp_path).used
    assert sorted(event.name for event in used) == [f"event{number}" for number in range(len(rays))]
    for event in used:
        ratio = event.radial @ boxcar / (event.vertical @ boxcar)
        assert ratio == pytest.approx(7 * event.slowness, abs=0.04)


class _Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("protocol", [0, 2, 5])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_pickle_is_refused_and_never_loaded(tmp_path, protocol, pack):
    stream = as_stream(earthquake(0))
    stream.trap = _Trap(tmp_path / "ran")
    (tmp_path / "data.sac").write_bytes(pack(pickle.dumps(stream, protocol)))
    with pytest.raises(InputError, match=r"pickle.*can run code"):
        events(files=tmp_path / "data.sac")
    assert not (tmp_path / "ran").exists()


def test_a_pattern_that_matches_nothing(tmp_path):
    (tmp_path / "sac_P").mkdir()
    with pytest.raises(InputError, match=r"`files`: no file matches .*sacP.* holds sac_P"):
        events(files=tmp_path / "sacP" / "*.sac")


@pytest.mark.parametrize(
    ("module", "limit", "value"),
    [(files, "MAX_FILES", 8), (files, "MAX_BYTES", 1000), (loading, "MAX_EVENTS", 2)],
)
def test_limits(tmp_path, monkeypatch, module, limit, value):
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(InputError, match="at most"):
        read(station(), tmp_path)


def test_heavy_libraries_wait_until_they_are_needed():
    code = "import sys, transd.inputs; print({'obspy.taup', 'scipy.signal', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_real_station_agrees_with_obspy(real_data):
    used = events(files=real_data / "XA.SA24/sac_P/*.sac").used
    assert len(used) == 9
    stream = obspy.read(real_data / "XA.SA24/sac_P/19970510*")
    stream.detrend("linear").rotate("NE->RT", back_azimuth=stream[0].stats.sac.baz)
    expected = np.array([stream.select(component=letter)[0].data for letter in "ZRT"])
    found = [used[0].vertical, used[0].radial, used[0].transverse]
    np.testing.assert_allclose(found, expected / np.abs(expected[:2]).max(), atol=1e-4)


def test_real_miniseed_agrees_with_the_same_events_as_sac(real_data):
    folder = real_data / "CX.PB01"
    metadata = {"events": folder / "example_events.xml", "stations": folder / "example_inventory.xml"}
    long = {event.name: event for event in events(files=folder / "example_data.mseed", **metadata).used}
    for short in events(files=folder / "minimal_example.tar.gz").used:
        other = long[short.name]
        assert short.slowness == pytest.approx(other.slowness, rel=0.01)
        assert short.back_azimuth == pytest.approx(other.back_azimuth, abs=0.3)
