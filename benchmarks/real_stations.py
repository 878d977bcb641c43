"""Every real station on land, on default settings; and halves of the richest ones against each other.

    python -m benchmarks.real_stations table|halves [STATION ...] [--more TOML] [--out DIR]

Given again, the command goes on where it was.
"""

import argparse
import tomllib
import zlib
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import obspy

from benchmarks.real_ground import DATA, Row, each, inverted
from benchmarks.timing import print_table
from transd.posterior.quantities import pooled

Run = dict[str, Any]
RF, WAVES = "receiver_functions", "waveforms"
GDM52 = "rayleigh_phase_GDM52.txt"
_HYB = {"slowness": 0.06, "rotation": "PSV", "bandpass": [0.05, 0.5]}
_PB01 = {"events": "example_events.xml", "stations": "example_inventory.xml"}
# Folder, section, files, what the files do not say, and the dispersion file.
STATIONS: dict[str, tuple[str, str, str, Run, str | None]] = {
    **{f"XA.SA{n}": (f"XA.SA{n}", WAVES, "sac_P/*.sac", {}, GDM52) for n in (24, 25, 30, 31, 37, 55, 56, 78)},
    "G.HYB": ("G.HYB-rf", RF, "rf_hyb.dat", _HYB, GDM52),
    "SNU": ("SNU-cps", RF, "rf/*", {"gauss": 2.5}, "nnall.dsp"),
    "TA.Z16A": ("TA.Z16A-ears", RF, "rf/*", {}, None),
    "TA.Q20A": ("TA.Q20A-ears", RF, "rf/*", {}, GDM52),
    "CB.MDJ": ("CB.MDJ", RF, "rf/*", {"convention": "hk"}, GDM52),
    "IU.HRV": ("IU.HRV", RF, "rf/*", {}, GDM52),
    "KUL": ("KUL-hk", RF, "*.[rt]i", {"convention": "hk"}, None),
    "CH.GIMEL": ("CH.GIMEL", WAVES, "sac_P/*", {}, GDM52),
    "EC.PUYO": ("EC.PUYO", WAVES, "sac_P/*", {"free_surface_vs": 3.36}, GDM52),
    "NL.OPLO": ("NL.OPLO", WAVES, "00_eq_data.h5", {}, None),
    "CX.PB01": ("CX.PB01", WAVES, "example_data.mseed", _PB01, GDM52),
}
RICH = ("TA.Z16A", "TA.Q20A", "CB.MDJ", "CH.GIMEL", "EC.PUYO")
"""Those with 30 events or more."""
RANDOM_SPLITS = 4
QUANTITIES = {"moho_depth": 1, "crust_vpvs": 2}


def run_of(station: str, data: Path) -> Run:
    name, section, pattern, keys, curve = STATIONS[station]
    folder = data / name
    files = sorted(folder.glob(pattern))
    keys = {key: folder / value if key in ("events", "stations") else value for key, value in keys.items()}
    return {section: {"files": files} | keys} | ({"dispersion": {"file": folder / curve}} if curve else {})


def halves_of(run: Run) -> dict[str, Run]:
    """Four splits at random, and one along the line through the station that parts the events most evenly."""
    section = RF if RF in run else WAVES
    events = defaultdict(list)
    for path in run[section]["files"]:
        header = obspy.read(path, headonly=True)[0].stats.sac
        events[round(header.baz, 2), round(header.gcarc, 2)].append(path)
    back_azimuths, files = np.array([key[0] for key in events]), list(events.values())
    sides = [(back_azimuths - line) % 360 < 180 for line in range(180)]
    rng = np.random.default_rng(0)
    splits = {f"random {n + 1}": rng.permutation(len(files)) % 2 == 0 for n in range(RANDOM_SPLITS)}
    splits["back azimuth"] = min(sides, key=lambda side: abs(side.mean() - 0.5))
    return {
        f"{name} {half}": {
            section: run[section] | {"files": [p for i in np.flatnonzero(side) for p in files[i]]}
        }
        for name, first in splits.items()
        for half, side in (("a", first), ("b", ~first))
    }


