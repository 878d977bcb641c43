"""Metadata, formats and continuous archives as people have them."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import obspy
import pytest
from click.testing import CliRunner
from obspy.core.inventory import Response
from obspy.taup import TauPyModel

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
from transd.cli import main
from transd.errors import InputError
from transd.inputs import read_events
from transd.inputs.waveforms.rays import first_arrival
from transd.runfile import load_settings
from transd.settings.sources import WaveformSource


def events(**keys):
    return read_events(WaveformSource(**keys))


def described(stream, sensor=None, **keys):
    return events(stream=stream, catalog=catalog(), inventory=sensor or inventory(), **keys)


def amplified(stream, gains):
    for trace, gain in zip(stream, gains * 3, strict=True):
        trace.data = trace.data * gain
    return stream


def init(folder, *options):
    out = folder.parent / "run.toml"
    result = CliRunner().invoke(main, ["init", str(folder), "--out", str(out), "--force", *options])
    return load_settings(out).waveforms if result.exit_code == 0 else result.stderr


@pytest.mark.parametrize("gains", [[1.25e6, 1e6, 0.9e6], [-1e6, 1e6, 1e6], [1e6, -2e6, 1e6], [1.25, 1, 1]])
def test_sensitivities_apply_to_samples_of_any_type(gains):
    stream, sensor = amplified(bare_stream(station()), gains).detrend("demean"), inventory(gains=gains)
    assert_true_motion(described(stream, sensor, orient=False, screen=False).used)
    with pytest.raises(AssertionError):
        assert_true_motion(described(stream, inventory(), orient=False, screen=False).used)


def test_ground_motion_is_not_divided_again():
    sensor = inventory(gains=[2e9, 1e9, 1e9])
    for channel in sensor[0][0]:
        channel.response = Response.from_paz(
            [], [], channel.response.instrument_sensitivity.value, input_units="M/S", output_units="COUNTS"
        )
    assert_true_motion(described(amplified(bare_stream(station()), [1e-6] * 3), sensor).used)
    corrected = amplified(bare_stream(station()), [4e12, 2e12, 2e12]).remove_sensitivity(sensor)
    assert_true_motion(described(corrected, sensor).used)


def test_responses_that_differ_are_evened_out():
    def response(period, gain):
        pole = 2 * np.pi / period * (-1 + 1j) / 2**0.5
        return Response.from_paz(
            [0j, 0j], [pole, pole.conjugate()], gain, input_units="M/S", output_units="COUNTS"
        )

    def recorded(responses):
        stream, sensor = bare_stream(station(span=(-200, 200))), inventory()
        for index, trace in enumerate(stream):
            sensor[0][0][index % 3].response = own = responses[index % 3]
            spectrum = own.get_evalresp_response_for_frequencies(np.fft.rfftfreq(8192, 0.1), "VEL")
            trace.data = np.fft.irfft(np.fft.rfft(trace.data, 8192) * spectrum)[: trace.data.size]
        return described(stream, sensor).used

    alike = recorded([response(5, 1e6)] * 3)
    for one, other in zip(
        recorded([response(120, 3e6), response(5, 1e6), response(30, -1e6)]), alike, strict=True
    ):
        for name in ("vertical", "radial"):
            np.testing.assert_allclose(
                getattr(one, name)[500:-500], getattr(other, name)[500:-500], atol=5e-3
            )


@pytest.mark.parametrize(
    ("scales", "gains", "left"),
    [([5e8, 4e8, 4e8], [5e8, 4e8, 4e8], 1), ([2e-9, 2.5e-9, 2.5e-9], [5e8, 4e8, 4e8], 1)]
    + [([scale, 1, 1], [1.25, 1, 1], 0.8) for scale in (1.25, 0.8)],
)
def test_sac_scale_is_applied_or_left_to_the_sampled_gain(tmp_path, caplog, scales, gains, left):
    traces = [
        changed(sac, data=sac.data * gains[i % 3], scale=scales[i % 3]) for i, sac in enumerate(station())
    ]
    found = read(traces, tmp_path)
    event = found.used[0]
    assert_true_motion(
        [replace(event, radial=event.radial / left, transverse=event.transverse / left)], seeds=[0]
    )
    assert min(abs(np.array(found.sensor.gains) - left)) < 1e-3 and "`scale`" in caplog.text


@pytest.mark.parametrize("on_disk", [False, True])
def test_a_stream_that_obspy_has_rotated(tmp_path, on_disk):
    stream = obspy.Stream()
    for index in range(3):
        own = as_stream(earthquake(index))
        stream += own.rotate("NE->RT", back_azimuth=own[0].stats.sac.baz)
    stream.write(str(tmp_path / "trace.sac"), "SAC")
    assert_true_motion((events(files=tmp_path) if on_disk else events(stream=stream)).used)


@pytest.mark.parametrize(
    "names", [("BHZ", "BHY", "BHX"), ("BH1", "BH2", "BH3"), ("S Z", "S N", "S E"), "321"]
)
def test_channels_of_other_names(tmp_path, names):
    assert_true_motion(
        read([changed(sac, kcmpnm=names[i % 3]) for i, sac in enumerate(station())], tmp_path).used
    )
    stream, codes = bare_stream(station()), list(names) * 3
    for trace, code in zip(stream, codes, strict=True):
        trace.stats.channel = code
    assert_true_motion(
        described(stream, inventory(list(zip(names, (0, 0, 90), (-90, 0, 0), strict=True)))).used
    )


def test_pieces_whose_rates_differ_in_the_seventh_digit():
    stream = bare_stream(station())
    whole = stream.pop(0)
    later = whole.slice(whole.stats.starttime + 70.1)
    later.stats.sampling_rate *= 1 + 3e-6
    assert_true_motion(described(stream + whole.slice(None, whole.stats.starttime + 70) + later).used)


@pytest.mark.parametrize("fill", ["pieces", np.nan, 0])
@pytest.mark.parametrize(("gap", "span"), [((-200, -190), (-190, 350)), ((250, 260), (-250, 250))])
def test_a_gap_far_from_the_onset_only_shortens_the_record(gap, span, fill):
    stream = as_stream(earthquake(0, span=(-250, 350)))
    first, last = (10 * (time + 250) for time in gap)
    if fill == "pieces":
        stream += stream[1].slice(stream[1].stats.starttime + last / 10)
        stream[1].data = stream[1].data[:first]
    else:
        stream[1].data[first:last] = fill
    [event] = described(stream).used
    assert_true_motion([event], seeds=[0])
    assert event.times[[0, -1]] == pytest.approx(span, abs=0.3)


def write_days(folder, name, days=6, hours=24, shift=0.0):
    """The three events within days of noise at 5 Hz. The last file is not miniSEED beyond its ends."""
    rng, stream = np.random.default_rng(0), obspy.Stream()
    start = obspy.UTCDateTime(2010, 2, 28)
    for row, letter in enumerate("ZNE"):
        data = rng.integers(-99, 99, days * 86400 * 5).astype(np.int32)
        for index in range(3):
            onset = obspy.UTCDateTime(2010, 3, 1 + index, 12) + geometry(EPICENTRES[index])[2]
            first = round(5 * (onset - start)) - 1600
            lag = start + first / 5 - onset + 320
            sac = earthquake(index, delta=0.2, span=(-320, 420), lags=[lag] * 3)[row]
            data[first : first + sac.npts] = np.round(1e6 * sac.data)
        codes = {"network": "XX", "station": "ONE", "channel": f"BH{letter}"}
        stream += obspy.Trace(data, codes | {"starttime": start, "delta": 0.2})
    for number in range(days * 24 // hours - bool(shift)):
        begin = start + shift + 3600 * hours * number
        for trace in stream.slice(begin, begin + 3600 * hours - 0.1, nearest_sample=False):
            path = folder / name.format(t=begin, c=trace.stats.channel, n=number)
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                trace.write(file, "MSEED")
    catalog().write(folder.parent / "events.xml", format="QUAKEML")
    inventory().write(folder.parent / "stations.xml", format="STATIONXML")
    return {"events": folder.parent / "events.xml", "stations": folder.parent / "stations.xml"}


@pytest.mark.parametrize(
    ("name", "options", "files"),
    [
        ("{t.year}/XX/ONE/{c}.D/XX.ONE..{c}.D.{t.year}.{t.julday:03}", {}, 9),
        ("day [{n}].{c}.mseed", {}, 9),
        ("all{n}.mseed", {"hours": 12, "shift": 620}, 6),
    ],
    ids=["SDS", "day files", "events across two files"],
)
def test_a_continuous_archive_is_cut(tmp_path, name, options, files):
    keys = write_days(tmp_path / "data/archive", name, **options)
    found = events(files=tmp_path / "data/archive", **keys)
    assert_true_motion(found.used)
    assert (found.left_out, len(found.files)) == ([], files + 2)
    [source] = [source for source in init(tmp_path / "data") if source.phase == "P"]
    assert_true_motion(read_events(source).used)
    assert not isinstance(source.files, list)
    with pytest.raises(InputError, match="continuous data; to cut it, name a QuakeML"):
        events(files=tmp_path / "data/archive")


def test_one_folder_per_event(tmp_path):
    for index in range(3):
        write(earthquake(index), tmp_path / f"data/event {index}")
    write(earthquake(4, epicentre=(35, 20)), tmp_path / "data/too near")
    [source] = init(tmp_path / "data")
    assert source.files == tmp_path / "data/*/*.sac"
    assert_true_motion(read_events(source).used)


def test_a_pick_with_no_label_is_used_by_naming_its_header(tmp_path):
    write(
        [changed(s, t3=s.a if s.cmpinc == 0 else None, a=None, ka=None, o=None) for s in station()],
        tmp_path / "data",
    )
    assert "t3 may mark it" in init(tmp_path / "data")
    assert_true_motion(read_events(*init(tmp_path / "data", "--onset", "T3")).used)
    with pytest.raises(InputError, match="header t4, which `onset` names, is not set"):
        events(files=tmp_path / "data", onset="t4")


def test_the_onset_given_to_init_wins_over_a_stale_marker(tmp_path):
    write([changed(sac, a=sac.a + 4) for sac in station()], tmp_path / "data")
    assert_true_motion(read_events(*init(tmp_path / "data", "--onset", "60")).used)


def test_a_lone_vertical_lacks_horizontals(tmp_path):
    traces = station()[::3]
    for sac in traces:
        sac.reftime += sac.a
    write(traces, tmp_path / "data", "{index}.sac")
    assert "lacks horizontals" in init(tmp_path / "data")


@pytest.mark.parametrize("samples", [1500, 1501])
def test_alphanumeric_sac(tmp_path, samples):
    write([changed(sac, data=sac.data[:samples]) for sac in station()], tmp_path / "data", ascii=True)
    [source] = init(tmp_path / "data")
    assert_true_motion(read_events(source).used)


def test_asdf_brings_its_own_metadata(tmp_path):
    pyasdf = pytest.importorskip("pyasdf")
    (tmp_path / "data").mkdir()
    with pyasdf.ASDFDataSet(str(tmp_path / "data/all.h5"), mpi=False) as store:
        store.add_waveforms(bare_stream(station()), "raw_recording")
        store.add_quakeml(catalog())
        store.add_stationxml(inventory())
    [source] = init(tmp_path / "data")
    assert_true_motion(read_events(source).used)


def test_miniseed_3(tmp_path, monkeypatch):
    pymseed = pytest.importorskip("pymseed")
    traces = pymseed.MS3TraceList()
    for trace in bare_stream(station()):
        code = pymseed.nslc2sourceid(*trace.id.split("."))
        traces.add_data(code, trace.data, "f", 10.0, starttime=trace.stats.starttime.ns)
    traces.to_file(tmp_path / "all.ms3", encoding=pymseed.DataEncoding.FLOAT32, format_version=3)
    keys = {"files": tmp_path, "catalog": catalog(), "inventory": inventory()}
    assert_true_motion(events(**keys).used)
    monkeypatch.setitem(sys.modules, "pymseed", None)
    with pytest.raises(InputError, match=r"all.ms3 is miniSEED 3.*pip install pymseed"):
        events(**keys)


@pytest.mark.parametrize(("letters", "used"), [("NE", 3), ("12", 2)])
def test_stationxml_that_ends_too_early_names_channel_and_date(caplog, letters, used):
    stream, sensor = (
        bare_stream(station()),
        inventory([("BHZ", 0, -90), *zip([f"BH{x}" for x in letters], (0, 90), (0, 0), strict=True)]),
    )
    for trace in stream:
        trace.stats.channel = trace.stats.channel.translate(str.maketrans("NE", letters))
    sensor[0][0][2].end_date = obspy.UTCDateTime(2010, 3, 3)
    found = described(stream, sensor)
    message = f"no epoch of XX.ONE..BH{letters[1]} for 2010-03-03"
    assert len(found.used) == used and message in caplog.text
    assert all(message in item.reason for item in found.left_out)


def test_stationxml_of_another_station_names_channel_and_date():
    sensor = inventory()
    sensor[0][0].code = "TWO"
    with pytest.raises(InputError, match=r"no epoch of XX.ONE..BHZ for 2010-03-01"):
        described(bare_stream(station()), sensor)


def test_an_origin_without_a_depth():
    quakes = catalog()
    quakes[1].origins[0].depth = None
    used = events(stream=bare_stream(station()), catalog=quakes, inventory=inventory()).used
    assert [event.start for event in used] == pytest.approx([-60, -60, -60], abs=4)


def test_a_code_that_two_sites_share_is_named(tmp_path, caplog):
    found = read([changed(sac, stla=12.0) for sac in earthquake(0)] + station()[3:], tmp_path)
    assert (len(found.used), found.station.latitude) == (2, 10)
    assert "stands elsewhere for 2010-03-01" in caplog.text


def test_sv_in_place_of_the_radial():
    times, slowness = np.arange(-60, 90, 0.1), geometry(EPICENTRES[0])[3]
    vertical, radial, _ = motion(times)
    # The free-surface transform of Kennett (1991), with Z up.
    sv = (
        radial * (1 - 2 * (3.4 * slowness) ** 2) / (2 * 3.4 * np.sqrt(3.4**-2 - slowness**2))
        - slowness * 3.4 * vertical
    )
    [event] = events(table=np.c_[times, vertical, sv], slowness=slowness, free_surface_vs=3.4).used
    assert_true_motion([event], seeds=[0])


@pytest.mark.parametrize("phase", ["P", "S"])
def test_interpolated_rays_are_those_of_taup(phase):
    rng, taup = np.random.default_rng(0), TauPyModel("iasp91")
    for distance, depth in zip(rng.uniform(29, 94, 40), rng.uniform(0, 26.5, 40).round(1) ** 2, strict=True):
        true, found = (
            taup.get_travel_times(round(depth, 1), distance, [phase])[0],
            first_arrival(phase, distance, depth),
        )
        assert found.time == pytest.approx(true.time, abs=0.002)
        assert found.slowness == pytest.approx(true.ray_param / 6371, abs=5e-5)


def test_rays_need_taup_only_once_and_survive_a_damaged_cache(tmp_path):
    program = (
        "import sys; from transd.inputs.waveforms.rays import first_arrival; "
        "print(first_arrival('P', 60, 50).time, 'obspy.taup' in sys.modules)"
    )

    def traced():
        cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", program], env=cache, text=True).split()

    time, loaded = traced()
    assert (loaded, traced()) == ("True", [time, "False"])
    damaged = next(tmp_path.rglob("_branch*"))
    damaged.write_bytes(damaged.read_bytes()[:200])
    assert traced() == [time, "True"]
