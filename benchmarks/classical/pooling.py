"""Why do H-V and absolute Vp fail at real stations, and how many stations and events do they need?

The methods run on a three-dimensional craton, whose crust scatters, and on flat layers with the same profile
under each station, the same events and the same noise. Each row is of 8 trials, with other stations and
noise.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import forward
import transd
from benchmarks.common.cache import Row, cached_rows
from benchmarks.common.options import parser_for
from benchmarks.common.paths import ROOT
from benchmarks.common.tables import print_table
from benchmarks.earths.make import earth_named
from benchmarks.earths.simulation import DELTA, RECORD
from benchmarks.earths.stations import Stored, write_events

ARRAYS = [(1, 8, 4), (1, 80, 20), (16, 8, 4), (16, 20, 8)]
"""The numbers of stations, and of the P and the S events at each."""
_TRIALS, _NOISE = 8, 0.05


def flat_records(earth: Stored, station: int, phase: str) -> np.ndarray:
    """The records that the station's own profile would give in flat layers, by wave, component and time."""
    vp, vs = (earth[name][station, :140].astype(float) for name in ("vp", "vs"))
    model = forward.Model(np.r_[np.full(139, 0.5), 0], vp, vs, 0.32 * vp + 0.77)
    frequency, slownesses = np.fft.rfftfreq(2048, DELTA), np.hypot(*earth[f"{phase}_slowness"].T)
    times = model.thickness @ np.sqrt((vp if phase == "P" else vs)[:, None] ** -2 - slownesses**2)
    pulse = np.exp(2j * np.pi * np.outer(times + RECORD[phase][0], frequency) - (frequency / 1.2) ** 2)
    z, r = np.fft.irfft(forward.plane_wave_response(model, slownesses, frequency, phase) * pulse)
    return np.stack([z, r, 0 * r], axis=1)[..., : earth[phase].shape[-1]]


def trial(case: tuple[bool, int, int, int, int], name: str) -> Row:
    is_flat, count, p_events, s_events, seed = case
    earth, stations = earth_named(name, "PS"), np.random.default_rng(seed).permutation(49)[:count]
    with tempfile.TemporaryDirectory(prefix="transd-") as folder:
        for station in stations:
            for phase, events in (("P", p_events), ("S", s_events)):
                if is_flat:
                    earth[phase][:, station] = flat_records(earth, station, phase)
                write_events(earth, station, Path(folder, f"{station}"), phase, events, None, _NOISE, seed)
        own = {"channels": f"XX.S{stations[0]:02d}.*"}
        run: dict = {"waveforms": [own | {"files": f"{folder}/*/sac_{p}/*.sac", "phase": p} for p in "PS"]}
        run |= {"neighbours": {"radius": 100}} if count > 1 else {}
        row: Row = {
            "true": 1
            / np.mean(1 / earth["vp"][stations[0], earth["depth"] < earth["moho"][stations[0]]].astype(float))
        }
        for method in (transd.hv, transd.absolute_vp):
            try:
                found = method(run)
                row[method.__name__] = [
                    found["vp"].item(),
                    *found["vp_interval"].values,
                    found.attrs["reliable"],
                ]
            except transd.InputError:
                row[method.__name__] = [np.nan, np.nan, np.nan, 0]
    return row


def cells(rows: list[Row], method: str) -> list[str]:
    true, (vp, low, high, reliable) = (
        [row["true"] for row in rows],
        np.transpose([row[method] for row in rows]),
    )
    held = np.sum((low <= true) & (true <= high))
    return [
        f"{np.sqrt(np.nanmean((vp - true) ** 2)):.2f}",
        f"{np.nanmedian(high - low):.2f}",
        f"{held}",
        f"{reliable.sum():.0f}",
    ]


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("--earth", default="craton-101")
    name, table = parser.parse_args().earth, []
    for array in ((is_flat, *array) for is_flat in (True, False) for array in ARRAYS):
        cases = {f"{name} {array} {seed}": (*array, seed) for seed in range(_TRIALS)}
        rows = cached_rows(partial(trial, name=name), cases, ROOT / "results" / "pooling")
        table.append(
            ["Flat" if array[0] else "3-D", *array[1:], *cells(rows, "hv"), *cells(rows, "absolute_vp")]
        )
    columns = ("rms error of Vp", "width", "held", "reliable")
    print_table(
        ["Earth", "Stations", "P", "S", *(f"{m}: {c}" for m in ("H-V", "Vp") for c in columns)], table
    )
