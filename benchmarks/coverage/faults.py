"""Can a faulty sensor or event move the answer without a warning, and is a sound station left alone?

    python -m benchmarks.coverage.faults damaged|clean|widths|turned [--seed N] [--more TOML] [--out DIR]

`damaged` inverts every case of ../shared/damage.py on three crusts and at XA.SA24. `clean` screens 50 sound
stations, and `widths` inverts ten with and without screening. `turned` recovers the angles of misoriented
sensors. The same command resumes an interrupted study.
"""

import logging
import re
import runpy
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common.cache import Row, cached_rows
from benchmarks.common.inverting import inverted, written
from benchmarks.common.options import FINAL_SEED, add_more, parser_for, tag_of
from benchmarks.common.paths import DATA
from benchmarks.common.scores import holds, in_words, scores_of
from benchmarks.common.stations import Run
from benchmarks.common.tables import print_table
from testbed.sites import Site, land_cells, typed_sites
from transd.inputs.screening import screened
from transd.problem import prepare
from transd.records import Selection
from transd.runfile import load_settings
from transd.settings.sources import WaveformSource
from transd.synthetics.records import make_events

NAMES = {
    "vertical-gain": "gain of the horizontals over the vertical",
    "weak-horizontal": r"gain of the second horizontal",
    "vertical-sometimes-reversed": "reversed polarity",
    "turned": "seems turned",
    "reinstalled": "changes with time",
    "swapped-horizontals": "swapped",
    "second-earthquake": "second arrival|unlike the others",
    "clipped": "clipped",
    "glitches": "glitch",
    "clock": "clock",
}
"""For each fault, a pattern that matches the warning about it."""
CRUSTS = {"three layers": True, "thin sediment": True, "plateau": False}
"""The crusts whose records are damaged, and whether each has a dispersion curve."""
CRUSTAL = {"Moho depth": 1, "Crustal Vs": 2, "Crustal Vp/Vs": 2}
"""The quantities that are scored, with the decimals to print."""
SCREENING = ("orient", "retime", "screen", "sample_gain")
"""The keys of `[[waveforms]]` that `widths` turns on and off."""


@contextmanager
def station(site: Site, dispersion: bool, events: int, seed: int, noise: float = 0.05) -> Iterator[dict]:
    """The run of a synthetic station, in a folder that is removed afterwards."""
    with written(site, p_events=events, seed=seed, noise=noise) as run:
        folder = run.parent
        curve = {"dispersion": {"file": folder / "rayleigh_phase.txt"}} if dispersion else {}
        yield {"waveforms": {"files": folder / "sac_P"}, "prior": {"attenuation": "none"}} | curve


@contextmanager
def damaged(run: dict, fault: str, seed: int) -> Iterator[dict]:
    script = runpy.run_path(str(DATA.parent / "damage.py"))
    for other in set(NAMES) - {fault}:
        del script["CASES"][other]
    with tempfile.TemporaryDirectory(prefix="transd-") as folder:
        script["damage"](run["waveforms"]["files"], folder, seed)
        yield run | {"waveforms": {"files": Path(folder, fault)}} if fault in NAMES else run


def with_fault(seed: int, more: Run, case: tuple[Site | None, str]) -> Row:
    site, fault = case
    if site is None:
        folder = DATA / "XA.SA24"
        run = {
            "waveforms": {"files": folder / "sac_P"},
            "dispersion": {"file": folder / "rayleigh_phase_GDM52.txt"},
        }
        with damaged(run, fault, seed) as broken:
            return inverted(broken | more)[1]
    with station(site, CRUSTS[site.name], 12, seed) as run, damaged(run, fault, seed) as broken:
        result, row = inverted(broken | more)
    return row | {"scores": scores_of(result, site)}


def is_named(row: Row) -> bool:
    return any(re.search(NAMES[row["name"].split(", ")[1]], warning) for warning in row["warnings"])


def damaged_study(seed: int, more: Run, out: Path) -> None:
    sites = [site for site in typed_sites() if site.name in CRUSTS]
    cases = {f"{site.name}, {fault}": (site, fault) for fault in NAMES for site in sites}
    rows = cached_rows(partial(with_fault, seed, more), cases, out)
    print_table(
        ("Case", *CRUSTAL, "Named"),
        (
            (
                row["name"],
                *(in_words(row["scores"][key], digits) for key, digits in CRUSTAL.items()),
                is_named(row),
            )
            for row in rows
        ),
    )
    held = np.array([[holds(row["scores"][key]) for key in CRUSTAL] for row in rows])
    print(
        f"\nOf {len(rows)}: held {held.sum(axis=0)}, all three {held.all(axis=1).sum()}, named "
        f"{sum(map(is_named, rows))}"
    )
    sound, *rows = cached_rows(
        partial(with_fault, seed, more), {f"XA.SA24, {f}": (None, f) for f in ("sound", *NAMES)}, out
    )
    mohos = [row["estimates"]["moho_depth"]["median"] for row in (sound, *rows)]
    print_table(
        ("Case", f"Moho less the sound station's {mohos[0]:.1f}, km", "Named"),
        (
            (row["name"], f"{moho - mohos[0]:+.1f}", is_named(row))
            for row, moho in zip(rows, mohos[1:], strict=True)
        ),
    )


