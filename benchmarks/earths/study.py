"""Are the default intervals right and sharp on three-dimensional Earths?

    python -m benchmarks.earths.study [coverage] [release] [growth] [dips] [--tuning] [--more TOML]

`coverage` inverts twelve stations on each of two cratons, two orogens and one Earth of accreted terranes,
with 4, 40 or 200 P events and a regional Rayleigh curve. Every second station has 80 % of its events from one
side. `release` inverts the same stations with the release. `growth` gives some of them all three numbers of
events, and `dips` takes stations at which the Moho dips by 10° or more. Each is written as files and inverted
by `transd run` on default settings. The same command resumes an interrupted study.

No constant of transd was set on these Earths. `--tuning` uses the two on which they were.
"""

import re
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common.cache import Row, cached_rows
from benchmarks.common.options import add_more, add_studies, parser_for, tag_of
from benchmarks.common.release import RELEASE, checkout
from benchmarks.common.scores import holds
from benchmarks.common.tables import print_table
from benchmarks.earths.cases import EVENTS, Case, inverted, spread_over
from benchmarks.earths.make import EARTHS, TUNING, earth_named

REPORTED = ["craton-101", "orogen-201", "terrane-301", "craton-102", "orogen-202"]
STATIONS_EACH = 12
_APART = "Basement depth"
"""It is scored, but left out of the share of all cases."""


def rows_of(cases: list[Case], more: str) -> list[Row]:
    named = {case.name: case for case in cases}
    return cached_rows(partial(inverted, more=more), named, EARTHS / f"rows-{tag_of(more)}")


def interval_score(score: list[float]) -> float:
    """The width of a 95 % interval, plus 40 times any miss (Gneiting and Raftery 2007)."""
    truth, _, lower, upper = score
    return upper - lower + 40 * max(lower - truth, truth - upper, 0)


def _share(rows: list[Row], words: str) -> str:
    warned = sum(bool(re.search(words, " ".join(row["warnings"]))) for row in rows)
    return f"{warned} of {len(rows)}"


def print_scores(cases: list[Case], rows: list[Row]) -> None:
    scores = {name: np.array([row["scores"][name] for row in rows]) for name in rows[0]["scores"]}
    print_table(
        (f"{len(rows)} stations", "Hold the truth", "Mean error", "Median width", "Mean interval score"),
        (
            (
                name,
                f"{np.mean([*map(holds, s)]):.0%}",
                f"{np.mean(s[:, 1] - s[:, 0]):+.3f}",
                f"{np.median(s[:, 3] - s[:, 2]):.3f}",
                f"{np.mean([*map(interval_score, s)]):.3f}",
            )
            for name, s in scores.items()
        ),
    )
    groups: dict[str, Callable[[Case], bool]] = {"All": lambda case: True}
    for kind in dict.fromkeys(case.earth.split("-")[0] for case in cases):
        groups[kind] = lambda case, kind=kind: kind in case.earth
        groups[f"{kind}, 40 from all sides"] = lambda case, kind=kind: (
            kind in case.earth and case[2:4] == (40, False)
        )
    groups |= {f"{count} events": lambda case, count=count: case.events == count for count in EVENTS}
    groups |= {"All sides": lambda case: not case.one_sided, "One side": lambda case: case.one_sided}
    table = []
    for label, belongs in groups.items():
        own = [row for case, row in zip(cases, rows, strict=True) if belongs(case)]
        moho = np.array([row["scores"]["Moho depth"] for row in own])
        held = [holds(score) for row in own for name, score in row["scores"].items() if name != _APART]
        numbers = (
            np.mean(moho[:, 1] - moho[:, 0]),
            np.median(moho[:, 3] - moho[:, 2]),
            np.mean([*map(interval_score, moho)]),
        )
        warned = (_share(own, words) for words in ("Moho is not resolved", "dip|anisotropy", "do not fit"))
        table.append([label, f"{np.mean(held):.1%}", *(f"{x:.2f}" for x in numbers), *warned])
    headings = (
        "All hold",
        "Moho: mean error",
        "Median width",
        "Mean score",
        "Not resolved",
        "Dip or anisotropy",
        "No fit",
    )
    print_table(("Stations", *headings), table)
    cpu = np.median([row["cpu_seconds"] for row in rows])
    print(
        f"\nConverged: {sum(row['converged'] for row in rows)} of {len(rows)}, in a median of {cpu:.0f} CPU s"
    )


