"""How do this checkout's posteriors and times differ from the release's at the XA stations?

    python -m benchmarks.speed.release [STATION ...] [--out DIR] [--seed N] [--processes N] [--data FOLDER]

Each side runs `transd run` on its own defaults until it has converged, and the two alternate. A time is that
of the whole command, after a short run that fills the cache of compiled code. The same command resumes an
interrupted comparison. After a change to the source it repeats this checkout's runs and keeps the release's,
so give a new folder where the two sides must be timed under the same load.
"""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import transd
from benchmarks.common.agreement import in_standard_errors
from benchmarks.common.cache import PRODUCT, Row, Version
from benchmarks.common.options import parser_for
from benchmarks.common.paths import DATA, ROOT
from benchmarks.common.release import RELEASE, checkout, timed
from benchmarks.common.stations import XA, xa_run_file
from benchmarks.common.tables import print_table
from testbed.jobs import TRANSD

SCALARS = {
    "moho_depth": "Moho",
    "crust_vs": "Crustal Vs",
    "crust_vpvs": "Vp/Vs",
    "n_interfaces": "Interfaces",
}
_COMPILING = {"chains": 1, "warmup": 50_000, "iterations": 51_000}
"""A run whose warm-up is just long enough for multi-start annealing, so that it compiles every stage."""


def measured(station: str, source: Path, folder: Path, options: argparse.Namespace) -> Row:
    """Run one station with the code in `source`. A run that was interrupted starts afresh."""
    flags = "--overwrite", "--processes", options.processes
    for name, sampler in (("compiling", _COMPILING), (station, {"seed": options.seed})):
        run_file = xa_run_file(station, options.data, folder / f"{name}.toml", sampler=sampler)
        timing = timed(*TRANSD, "run", run_file, "--out", folder / name, *flags, source=source)
    print(f"{station} took {timing.cpu:.0f} CPU s in {folder}", flush=True)
    return timing._asdict()


def efficiency(result: xr.DataTree, cpu_seconds: float) -> Iterator[str]:
    found = transd.summary(result).convergence
    yield f"{cpu_seconds:.0f}"
    yield f"{result.attrs['iterations']:,}"
    yield f"{found.largest_rhat:.3f}"
    yield f"{found.smallest_ess / cpu_seconds:.1f}"


def differences(release: xr.DataTree, now: xr.DataTree) -> Iterator[str]:
    """Cells that each give the difference of the means, and then that of the standard deviations."""
    posteriors = [result["posterior"].to_dataset()[[*SCALARS, "vs"]] for result in (release, now)]
    both = in_standard_errors(*posteriors, "mean"), in_standard_errors(*posteriors, "sd")
    for name in SCALARS:
        yield ", ".join(f"{gaps[name].item():+.1f}" for gaps in both)
    profiles = [abs(gaps["vs"]) for gaps in both]
    yield ", ".join(f"{np.sqrt((gaps**2).mean().item()):.1f}" for gaps in profiles)
    yield ", ".join(f"{gaps.max().item():.1f} at {gaps.idxmax().item():g} km" for gaps in profiles)


def print_comparison(results: dict[str, list[xr.DataTree]], times: dict[str, list[Row]]) -> None:
    """For each station, the two lists hold the release's entry and then this checkout's."""
    print_table(
        ("Station", "Code", "Wall s", "CPU s", "Iterations", "R-hat", "Least ESS per CPU s"),
        (
            (station, side, f"{timing['wall']:.0f}", *efficiency(result, timing["cpu"]))
            for station, pair in results.items()
            for side, result, timing in zip((RELEASE, "Now"), pair, times[station], strict=True)
        ),
    )
    print(
        f"\nNow less {RELEASE}, in Monte Carlo standard errors. Each cell gives the posterior mean, and then"
    )
    print("the posterior standard deviation. The errors mean little where either side has not converged.")
    print_table(
        ("Station", *SCALARS.values(), "Vs: rms over depth", "Vs: greatest"),
        ((station, *differences(*pair)) for station, pair in results.items()),
    )
    print()
    for clock, label in (("cpu", "CPU"), ("wall", "wall")):
        ratios = [now[clock] / release[clock] for release, now in times.values()]
        spread = f"{np.median(ratios):.2f} in the median, from {min(ratios):.2f} to {max(ratios):.2f}"
        print(f"This checkout's {label} time over the release's: {spread}")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("stations", nargs="*", default=XA, help="by default all eight, from XA.SA24")
    parser.add_argument("--out", type=Path, default=Path("results/release"))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder that holds the stations")
    options = parser.parse_args()
    out, version = options.out.absolute(), Version(*PRODUCT)
    variant = f"seed-{options.seed}-processes-{options.processes}"
    sides = [(checkout(out / "source"), out / variant / RELEASE), (ROOT, out / variant / version.digest)]
    results, times = {}, {}
    for station in options.stations:
        times[station] = []
        for source, folder in sides:
            folder.mkdir(parents=True, exist_ok=True)
            run = partial(measured, station, source, folder, options)
            times[station].append(version.row(folder / f"{station}.json", run))
        results[station] = [transd.open_result(folder / station) for _, folder in sides]
    print_comparison(results, times)


if __name__ == "__main__":
    main()
