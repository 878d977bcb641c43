"""Does `transd combine` leave a step, unrelated crusts and the neighbours of a wrong station alone?

    python -m benchmarks.coverage.neighbours [--events N] [--more TOML] [--out DIR]

The stations stand on flat layers, and each has its own P events and Rayleigh curve. They are inverted once,
and then put in three arrangements. The same command resumes an interrupted study.
"""

import logging
from pathlib import Path

import numpy as np

import forward
import transd
from benchmarks.common.inverting import ELASTIC
from benchmarks.common.options import add_more, parser_for
from benchmarks.common.surveys import rearranged
from benchmarks.common.tables import print_table

CRUSTS = {
    **{f"thin{k}": (34, 1.0, 1.74) for k in range(6)},
    **{f"thick{k}": (42, 1.0, 1.74) for k in range(6)},
    "rift": (26, 0.96, 1.80),
    "shield": (38, 1.03, 1.71),
    "plateau": (52, 0.97, 1.77),
}
"""Each station's Moho, a factor on the crust's Vs, and its Vp/Vs."""
ARRANGEMENTS = {
    "A step of 8 km": (list(CRUSTS)[:12], 8),
    "Unrelated crusts": (["rift", "thick0", "shield", "plateau", "thin0"], 500),
    "A wrong station": (["thin0", "thin1", "thin2", "plateau", "thin3", "thin4", "thin5"], 8),
}
"""The stations along a line, and their spacing in km."""
TEMPLATE = '[[waveforms]]\nfiles = "{station}/sac_P"\n[[dispersion]]\nfile = "{station}/rayleigh_phase.txt"\n'


def surveyed(folder: Path, events: int, more: str) -> Path:
    if not (folder / "survey/survey.nc").exists():
        for seed, (name, (moho, factor, vpvs)) in enumerate(CRUSTS.items()):
            vs = np.array([3.45 * factor, 3.8 * factor, 4.55])
            vp = vs * [vpvs, vpvs, 1.79]
            model = forward.Model([0.4 * moho, 0.6 * moho, 0], vp, vs, 0.77 + 0.32 * vp)
            transd.synth(model, folder / name, p_events=events, s_events=0, noise=0.1, seed=seed, force=True)
        (folder / "template.toml").write_text(f"{TEMPLATE}[site]\nspherical = false\n{ELASTIC}{more}")
        transd.survey(folder / "template.toml", folder / "survey", CRUSTS)
    return folder / "survey"


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--events", type=int, default=3)
    add_more(parser)
    parser.add_argument("--out", type=Path, default=Path("results/neighbours"))
    options = parser.parse_args()
    logging.getLogger("transd").addHandler(logging.NullHandler())
    survey = surveyed(options.out, options.events, options.more)
    for title, (names, spacing) in ARRANGEMENTS.items():
        east = spacing * np.arange(len(names), dtype=float)
        table = transd.combine(rearranged(survey, options.out / title, names, east, 0 * east))["stations"]
        columns = [
            [f"{median:.1f} ({low:.1f} to {high:.1f})" for median, low, high in np.transpose(bounds)]
            for name in ("single_moho_depth", "moho_depth")
            if (bounds := [table[name + end].values for end in ("", "_low", "_high")])
        ]
        rows = zip(
            names, (CRUSTS[name][0] for name in names), *columns, table["apart"].values.round(2), strict=True
        )
        print_table((title, "Moho, km", "Alone", "Combined", "Stands apart"), rows)


if __name__ == "__main__":
    main()
