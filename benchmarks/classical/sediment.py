"""Does the test for sediment catch the stations at which H-κ is wrong, and spare the others?

Each station has a crust of 30 to 45 km under a basin of up to 6 km, and 12 P events. H-κ is given the Vp of
the crystalline crust.
"""

import tempfile
from pathlib import Path

import numpy as np

import forward
import transd
from benchmarks.common.cache import Row, cached_rows
from benchmarks.common.options import FINAL_SEED, parser_for
from benchmarks.common.paths import ROOT
from benchmarks.common.tables import print_table
from transd.classical.cover import why_covered
from transd.classical.rf.selection import receiver_functions
from transd.classical.stacking.hk import hk_stack
from transd.runfile import load_settings


def trial(seed: int) -> Row:
    rng = np.random.default_rng(seed)
    basin, moho = np.exp(rng.uniform(np.log(0.05), np.log(6))), rng.uniform(30, 45)
    vs = min(rng.uniform(0.9, 1.8) * basin**0.3, 2.8)
    vp = 1.36 + 1.16 * vs  # The mudrock line of Castagna et al. (1985).
    model = forward.Model(
        [basin, moho - basin, 0], [vp, 6.3, 8.1], [vs, 3.6, 4.5], [1.74 * vp**0.25, 2.8, 3.3]
    )
    with tempfile.TemporaryDirectory(prefix="transd-") as folder:
        settings = load_settings(transd.synth(model, Path(folder), s_events=0, dispersion=False, seed=seed))
        traces = receiver_functions(settings).used
    found = hk_stack(traces, settings.hk.model_copy(update={"vp": 6.3}))
    return {
        "withdrawn": bool(why_covered(traces, settings.site)),
        "error": found.best[0] - moho,
        "reliable": found.estimate.attrs["reliable"],
    }


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("--stations", type=int, default=40)
    seeds = 1000 * FINAL_SEED + 100 + np.arange(parser.parse_args().stations)
    rows, table = cached_rows(trial, {f"{s}": int(s) for s in seeds}, ROOT / "results" / "sediment"), []
    for verdict, is_withdrawn in (("Passed", False), ("Withdrawn", True)):
        own = [row for row in rows if row["withdrawn"] == is_withdrawn]
        errors = np.abs([row["error"] for row in own if row["reliable"]])
        table.append([verdict, len(own), errors.size, f"{np.median(errors):.1f}", f"{errors.max():.1f}"])
    print_table(["", "Stations", "Otherwise reliable", "Their median error of H (km)", "Greatest"], table)
