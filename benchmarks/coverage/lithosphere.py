"""Is the mantle right to 300 km, and are its discontinuities found and told from gradients?

Each station lies on a spherical, attenuating Earth with a 410 and a 660, whose profile is smooth and whose Q
is not the prior's. It has 100 P and 30 S events at 20 and 10 distances and a Rayleigh curve to 150 s, and is
inverted on defaults. Its seismograms come from the reflectivity solver, which the sampler does not use, on
thin slices down to 760 km. The curve comes from the product's solver, which tests compare with other codes.

  drops       every second station has a drop of 3 to 6 % within 5 km, at 70 to 130 km
  sharpness   a drop of 5 %, over 5 km or over 50 km
"""

import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import forward
from benchmarks.common.cache import Row, cached_rows
from benchmarks.common.inverting import inverted
from benchmarks.common.options import FINAL_SEED, add_more, parser_for, tag_of
from benchmarks.common.paths import ROOT
from benchmarks.common.tables import print_table
from transd.earth import ak135_mantle
from transd.posterior.quantities import pooled
from transd.records import Event, Phase
from transd.synthetics.files import travel_times, write_station
from transd.synthetics.records import make_curve, make_events

BANDS = [(top, top + 50) for top in range(50, 300, 50)]
_EVENTS: dict[Phase, tuple[int, tuple[float, float]]] = {"P": (100, (32, 92)), "S": (30, (58, 80))}
"""The number of events of each phase, and their distances."""
_RECORD = {"P": (-60.0, 240.0), "S": (-150.0, 100.0)}


