"""One station of a three-dimensional Earth: its files, its inversion on defaults, and its scores."""

import hashlib
import json
import subprocess
import sys
import tempfile
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from benchmarks.common.cache import Row
from benchmarks.common.inverting import ELASTIC
from benchmarks.common.paths import ROOT
from benchmarks.common.release import environment_of, timed
from benchmarks.earths.make import earth_named
from benchmarks.earths.stations import write_curve, write_events
from transd.posterior.quantities import mean_vs, pooled

EVENTS = (4, 40, 200)
_SECTIONS = {
    "P": '[[waveforms]]\nfiles = "sac_P/*.sac"\n',
    "S": '[[waveforms]]\nfiles = "sac_S/*.sac"\nphase = "S"\n',
    "curve": '[[dispersion]]\nfile = "rayleigh.txt"\n',
}


class Case(NamedTuple):
    earth: str
    station: int
    events: int
    one_sided: bool = False
    s_events: int = 0

    @property
    def name(self) -> str:
        name = (
            f"{self.earth} S{self.station:02d} {self.events} {'one side' if self.one_sided else 'all sides'}"
        )
        return f"{name} with S" if self.s_events else name

    def write(self, folder: Path) -> Path:
        """Write the station's records and a run file that says only that the Earth is elastic."""
        earth = earth_named(self.earth, "PS" if self.s_events else "P")
        seed = zlib.crc32(f"{self.earth} {self.station}".encode())
        side = seed % 360 if self.one_sided else None
        write_events(earth, self.station, folder, "P", self.events, side, seed=seed)
        write_curve(earth, self.station, folder / "rayleigh.txt", seed)
        if self.s_events:
            write_events(earth, self.station, folder, "S", self.s_events, seed=seed)
        sections = [text for key, text in _SECTIONS.items() if key != "S" or self.s_events]
        (folder / "run.toml").write_text("\n".join([*sections, ELASTIC]))
        return folder / "run.toml"

    def scores(self, result: xr.DataTree) -> dict[str, list[float]]:
        """For each quantity the truth, the posterior's median, and the ends of its 95 % interval."""
        earth = earth_named(self.earth)
        depth, moho = earth["depth"], float(earth["moho"][self.station])
        vp, vs = (earth[name][self.station].astype(float) for name in ("vp", "vs"))
        p_time, s_time = (np.mean(1 / speed[depth < moho]) for speed in (vp, vs))
        posterior, layers = result["posterior"].dataset, result["layers"].dataset
        cases = {
            "Moho depth": (moho, posterior["moho_depth"]),
            "Crustal Vs": (1 / s_time, posterior["crust_vs"]),
            "Crustal Vp/Vs": (s_time / p_time, posterior["crust_vpvs"]),
            "Basement depth": (float(earth["basement"][self.station]), posterior["basement_depth"]),
        }
        for name in ("mld", "lab") if self.s_events else ():
            draws = posterior[f"{name}_depth"].values
            cases[name.upper()] = (
                float(earth[name]),
                draws[np.isfinite(draws)] if np.isfinite(draws).any() else np.nan,
            )
        edges = [0, moho / 3, 2 * moho / 3, moho, moho + 20]
        for k, name in enumerate(("Upper crust", "Middle crust", "Lower crust", "20 km under the Moho")):
            truth = mean_vs(np.gradient(depth)[None], vs[None], *edges[k : k + 2])[0]
            cases[name] = truth, mean_vs(pooled(layers["thickness"]), pooled(layers["vs"]), *edges[k : k + 2])
        return {k: [true, *np.quantile(draws, [0.5, 0.025, 0.975])] for k, (true, draws) in cases.items()}


def inverted(case: Case, source: Path = ROOT, keep: Path | None = None, more: str = "") -> Row:
    """Run `transd run` from `source`. The row has its summary, the scores, and the whole command's CPU time.

    With `keep`, the row is stored there under a digest of the station's files, and is not computed again.
    `more` is added to the run file.
    """
    with tempfile.TemporaryDirectory(prefix="transd-") as name:
        folder = Path(name)
        run = case.write(folder)
        flat = "[site]\nspherical = false\n\n" if source == ROOT else ""  # The release has no other Earth.
        run.write_text(run.read_text() + flat + more)
        files = b"".join(path.read_bytes() for path in sorted(folder.rglob("*.*")))
        stored = keep and keep / f"{case.name} {hashlib.sha256(files).hexdigest()[:8]}.json"
        if stored and stored.exists():
            return json.loads(stored.read_text())
        command = sys.executable, "-m", "transd"
        timing = timed(*command, "run", run, "--out", folder / "out", "--processes", 1, source=source)
        summary = [*command, "summary", folder / "out", "--json"]
        row = json.loads(subprocess.run(summary, env=environment_of(source), capture_output=True).stdout)
        with xr.open_datatree(folder / "out/posterior.nc", engine="h5netcdf") as result:
            row |= {"scores": case.scores(result.load()), "cpu_seconds": timing.cpu, "name": case.name}
    if stored:
        stored.parent.mkdir(parents=True, exist_ok=True)
        stored.write_text(json.dumps(row))
    return row


def spread_over(earths: list[str], count: int) -> list[Case]:
    """So many stations of each Earth, which take 4, 40 and 200 events in turn, every second from one side."""
    return [
        Case(earth, int(station), EVENTS[number % 3], number % 2 == 1)
        for earth in earths
        for number, station in enumerate(
            np.random.default_rng(zlib.crc32(earth.encode())).permutation(49)[:count]
        )
    ]
