"""What does `transd combine` cost beside the inversions, and how does that grow with the stations?

    python -m benchmarks.cluster.combining SURVEY_DIR [--stations N ...] [--out DIR]

SURVEY_DIR is a finished survey, such as one of `benchmarks.earths.network`. Its stations are repeated at
made-up places, 8 km apart on a square grid, as tiles that are mirrored so that the crust has no steps. The
CPU time is that of the whole command, with any second runs. That of the inversions is of their sampling
alone.
"""

import os
import subprocess
import sys
from pathlib import Path

import h5netcdf
import numpy as np

from benchmarks.common.options import parser_for
from benchmarks.common.surveys import rearranged, table_of
from benchmarks.common.tables import print_table

SPACING = 8.0


def measured(survey: Path, folder: Path, count: int) -> list[object]:
    names = table_of(survey)["station"].values
    side, cells = int(np.sqrt(names.size)), np.divmod(np.arange(count), int(np.ceil(np.sqrt(count))))
    row, column = (np.minimum(own % (2 * side), 2 * side - 1 - own % (2 * side)) for own in cells)
    originals = list(names[side * row + column])
    rearranged(survey, folder, originals, SPACING * cells[1], SPACING * cells[0])
    (folder / "combined.nc").unlink(missing_ok=True)
    command = [sys.executable, "-m", "transd", "combine", folder, "--processes", "1"]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    seconds = {}
    for name in set(originals):
        with h5netcdf.File(survey / name / "posterior.nc") as result:
            seconds[name] = result.attrs["cpu_seconds"]
    with h5netcdf.File(folder / "combined.nc") as combined:
        again = combined["stations/run_again"][:].sum()
    cpu, inverting = usage.ru_utime + usage.ru_stime, sum(seconds[name] for name in originals)
    return [count, again, f"{cpu:.0f}", f"{cpu / inverting:.3f}", f"{usage.ru_maxrss / 1e6:.2f}"]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("survey", type=Path)
    parser.add_argument("--stations", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--out", type=Path, default=Path("results/combining"))
    options = parser.parse_args()
    rows = [measured(options.survey, options.out / str(count), count) for count in options.stations]
    print_table(("Stations", "Run again", "CPU s", "Over that of inverting", "Memory, GB"), rows)


if __name__ == "__main__":
    main()
