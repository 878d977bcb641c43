"""What do default settings give at each real station on land, and do halves of a station's events agree?

    python -m benchmarks.real_data.stations table|halves [STATION ...] [--splits N] [--more TOML] [--out DIR]

`table` inverts every station. `halves` splits the events of the stations that have 30 or more, and inverts
each half without dispersion. The same command resumes an interrupted study.
"""

import tomllib
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import obspy

from benchmarks.common.cache import Row, cached_rows, folder_for
from benchmarks.common.inverting import inverted
from benchmarks.common.options import add_more, parser_for, tag_of
from benchmarks.common.paths import DATA
from benchmarks.common.stations import RF, RICH, STATIONS, WAVES, Run, run_of
from benchmarks.common.tables import print_table
from transd.posterior.quantities import pooled

QUANTITIES = {"moho_depth": 1, "crust_vpvs": 2}
"""The quantities that are compared, with the decimals to print."""


def halves_of(run: Run, count: int) -> dict[str, Run]:
    """The runs of both halves of so many random splits, and of the most even split by back azimuth."""
    section = RF if RF in run else WAVES
    events = defaultdict(list)
    for path in run[section]["files"]:
        header = obspy.read(path, headonly=True)[0].stats.sac
        events[round(header.baz, 2), round(header.gcarc, 2)].append(path)
    back_azimuths, files = np.array([key[0] for key in events]), list(events.values())
    sides = [(back_azimuths - line) % 360 < 180 for line in range(180)]
    rng = np.random.default_rng(0)
    splits = {f"random {n + 1}": rng.permutation(len(files)) % 2 == 0 for n in range(count)}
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
        "scattering": f"{about['error_scattering']:.3f}",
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
            "Whiteness, p",
            "Scattering",
            "R-hat",
            "CPU s",
        ),
        (
            (
                row["name"],
                row["events"],
                *(in_words(row, *pair) for pair in (QUANTITIES | {"basement_depth": 1}).items()),
                f"{next(iter(row['fits'].values()))['p_value']:.2g}",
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
    parser = parser_for(__doc__)
    parser.add_argument("study", choices=["table", "halves"])
    parser.add_argument("stations", nargs="*")
    parser.add_argument("--splits", type=int, default=4, help="the number of random splits")
    add_more(parser)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--out", type=Path, default=Path("results/real-stations"))
    parser.add_argument("--keep", action="store_true", help="keep each posterior.nc")
    options = parser.parse_args()
    names = options.stations or (STATIONS if options.study == "table" else RICH)
    runs = {name: run_of(name, options.data) for name in names}
    if options.study == "halves":
        runs = {
            f"{name}, {split}": half
            for name, run in runs.items()
            for split, half in halves_of(run, options.splits).items()
        }
    out = options.out / f"{options.study}-{tag_of(options.more)}"
    work = partial(
        described, tomllib.loads(options.more), folder_for(described, out) if options.keep else None
    )
    rows = cached_rows(work, {name: (name, run) for name, run in runs.items()}, out)
    (print_stations if options.study == "table" else print_halves)(rows)


if __name__ == "__main__":
    main()