def screened_clean(seed: int, more: Run, case: tuple[int, Site]) -> Row:
    number, site = case
    events, noise = (8, 12, 25, 40, 60)[number % 5], (0.02, 0.05, 0.1)[number % 3]
    with station(site, False, events, 1000 * seed + number, noise) as run:
        problem = prepare(load_settings(run | more))
    return {
        "events": events,
        "dropped": sum(bool(row.reason) and "min_snr" not in row.reason for row in problem.usage),
        "weak": sum("min_snr" in row.reason for row in problem.usage),
        "warnings": [warning for warning in problem.warnings if warning.startswith("P waveforms")],
        "sediment": site.model.thickness[site.model.vs < 2.8].sum(),
    }


def clean_study(seed: int, more: Run, out: Path) -> None:
    cases = {site.name: (number, site) for number, site in enumerate(land_cells(DATA, 50, seed))}
    rows = cached_rows(partial(screened_clean, seed, more), cases, out)
    events, dropped, weak = (sum(row[key] for row in rows) for key in ("events", "dropped", "weak"))
    print(
        f"{len(rows)} stations, {sum(row['sediment'] > 0.1 for row in rows)} under 100 m of sediment or more"
    )
    print(f"Of {events} events, {dropped} are left out as faulty and {weak} as weak")
    print(f"Stations with a false alarm: {sum(bool(row['warnings']) for row in rows)}")
    print(*(f"{row['name']}: {warning}" for row in rows for warning in row["warnings"]), sep="\n")


def with_and_without(seed: int, more: Run, case: tuple[int, Site, bool]) -> Row:
    number, site, is_on = case
    with station(site, number % 4 < 2, 12, 1000 * seed + number) as run:
        run["waveforms"] |= dict.fromkeys(SCREENING, is_on)
        result, row = inverted(run | more)
    return row | {"scores": scores_of(result, site)}


def widths_study(seed: int, more: Run, out: Path) -> None:
    sites = list(enumerate(land_cells(DATA, 10, seed)))
    cases = {f"{site.name}, {is_on}": (n, site, is_on) for n, site in sites for is_on in (False, True)}
    rows = cached_rows(partial(with_and_without, seed, more), cases, out)
    mohos = np.array([row["scores"]["Moho depth"] for row in rows]).reshape(-1, 2, 4)
    ratios = np.diff(mohos[:, 1, 2:]) / np.diff(mohos[:, 0, 2:])
    print_table(
        ("Site", "Dispersion", "Moho without, km", "With", "Ratio of widths"),
        ((g.name, n % 4 < 2, *(in_words(m, 1) for m in mohos[n]), f"{ratios[n, 0]:.2f}") for n, g in sites),
    )
    alarms = sum(any("gain" in warning for warning in row["warnings"]) for row in rows)
    print(f"\nMedian ratio: {np.median(ratios):.2f}. Warnings about the gain: {alarms}")


def turned_study(seed: int, more: Run, out: Path) -> None:
    """Ten stations on each typed crust, with 20 events and 5 % of noise, turned once or in two epochs."""
    rng, table = np.random.default_rng(seed), []
    for epochs in (1, 2):
        errors = []
        for site in typed_sites() * 10:
            events = make_events(site.model, "P", rng.uniform(0.042, 0.078, 20), rng)
            angles = rng.uniform(-180, 180) + np.r_[0, rng.uniform(20, 340)][:epochs]
            turns = np.exp(-1j * np.radians(np.repeat(angles, 20 // epochs)))
            motions = [(e.radial + 1j * e.transverse) * turn for e, turn in zip(events, turns, strict=True)]
            events = [
                replace(e, radial=m.real, transverse=m.imag) for e, m in zip(events, motions, strict=True)
            ]
            found = [
                epoch.angle for epoch in screened(Selection(events), WaveformSource(), None).sensor.epochs
            ]
            errors.append(abs((found - angles + 180) % 360 - 180).max() if len(found) == epochs else np.inf)
        table.append(
            (
                epochs,
                len(errors),
                np.sum(np.array(errors) <= 3),
                f"{np.median(errors):.1f}",
                f"{max(errors):.1f}",
            )
        )
    print_table(("Epochs", "Stations", "Within 3°", "Median of the greatest error, °", "Greatest"), table)


def main() -> None:
    studies = {"damaged": damaged_study, "clean": clean_study, "widths": widths_study, "turned": turned_study}
    parser = parser_for(__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--seed", type=int, default=FINAL_SEED, help="tune on any seed but the default")
    add_more(parser)
    parser.add_argument("--out", type=Path, default=Path("results/faults"))
    options = parser.parse_args()
    logging.getLogger("transd").addHandler(logging.NullHandler())
    out = options.out / f"{options.study}-{options.seed}-{tag_of(options.more)}"
    studies[options.study](options.seed, tomllib.loads(options.more), out)


if __name__ == "__main__":
    main()
