"""Does `transd combine` sharpen the stations of three-dimensional Earths, and do its intervals hold?

    python -m benchmarks.earths.network [EARTH ...] [--events N ...] [--more TOML] [--out DIR]

All 49 stations of an Earth record the same events, and have a regional Rayleigh curve. They are inverted by
`transd survey`, and combined. With under 10 events they are combined again without every fifth station, whose
Moho is then read from model.nc. The method was developed on craton-1 and orogen-201. The same command resumes
an interrupted study.
"""

import logging
from pathlib import Path

import numpy as np
import xarray as xr

import transd
from benchmarks.common.inverting import ELASTIC
from benchmarks.common.options import add_more, parser_for
from benchmarks.common.surveys import linked, table_of
from benchmarks.common.tables import print_table
from benchmarks.earths.make import earth_named
from benchmarks.earths.stations import write_curve, write_events

TEMPLATE = f"""\
[[waveforms]]
files = "data/{{station}}/sac_P/*.sac"
[[dispersion]]
file = "data/{{station}}/rayleigh.txt"
[site]
spherical = false
{ELASTIC}"""
LEVELS = [0.025, 0.5, 0.975]


def surveyed(name: str, events: int, folder: Path, more: str) -> Path:
    """Write and invert the stations of an Earth, unless that is done, and return the survey's folder."""
    if not (folder / "survey/survey.nc").exists():
        earth, seed = earth_named(name), int(name.split("-")[1])
        for station in range(len(earth["stations"])):
            write_events(earth, station, own := folder / f"data/S{station:02d}", "P", events, seed=seed)
            write_curve(earth, station, own / "rayleigh.txt", seed)
        (folder / "template.toml").write_text(TEMPLATE + more)
        transd.survey(folder / "template.toml", folder / "survey")
    return folder / "survey"


def truths(name: str) -> dict[str, np.ndarray]:
    earth = earth_named(name)
    in_crust = earth["depth"] < earth["moho"][:, None]
    p_time, s_time = (np.mean(1 / earth[key].astype(float), axis=1, where=in_crust) for key in ("vp", "vs"))
    return {"moho_depth": earth["moho"], "crust_vs": 1 / s_time, "crust_vpvs": s_time / p_time}


def scores(truth: np.ndarray, low: np.ndarray, median: np.ndarray, high: np.ndarray) -> list[str]:
    """The mean interval score (Gneiting and Raftery 2007), rms error, median width and coverage."""
    miss = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    figures = (
        np.mean(high - low + 2 / 0.05 * miss),
        np.sqrt(np.mean((median - truth) ** 2)),
        np.median(high - low),
    )
    return [*(f"{figure:.3g}" for figure in figures), f"{np.sum(miss == 0)} of {truth.size}"]


def compared(name: str, survey: Path) -> list[list[str]]:
    table, posterior = table_of(survey), transd.combine(survey)["posterior"].dataset
    return [
        [quantity, label, *scores(truth, *quantiles)]
        for quantity, truth in truths(name).items()
        for label, quantiles in (
            ("single", [table[quantity + end].values for end in ("_lower", "", "_upper")]),
            ("combined", posterior[quantity].quantile(LEVELS, ["chain", "draw"]).values),
        )
    ]


def left_out(name: str, survey: Path) -> list[str]:
    table = table_of(survey)
    is_out = np.arange(table.sizes["station"]) % 5 == 0
    kept, gone = table.isel(station=~is_out), table.isel(station=is_out)
    transd.combine(folder := linked(survey, survey.with_name("thinned"), kept, list(kept["station"].values)))
    model = xr.load_dataset(folder / "model.nc").interp(
        latitude=gone["latitude"], longitude=gone["longitude"]
    )
    quantiles = (model[f"moho_depth{end}"].values for end in ("_low", "", "_high"))
    return ["moho_depth", "left out", *scores(truths(name)["moho_depth"][is_out], *quantiles)]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("earths", nargs="*", default=["craton-101", "orogen-202"])
    parser.add_argument("--events", type=int, nargs="+", default=[3, 40])
    add_more(parser)
    parser.add_argument("--out", type=Path, default=Path("results/network"))
    options = parser.parse_args()
    logging.getLogger("transd").addHandler(logging.NullHandler())
    rows = []
    for name in options.earths:
        for events in options.events:
            survey = surveyed(name, events, options.out / f"{name}-{events}", options.more)
            own = compared(name, survey) + ([left_out(name, survey)] if events < 10 else [])
            rows += [[name, events, *row] for row in own]
    print_table(
        ("Earth", "Events", "Quantity", "Stations", "Interval score", "Error", "Width", "Hold the truth"),
        rows,
    )


if __name__ == "__main__":
    main()
