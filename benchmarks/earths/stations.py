"""Writes a station of a three-dimensional Earth as people have them: SAC files and a Rayleigh curve."""

from functools import cache
from pathlib import Path

import numpy as np
from obspy.io.sac import SACTrace
from obspy.taup import TauPyModel

import forward
from benchmarks.earths.simulation import DELTA, RECORD

Stored = dict[str, np.ndarray]
"""An Earth as `make.earth_named` gives it."""

PERIODS = np.array([8, 10, 12, 15, 18, 22, 26, 30, 35, 40, 50, 60, 80, 100, 125.0])
_DISPERSION_ERROR = 0.02
_SAMPLES, _ONSET, _KEPT = 4096, 600, 1300
"""The length of the transforms, the sample of the onset, and the length of a file."""
_KM_PER_DEGREE = 111.19


def back_azimuths(earth: Stored, phase: str) -> np.ndarray:
    north, east = earth[f"{phase}_slowness"].T
    return np.degrees(np.arctan2(-east, -north)) % 360


def write_events(
    earth: Stored,
    station: int,
    folder: Path,
    phase: str,
    count: int,
    side: float | None = None,
    noise: float = 0.05,
    seed: int = 0,
) -> None:
    """Events take the simulated directions in turn, each with a new source and new microseismic noise.

    All stations of one `seed` share their sources, and the first events of a greater `count` are those of a
    smaller one. With `side`, four of every five come from within 50° of that back azimuth. `noise` is the
    median rms over the incident wave's peak.
    """
    shared, own = (np.random.default_rng([seed, ord(phase), key]) for key in (0, station + 1))
    order = shared.permutation(len(earth[phase]))
    chosen = np.resize(order, count)
    if side is not None:
        near = order[abs((back_azimuths(earth, phase)[order] - side + 180) % 360 - 180) <= 50]
        is_near = np.arange(count) % 5 != 3
        chosen[is_near], chosen[~is_near] = np.resize(near, is_near.sum()), chosen[: np.sum(~is_near)].copy()
    frequency = np.fft.rfftfreq(_SAMPLES, DELTA)
    power = (1 + 30 * np.exp(-(((frequency - 0.17) / 0.06) ** 2))) / (1 + (frequency / 0.8) ** 4)
    (folder / f"sac_{phase}").mkdir(parents=True, exist_ok=True)
    for event, wave in enumerate(chosen):
        pulse = np.convolve(shared.normal(size=shared.integers(3, 30)), np.hanning(4 if phase == "P" else 12))
        source = np.fft.rfft(np.r_[np.zeros(_ONSET + round(RECORD[phase][0] / DELTA)), pulse], _SAMPLES)
        z, r, t = np.fft.irfft(np.fft.rfft(earth[phase][wave, station].astype(float), _SAMPLES) * source)
        level, header = (
            noise * shared.lognormal(0, 0.6) * np.abs([z, r]).max(),
            _header(earth, station, phase, wave),
        )
        header |= {"nzyear": 2010 + event // 360, "nzjday": event % 360 + 1}
        away = (r + 1j * t) * np.exp(1j * np.radians(header["baz"] + 180))
        for name, x, azimuth, incidence in (
            ("Z", z, 0, 0),
            ("N", away.real, 0, 90),
            ("E", away.imag, 90, 90),
        ):
            x = x + level * np.fft.irfft(
                np.fft.rfft(own.normal(size=_SAMPLES)) * np.sqrt(power / power.mean())
            )
            channel = {"kcmpnm": f"BH{name}", "cmpaz": azimuth, "cmpinc": incidence}
            trace = SACTrace(data=x[:_KEPT].astype("f4"), **channel, **header)
            trace.write(str(folder / f"sac_{phase}/{event:04d}.BH{name}.sac"))


def _header(earth: Stored, station: int, phase: str, wave: int) -> dict[str, float | str]:
    """The SAC header of a wave from an earthquake 30 km deep, at a station near latitude and longitude 0."""
    position, slowness = earth["stations"][station], earth[f"{phase}_slowness"][wave]
    slownesses, distances, times = _rays(phase)
    distance, time = (np.interp(np.hypot(*slowness), slownesses, values) for values in (distances, times))
    back_azimuth, time = back_azimuths(earth, phase)[wave], time + slowness @ position
    d, b = np.radians([distance, back_azimuth])
    return {
        **{"delta": DELTA, "b": time - _ONSET * DELTA, "a": time, "ka": phase, "o": 0.0, "iztype": "io"},
        **{"nzhour": 12 * (phase == "S"), "nzmin": 0, "nzsec": 0, "nzmsec": 0},
        "evla": np.degrees(np.arcsin(np.sin(d) * np.cos(b))),
        "evlo": np.degrees(np.arctan2(np.sin(b) * np.sin(d), np.cos(d))),
        **{"evdp": 30.0, "gcarc": distance, "baz": back_azimuth, "knetwk": "XX", "kstnm": f"S{station:02d}"},
        **{"stla": position[0] / _KM_PER_DEGREE, "stlo": position[1] / _KM_PER_DEGREE},
    }


@cache
def _rays(phase: str) -> tuple[list[float], np.ndarray, list[float]]:
    """Slowness, distance and time in iasp91, by rising slowness."""
    distances, model = np.arange(90, 29, -5.0), TauPyModel("iasp91")
    arrivals = [model.get_travel_times(30, distance, [phase])[0] for distance in distances]
    return [a.ray_param / 6371 for a in arrivals], distances, [a.time for a in arrivals]


def write_curve(earth: Stored, station: int, path: Path, seed: int = 0) -> None:
    """Write the Rayleigh phase velocities of the mean profile of the region, as tomography gives them."""
    vp, vs = (1 / np.mean(1 / earth[f"regional_{v}"].astype(float).reshape(-1, 2), 1) for v in ("vp", "vs"))
    model = forward.Model(np.r_[np.ones(vs.size - 1), 0], vp, vs, 0.32 * vp + 0.77)
    error = np.full(PERIODS.size, _DISPERSION_ERROR)
    velocity = np.random.default_rng([seed, station]).normal(
        forward.dispersion(model, PERIODS, spherical=True), error
    )
    np.savetxt(path, np.c_[PERIODS, velocity, error], "%.4f")