def described(more: Run, keep: Path | None, case: tuple[str, Run]) -> Row:
    name, run = case
    for section, keys in more.items():
        if section in run or section not in (RF, WAVES, "dispersion"):
            run = run | {section: run.get(section, {}) | keys}
    result, row = inverted(run, keep and keep / f"{name}.nc")
    about = next(iter(result["observed_data"].data_vars.values())).attrs
    return row | {
        "values": {key: pooled(result["posterior"].dataset[key])[::4].tolist() for key in QUANTITIES},
        "events": int(np.sum(result["events"]["reason"].values == "")),
        "scattering": f"{about['concentration']:.1f} × {about['redundancy']:.1f}",
    }


def in_words(row: Row, name: str, digits: int) -> str:
    return "{median:.{0}f} ({lower:.{0}f} to {upper:.{0}f})".format(digits, **row["estimates"][name])


def print_stations(rows: list[Row]) -> None:
    print_table(
        (
            "Station",
            "Events",
            "Moho, km",
            "Vp/Vs",
            "Basement, km",
            "Interfaces",
            "Scattering",
            "R-hat",
            "CPU s",
        ),
        (
            (
                row["name"],
                row["events"],
                *(
                    in_words(row, *pair)
                    for pair in (QUANTITIES | {"basement_depth": 1, "n_interfaces": 0}).items()
                ),
                row["scattering"],
                f"{row['largest_rhat'] or np.inf:.2f}",
                f"{row['cpu_seconds']:.0f}",
            )
            for row in rows
        ),
    )
    print("", *(f"{row['name']}: {warning}" for row in rows for warning in row["warnings"]), sep="\n")


def print_halves(rows: list[Row]) -> None:
    """Two halves agree where the central 95 % of the differences between their draws holds 0."""
    table, tally = [], defaultdict(list)
    for one, other in zip(rows[::2], rows[1::2], strict=True):
        table.append([one["name"].removesuffix(" a")])
        agreements = []
        for key, digits in QUANTITIES.items():
            low, high = np.quantile(
                np.subtract.outer(one["values"][key], other["values"][key]), [0.025, 0.975]
            )
            agreements.append(low <= 0 <= high)
            table[-1] += [
                in_words(one, key, digits),
                in_words(other, key, digits),
                "yes" if agreements[-1] else "no",
            ]
        tally["at random" if "random" in one["name"] else "by back azimuth"].append(
            [*agreements, all(agreements)]
        )
    print_table(("Split", "Moho, km", "", "Agree", "Vp/Vs", "", "Agree"), table)
    print_table(
        ("Splits", "Number", "Moho agrees", "Vp/Vs agrees", "Both"),
        ((kind, len(counts), *np.sum(counts, axis=0)) for kind, counts in tally.items()),
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=["table", "halves"])
    parser.add_argument("stations", nargs="*")
    parser.add_argument("--more", default="", help="lines to add to each run file, parted by semicolons")
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--out", type=Path, default=Path("results/real-stations"))
    parser.add_argument("--keep", action="store_true", help="keep each posterior.nc")
    options = parser.parse_args()
    names = options.stations or (STATIONS if options.study == "table" else RICH)
    runs = {name: run_of(name, options.data) for name in names}
    if options.study == "halves":
        runs = {
            f"{name}, {split}": half for name, run in runs.items() for split, half in halves_of(run).items()
        }
    out = options.out / f"{options.study}-{zlib.crc32(options.more.encode()):x}"
    work = partial(described, tomllib.loads(options.more.replace(";", "\n")), out if options.keep else None)
    rows = each(work, {name: (name, run) for name, run in runs.items()}, out)
    (print_stations if options.study == "table" else print_halves)(rows)


if __name__ == "__main__":
    main()
