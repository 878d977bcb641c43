"""Make three-dimensional Earths and their records, as results/earths/KIND-SEED.npz.

Each has 49 stations 8 km apart, which record 20 P waves and 4 S waves from all sides. The box is 164 km wide
and 68 km deep, and the mantle below it is layered. An Earth takes about 15 CPU minutes, and resumes.
"""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache
from pathlib import Path

import numpy as np

from benchmarks.common.options import parser_for
from benchmarks.common.paths import ROOT
from benchmarks.earths.background import DEEP, DX, NZ, on_grid
from benchmarks.earths.earth import KINDS, STATIONS, Earth
from benchmarks.earths.simulation import TICK, simulate

EARTHS = ROOT / "results" / "earths"
TUNING = ["craton-1", "orogen-1"]
"""The Earths on which the constants of transd were set. No reported figure comes from them."""
_SLOWNESSES = {"P": np.linspace(0.044, 0.077, 20), "S": np.linspace(0.096, 0.112, 4)}
_GOLDEN_ANGLE = 2.39996


def earth_named(name: str, phases: str = "P", processes: int | None = None) -> dict[str, np.ndarray]:
    """The truth and the records of an Earth such as "craton-2". What is missing is simulated first."""
    path = EARTHS / f"{name}.npz"
    stored = dict(np.load(path)) if path.exists() else {}
    for phase in (phase for phase in phases if phase not in stored):
        waves = [wave for wave in _incidences(int(name.split("-")[1])) if wave[0] == phase]
        parts = [EARTHS / name / f"{phase}{number}.npy" for number in range(len(waves))]
        with ProcessPoolExecutor(processes) as pool:
            stored[phase] = np.array(list(pool.map(_records, parts, waves)), "f2")
        stored[f"{phase}_slowness"] = np.array([wave[1:] for wave in waves])
        stored |= {key: np.asarray(value, "f4") for key, value in _earth(name).truth().items()}
        np.savez_compressed(unfinished := path.with_suffix(".partial.npz"), **stored)
        unfinished.replace(path)
    return stored


def _incidences(seed: int) -> Iterator[tuple[str, float, float]]:
    """Each wave's phase, and its slowness to the north and to the east."""
    rng, step = np.random.default_rng([seed, 1]), TICK / DX
    for phase, slownesses in _SLOWNESSES.items():
        azimuths = rng.uniform(0, 2 * np.pi) + _GOLDEN_ANGLE * np.arange(slownesses.size)
        for px, py in np.round(slownesses * [np.cos(azimuths), np.sin(azimuths)] / step).T * step:
            yield phase, px or step, py


@lru_cache(1)
def _earth(name: str) -> Earth:
    kind, seed = name.split("-")
    return Earth(kind, int(seed))


@lru_cache(1)
def _grids(name: str) -> tuple[np.ndarray, np.ndarray]:
    return on_grid(_earth(name).whole, NZ), on_grid(_earth(name).layered, DEEP)


def _records(path: Path, wave: tuple[str, float, float]) -> np.ndarray:
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        records = simulate(*_grids(path.parent.name), *wave, STATIONS)
        np.save(unfinished := path.with_suffix(".partial.npy"), records)
        unfinished.replace(path)
    return np.load(path)


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("names", nargs="+", help=f"such as craton-2; the kinds are {', '.join(KINDS)}")
    parser.add_argument("--phases", default="PS", choices=["P", "S", "PS"])
    parser.add_argument("--processes", type=int)
    arguments = parser.parse_args()
    for name in arguments.names:
        earth_named(name, arguments.phases, arguments.processes)