def coverage(earths: list[str], more: str) -> None:
    cases = spread_over(earths, STATIONS_EACH)
    print_scores(cases, rows_of(cases, more))


def release(earths: list[str], more: str) -> None:
    cases = spread_over(earths, STATIONS_EACH)
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor() as pool:
        work = partial(inverted, source=checkout(Path(folder)), keep=EARTHS / RELEASE, more=more)
        theirs = list(pool.map(work, cases))
    print_scores(cases, theirs)
    ours = rows_of(cases, more)
    scores = (
        np.mean([interval_score(row["scores"]["Moho depth"]) for row in rows]) for rows in (ours, theirs)
    )
    cost = np.median(
        [one["cpu_seconds"] / other["cpu_seconds"] for one, other in zip(ours, theirs, strict=True)]
    )
    print(
        f"Over {RELEASE}'s: the Moho's mean interval score {np.divide(*scores):.2f}, the CPU time {cost:.2f}"
    )


def growth(earths: list[str], more: str) -> None:
    """The first events of a station are the same whatever their number."""
    stations = [case for case in spread_over(earths, STATIONS_EACH // 2) if case.events == EVENTS[1]]
    rows = [rows_of([case._replace(events=count) for case in stations], more) for count in EVENTS]
    widths = {
        name: [np.median([np.ptp(row["scores"][name][2:]) for row in own]) for own in rows]
        for name in rows[0][0]["scores"]
    }
    headings = f"Median width at {len(stations)} stations", *(f"{count} events" for count in EVENTS)
    print_table(headings, ((name, *(f"{width:.3f}" for width in own)) for name, own in widths.items()))


def dips(earths: list[str], more: str) -> None:
    """Up to eight stations of each orogen, at even steps through those that qualify."""
    steep = {name: np.flatnonzero(earth_named(name)["dip"] >= 10) for name in earths if "orogen" in name}
    cases = [
        Case(name, int(station), 40)
        for name, own in steep.items()
        for station in own[:: 1 + (own.size - 1) // 8]
    ]
    table, found = [], 0
    for case, row in zip(cases, rows_of(cases, more), strict=True):
        earth, dip, direction = (
            earth_named(case.earth),
            *(row["estimates"][f"moho_{x}"] for x in ("dip", "dip_direction")),
        )
        true, turn = (
            earth["dip"][case.station],
            (direction["median"] - earth["dip_direction"][case.station] + 180) % 360 - 180,
        )
        found += abs(dip["median"] - true) <= 5 and abs(turn) <= 30
        moho = "{:.1f}: {:.1f} ({:.1f} to {:.1f})".format(*row["scores"]["Moho depth"])
        table.append(
            [
                case.name,
                f"{true:.1f}",
                "{median:.1f} ({lower:.1f} to {upper:.1f})".format(**dip),
                f"{turn:+.0f}",
                moho,
            ]
        )
    print_table(("Station", "True dip, °", "Found", "Error of direction", "Moho, km"), table)
    print(f"\nThe dip is within 5° and its direction within 30° at {found} of {len(cases)}")


def main() -> None:
    studies = {study.__name__: study for study in (coverage, release, growth, dips)}
    parser = parser_for(__doc__)
    add_studies(parser, studies)
    add_more(parser)
    parser.add_argument("--tuning", action="store_true")
    options = parser.parse_args()
    earths = TUNING if options.tuning else REPORTED
    for name in earths:
        earth_named(name)
    for name in options.studies:
        studies[name](earths, options.more)


if __name__ == "__main__":
    main()
