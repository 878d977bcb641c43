"""Headers that contradict each other, and metadata that change what the records mean."""

import h5py
import numpy as np
import obspy
import pytest
from obspy.core import inventory as stationxml
from obspy.geodetics import gps2dist_azimuth
from obspy.signal.rotate import rotate_zne_lqt

from tests.transd.inputs import station as st
from transd.errors import InputError
from transd.inputs import read_events
from transd.inputs.site import site_of
from transd.records import Station
from transd.settings.inversion import Site
from transd.settings.sources import WaveformSource


def azimuth(sac):
    return gps2dist_azimuth(sac.evla, sac.evlo, sac.stla, sac.stlo)[1]


@pytest.mark.parametrize(
    ("headers", "clash"),
    [
        (lambda sac: {"user1": 21.0, "kuser1": "P"}, "user1 is no slowness"),
        (lambda sac: {"user1": 21.0, "kuser1": "p_IncAng"}, ""),
        (lambda sac: {"baz": azimuth(sac)}, "baz holds the azimuth"),
        (lambda sac: {"baz": (sac.baz + 180) % 360}, "baz "),
        (lambda sac: {"baz": np.radians(sac.baz)}, "baz contradicts"),
        (lambda sac: {"baz": sac.baz - 360}, ""),
        (lambda sac: {"gcarc": 111.19 * sac.gcarc}, "gcarc is in km"),
        (lambda sac: {"gcarc": np.radians(sac.gcarc)}, "gcarc contradicts"),
        (lambda sac: {"stla": sac.stlo + 30, "stlo": sac.stla + 80}, "both contradict"),
    ],
)
def test_a_header_that_the_others_contradict_is_named_and_overruled(tmp_path, caplog, headers, clash):
    st.assert_true_motion(st.read([st.changed(sac, **headers(sac)) for sac in st.station()], tmp_path).used)
    assert clash in caplog.text if clash else not caplog.records


def test_a_labelled_slowness_of_another_distance_is_named(tmp_path, caplog):
    st.read([st.changed(sac, user0=0.11, kuser0="p s/km") for sac in st.station()], tmp_path)
    assert "0.1100 s/km, which is used" in caplog.text


def test_the_elevation_of_pysep_is_in_km(tmp_path):
    traces = [st.changed(sac, kevnm="2010030112000000", user3=30.0, stel=-3.0) for sac in st.station()]
    assert st.read(traces, tmp_path).station.elevation == -3


@pytest.mark.parametrize(("keys", "sign"), [({"incidence": 20}, 1), ({"incidence": "user5"}, -1), ({}, 1)])
def test_records_rotated_to_l_q_and_t(tmp_path, caplog, keys, sign):
    traces = []
    for index in range(3):
        zne = st.earthquake(index)
        rotated = rotate_zne_lqt(*(sac.data for sac in zne), zne[0].baz, 20)
        for sac, letter, data, factor in zip(zne, "LQT", rotated, (1, sign, 1), strict=True):
            traces.append(st.changed(sac, data=factor * data.astype("f4"), kcmpnm=f"BH{letter}", user5=20.0))
    if not keys:
        with pytest.raises(InputError, match="state `incidence`"):
            st.read(traces, tmp_path)
        traces = [st.changed(sac, cmpinc=20.0) if sac.kcmpnm == "BHL" else sac for sac in traces]
    st.assert_true_motion(st.read(traces, tmp_path, **keys).used)
    assert ("reversed" in caplog.text) == (sign < 0)


def from_counts(inventory, gains=(1e6, 1e6, 1e6)):
    stream = st.bare_stream(st.station())
    for index, trace in enumerate(stream):
        trace.data = np.round(trace.data.astype(float) * gains[index % 3])
    return read_events(WaveformSource(stream=stream, catalog=st.catalog(), inventory=inventory))


def test_sensitivities_in_different_units():
    inventory = st.inventory(gains=[1e-3, 1e6, 1e6])
    inventory[0][0][0].response.instrument_sensitivity.input_units = "nm/s"
    st.assert_true_motion(from_counts(inventory).used)
    inventory[0][0][0].response.instrument_sensitivity.input_units = "m/s**2"
    with pytest.raises(InputError, match="different kinds of motion"):
        from_counts(inventory)


