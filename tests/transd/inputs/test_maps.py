import logging

import numpy as np
import pytest
import xarray as xr

from transd import InputError, inputs
from transd.errors import NoData
from transd.records import Station
from transd.settings.sources import DispersionSource

PERIODS, PLACE = np.array([8.0, 12.5, 40.0]), (-26.3, -0.7)


def speed(period, latitude, longitude):
    """A plane, which linear and bilinear interpolation reproduce."""
    return 3 + period / 50 + 0.01 * latitude + 0.002 * ((longitude + 180) % 360 - 180)


def maps(longitudes):
    grid = xr.Dataset(
        coords={"period": PERIODS, "latitude": np.arange(-20.0, -33, -2), "longitude": longitudes}
    )
    return grid.assign(phase_velocity=speed(*grid.coords.values()))


def read(pattern, place=PLACE, **keys):
    (curve,) = inputs.read_map(DispersionSource(map=pattern, **keys), [Station(), Station("A", *place)]).used
    return curve


def assert_true(curve, place=PLACE):
    np.testing.assert_allclose([curve.period, curve.speed], [PERIODS, speed(PERIODS, *place)], rtol=1e-5)


def write_text(folder, name, nodes, line="{lon} {lat} {v}", head="", encoding="utf-8"):
    for period in PERIODS:
        rows = (
            line.format(lon=x, lat=y, v=speed(period, y, x), m=1000 * speed(period, y, x)) for x, y in nodes
        )
        (folder / name.format(period)).write_text(head + "\n".join(rows), encoding=encoding)
    return folder / "*"


GRID = [(x, y) for x in (-4.0, -2.0, 0.0, 2.0) for y in (-30.0, -28.0, -26.0, -24.0)]


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize(
    "longitudes", [np.arange(0, 360, 2.0), np.arange(-180, 181, 2.0), np.arange(350, 365, 2.0) % 360]
)
def test_netcdf_in_any_range_of_longitude(tmp_path, longitudes, engine):
    maps(longitudes).to_netcdf(tmp_path / "map.nc", engine=engine)
    assert_true(read(tmp_path / "map.nc"))
    assert_true(read(tmp_path / "map.nc", (0, 0), position=(-26.3, 359.3)))


def test_netcdf_with_other_names_units_and_kinds(tmp_path):
    own = (
        1000 * maps(np.arange(-4.0, 4))["phase_velocity"].rename(latitude="lat", longitude="lon").transpose()
    )
    own = own.assign_attrs(units="m/s").assign_coords(period=1 / PERIODS).rename(period="frequency")
    fields = {
        "love_group": own,
        "love_group_std": (0 * own + 20).assign_attrs(units="m/s"),
        "rayleigh_group": own + 99,
    }
    xr.Dataset(fields).to_netcdf(path := tmp_path / "map.nc", engine="scipy")
    assert_true(curve := read(path, wave="love"))
    assert (curve.wave, curve.velocity, curve.error) == ("love", "group", pytest.approx(0.02))
    with pytest.raises(InputError, match="choose its velocity with `variable`"):
        read(path)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("R_{:g}s.txt", {}),
        ("model2_c{:05.1f}.xyz", {}),
        ("{:g}", {"line": "{lat},{lon},{m}", "head": "Lat,Lon,Velocity (m/s)\n", "encoding": "utf-8-sig"}),
    ],
)
def test_one_text_file_for_each_period(tmp_path, name, options):
    assert_true(read(write_text(tmp_path, name, [(x % 360, y) for x, y in GRID], **options)))


def test_scattered_nodes(tmp_path):
    nodes = np.array(GRID) + np.random.default_rng(0).uniform(-0.3, 0.3, (16, 2))
    assert_true(read(pattern := write_text(tmp_path, "{:g}s.txt", nodes)))
    with pytest.raises(NoData, match="off the map"):
        read(pattern, (-26, 3))


@pytest.mark.parametrize("place", [(-23.9, 0), (-26, 2.1), (-26, 179), (-29, -3)])
def test_nothing_is_extrapolated_or_read_across_a_hole(tmp_path, place):
    with pytest.raises(NoData, match="lies off the map or in a gap"):
        read(write_text(tmp_path, "{:g}s.txt", GRID[1:]), place)


def test_a_blank_period_is_left_out_with_a_warning(tmp_path, caplog):
    grid = maps(np.arange(-4.0, 4))
    grid["phase_velocity"].loc[8.0, -26.0, 0.0] = -999
    grid.to_netcdf(tmp_path / "map.nc", engine="scipy")
    with caplog.at_level(logging.WARNING):
        assert read(tmp_path / "map.nc").period.tolist() == [12.5, 40]
    assert "off the map at 8 s" in caplog.text


@pytest.mark.parametrize(
    ("name", "line", "message"),
    [
        ("{:g}s.txt", "{lon} {lat} {m}", "m/s"),
        ("{:g}s.txt", "{lon} {lat} -1.5", "anomalies"),
        ("{:g}s.txt", "{lon} {lat} {v} 2", "Name any others"),
        ("{:g}s.txt", "{lon} {m} {v}", "latitudes beyond"),
        ("{0:g}_{0:g}.txt", "{lon} {lat} {v}", "must give the period"),
    ],
)
def test_a_doubt_is_named(tmp_path, name, line, message):
    with pytest.raises(InputError, match=message):
        read(write_text(tmp_path, name, GRID, line))


def test_gdm52_gives_the_curve_that_was_published_with_a_station(real_data):
    curve = read(real_data / "GDM52-maps/rayleigh_phase.nc", (-27.8833, 24.2365))
    period, velocity = np.loadtxt(real_data / "XA.SA24/rayleigh_phase_GDM52.txt").T
    np.testing.assert_allclose([curve.period, curve.speed], [period, velocity], atol=0.002)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("grpvel_{:g}s.xyz", ("rayleigh", "group", 0)),
        ("L_U_{:g}s.xyz", ("love", "group", 0)),
        ("R{:g}.xyz", ("rayleigh", "phase", 0)),
        ("rayleigh_overtone1_{:g}s.txt", ("rayleigh", "phase", 1)),
        ("rayleigh_fundamental_mode_{:g}s.txt", ("rayleigh", "phase", 0)),
    ],
)
def test_names_say_the_kind_of_curve(tmp_path, name, kind):
    assert_true(curve := read(write_text(tmp_path, name, GRID)))
    assert (curve.wave, curve.velocity, curve.mode) == kind


def test_other_variables_are_neither_axes_nor_errors_of_the_velocity(tmp_path):
    c = maps(np.arange(-4.0, 4))["phase_velocity"]
    others = dict.fromkeys(["lateral_resolution", "perturbation", "u", "u_unc"], 0 * c + 0.1)
    xr.Dataset({"c": c} | others).to_netcdf(path := tmp_path / "map.nc", engine="scipy")
    assert_true(curve := read(path, velocity="phase"))
    assert curve.error is None
    with pytest.raises(InputError, match="is phase, and not group"):
        read(path, variable="c", velocity="group")