class Station(NamedTuple):
    seed: int
    drop: float
    """The fraction by which Vs drops."""
    thickness: float

    @property
    def depth(self) -> float:
        return np.random.default_rng([self.seed, 1]).uniform(70, 130)

    def model(self) -> forward.Model:
        """A crust of three layers, over a mantle that passes smoothly from its own lid into ak135."""
        rng, half = np.random.default_rng([self.seed, 0]), self.thickness / 2
        moho, d410, d660 = rng.uniform([30, 400, 650], [44, 420, 670])
        crust = np.array([rng.uniform(1, 3), rng.uniform(0.35, 0.55) * moho, moho])
        ramp = np.linspace(self.depth - half, self.depth + half, 6 + int(half) // 2)
        slices = np.r_[np.arange(moho + 4, 400, 4), np.arange(430, 761, 20)]
        bottoms = np.unique(np.r_[crust, ramp, slices, d410, d660].round(2))
        thickness = np.diff(bottoms, prepend=0)
        z = np.r_[bottoms - thickness / 2, 770]
        vp, vs, density = ak135_mantle(np.interp(z, [0, 350, d410, d660, 770], [0, 350, 410, 660, 770]))
        lid, asthenosphere, deep = rng.uniform([0, -0.02, -0.015], [0.045, 0.015, 0.015])
        anomaly = np.interp(z, [moho, rng.uniform(70, 130), 260, 400], [lid, lid, asthenosphere, deep])
        dropped = np.interp(z, [ramp[0], ramp[-1], ramp[-1] + 30, 330], [0, 1, 1, 0])
        anomaly = (1 + anomaly) * (1 - self.drop * dropped) - 1
        vp, vs = vp * (1 + 0.7 * anomaly), vs * (1 + anomaly)
        vs[:3] = rng.uniform([2.9, 3.4, 3.7], [3.3, 3.6, 3.95])
        vp[:3] = vs[:3] * rng.uniform(1.70, 1.82)
        density[:3] = 0.32 * vp[:3] + 0.77
        least, top = np.exp(rng.uniform(np.log(50), np.log(180))), rng.uniform(80, 160)
        qs = 1 / np.interp(z, [moho, top, top + 40, 250, 400], 1 / np.array([500, 300, least, least, 160]))
        return forward.Model(np.r_[thickness, 0], vp, vs, density, qp=2.25 * qs, qs=qs)

    def events(self, phase: Phase, rng: np.random.Generator) -> list[Event]:
        count, distances = _EVENTS[phase]
        distance, _, slowness = travel_times(phase)
        slownesses = np.interp(
            np.resize(rng.uniform(*distances, min(count // 3, 20)), count), distance, slowness
        )
        shells = forward.flattened(self.model(), 20)
        return make_events(shells, phase, slownesses, rng, record=_RECORD[phase], delta=0.2)

    def write(self, folder: Path, more: str) -> Path:
        rng = np.random.default_rng([self.seed, 2])
        groups: list = [(self.events(phase, rng), {}) for phase in _EVENTS]
        curve = make_curve(self.model(), np.geomspace(10, 150, 20).round(1), rng, noise=0.02)
        run = write_station(folder, self.model(), groups, [curve], {}, force=True)
        run.write_text(f"{run.read_text()}\n{more}\n")
        return run


def scored(station: Station, more: str) -> Row:
    with tempfile.TemporaryDirectory(prefix="transd-") as folder:
        result, row = inverted(station.write(Path(folder), more))
    model, depth = station.model(), result["posterior/depth"].values
    true, vs = model.vs[np.searchsorted(model.interfaces, depth)], pooled(result["posterior/vs"])
    row["bands"] = [
        [true[inside].mean(), *np.quantile(vs[:, inside].mean(axis=1), [0.5, 0.025, 0.975])]
        for inside in ((top <= depth) & (depth < bottom) for top, bottom in BANDS)
    ]
    return row | station._asdict() | {"depth": station.depth, "moho": model.interfaces[2]}


def nearest_drop(row: Row, within: float) -> Row | None:
    drops = [
        d for d in row["discontinuities"] if d["change"] < 0 and abs(d["depth"] - row["depth"]) <= within
    ]
    return min(drops, key=lambda drop: abs(drop["depth"] - row["depth"]), default=None)


def print_bands(rows: list[Row]) -> None:
    true, median, low, high = np.transpose([row["bands"] for row in rows])
    holds, errors = (low <= true) & (true <= high), median - true
    table = [["Vs at", "Held", "Median width (km/s)", "Mean error", "Rms error"]]
    for (top, bottom), held, width, error in zip(BANDS, holds, high - low, errors, strict=True):
        numbers = np.median(width), error.mean(), np.sqrt(np.mean(error**2))
        table.append(
            [f"{top} to {bottom} km", f"{held.sum()} of {held.size}", *(f"{x:.3f}" for x in numbers)]
        )
    print_table(table[0], table[1:])
    print(
        f"All bands: {holds.mean():.1%}. Converged: {sum(row['converged'] for row in rows)} of {len(rows)}."
    )


def print_drops(rows: list[Row]) -> None:
    found = [(row, drop) for row in rows if row["drop"] and (drop := nearest_drop(row, 5))]
    held = sum(drop["low"] <= row["depth"] <= drop["high"] for row, drop in found)
    total = sum(row["drop"] > 0 for row in rows)
    print(f"Drops found within 5 km: {len(found)} of {total}, of which {held} hold the true depth.")
    greatest = [
        max((d["probability"] for d in r["discontinuities"]), default=0) for r in rows if not r["drop"]
    ]
    false = [sum(probability > limit for probability in greatest) for limit in (0.9, 0.5)]
    print(f"Of {len(greatest)} without one, {false[0]} have one above 0.9, and {false[1]} above 0.5.")


def print_sharpness(rows: list[Row]) -> None:
    """A drop is told rightly if its thickness is on the true side of the geometric mean, 16 km."""
    table = [["True thickness (km)", "Found", "Told rightly", "Median thickness", "Interval holds it"]]
    for thickness in (5, 50):
        own = [nearest_drop(row, 25) for row in rows if row["thickness"] == thickness]
        found = [drop for drop in own if drop]
        right = sum((drop["thickness"] > 16) == (thickness > 16) for drop in found)
        held = sum(drop["thickness_low"] <= thickness <= drop["thickness_high"] for drop in found)
        median = np.median([drop["thickness"] for drop in found])
        table.append([f"{thickness}", f"{len(found)} of {len(own)}", f"{right}", f"{median:.0f}", f"{held}"])
    print_table(table[0], table[1:])


def stations_of(study: str, count: int, seed: int) -> list[Station]:
    rng = np.random.default_rng(seed)
    if study == "sharpness":
        return [Station(1000 * seed + 500 + number, 0.05, (5, 50)[number % 2]) for number in range(count)]
    return [
        Station(1000 * seed + number, rng.uniform(0.03, 0.06) * (number % 2), rng.uniform(0.5, 5))
        for number in range(count)
    ]


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("study", choices=["drops", "sharpness"])
    parser.add_argument("--stations", type=int, default=40)
    parser.add_argument("--seed", type=int, default=FINAL_SEED)
    add_more(parser)
    arguments = parser.parse_args()
    cases = {f"{s.seed}": s for s in stations_of(arguments.study, arguments.stations, arguments.seed)}
    out = ROOT / "results" / "lithosphere" / tag_of(arguments.more)
    rows = cached_rows(partial(scored, more=arguments.more), cases, out)
    print_bands(rows)
    (print_drops if arguments.study == "drops" else print_sharpness)(rows)