def test_sensitivities_at_different_frequencies():
    """One sensor of 120 s, whose horizontals' sensitivity is stated at its corner."""
    inventory, corner = st.inventory(), 2 * np.pi / 120
    poles = [corner * (-1 + 1j) / 2**0.5, corner * (-1 - 1j) / 2**0.5]
    for sensor, frequency in zip(inventory[0][0], (1, 1 / 120, 1 / 120), strict=True):
        size = abs((s := 2j * np.pi * frequency) ** 2 / (s - poles[0]) / (s - poles[1]))
        stage = stationxml.PolesZerosResponseStage(
            1,
            1e6 * size,
            frequency,
            "M/S",
            "COUNTS",
            "LAPLACE (RADIANS/SECOND)",
            frequency,
            [0j, 0j],
            poles,
            1 / size,
        )
        sensitivity = stationxml.InstrumentSensitivity(1e6 * size, frequency, "M/S", "COUNTS")
        sensor.response = stationxml.Response(instrument_sensitivity=sensitivity, response_stages=[stage])
    st.assert_true_motion(from_counts(inventory).used)


def test_the_depth_of_a_sensor_is_read(tmp_path):
    inventory = st.inventory()
    inventory[0][0].elevation = 50
    for sensor in inventory[0][0]:
        sensor.depth, sensor.elevation = 900, -850
    assert site_of(Site(), from_counts(inventory).station) == Site(sensor_depth=0.9)
    found = st.read([st.changed(sac, stdp=400.0) for sac in st.station()], tmp_path).station
    assert site_of(Site(), found).sensor_depth == 0.4
    assert site_of(Site(sensor_depth=0), found).sensor_depth == 0


@pytest.mark.parametrize(
    ("station", "key"),
    [
        (Station("shelf", 31, 35, -0.2), "water_depth"),
        (Station("water as depth", 10, 20, 0, 3.0), "water_depth"),
        (Station("both", 10, 20, -3.0, 3.0), "water_depth"),
        (Station("pole", -89, 0, 2.8), "ice"),
        (Station("summit", 72.6, 321.5, 3.2), "ice"),
    ],
)
def test_a_site_in_doubt_asks_for_its_key(station, key):
    with pytest.raises(InputError, match=key):
        site_of(Site(), station)
    assert site_of(Site(**{key: 0}), station).greatest == (0, 0)


def test_asdf_with_two_versions_of_a_record(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.attrs["file_format"] = "ASDF"
        for index, trace in enumerate(st.bare_stream(st.station())):
            for tag, data in (("raw", trace.data), ("processed", trace.data * (1 + index % 3))):
                item = file.create_dataset(f"Waveforms/XX.ONE/{trace.id}__{index}__{index}__{tag}", data=data)
                item.attrs.update(starttime=trace.stats.starttime.ns, sampling_rate=10.0)
    keys = {"files": path, "catalog": st.catalog(), "inventory": st.inventory()}
    with pytest.raises(InputError, match='as processed and raw; choose, as in tag = "raw"'):
        read_events(WaveformSource(**keys))
    st.assert_true_motion(read_events(WaveformSource(**keys, tag="raw")).used)


def test_alphanumeric_sac_of_version_7(tmp_path):
    pattern = st.write(st.station(span=(-60, 89.9)), tmp_path, ascii=True)
    for path in tmp_path.iterdir():
        lines = path.read_text().splitlines()
        lines[15] = lines[15][:10] + f"{7:10d}" + lines[15][20:]
        path.write_text("\n".join([*lines, *["-12345.0"] * 22, ""]))
    st.assert_true_motion(read_events(WaveformSource(files=pattern)).used)


def test_a_spectrum_is_no_seismogram(tmp_path):
    with pytest.raises(InputError, match="iftype is iamph"):
        st.read([st.changed(sac, iftype="iamph") for sac in st.station()], tmp_path)


def test_day_files_of_miniseed_3_under_any_name(tmp_path):
    pymseed = pytest.importorskip("pymseed")
    for index, trace in enumerate(st.bare_stream(st.station(delta=0.25, span=(-2000, 2000)))):
        traces = pymseed.MS3TraceList()
        source = f"FDSN:XX_ONE__{'_'.join(trace.stats.channel)}"
        traces.add_data(source, trace.data, "f", 4.0, starttime=trace.stats.starttime.ns)
        traces.to_file(str(tmp_path / f"day{index}"), format_version=3, encoding=pymseed.DataEncoding.FLOAT32)
    found = read_events(WaveformSource(files=tmp_path, catalog=st.catalog(), inventory=st.inventory()))
    st.assert_true_motion(found.used)


def test_an_event_that_the_catalogue_has_withdrawn_is_skipped():
    catalog = st.catalog()
    catalog[0].event_type = "not existing"
    source = WaveformSource(stream=st.bare_stream(st.station()), catalog=catalog, inventory=st.inventory())
    assert [obspy.UTCDateTime(event.onset).day for event in read_events(source).used] == [2, 3]
