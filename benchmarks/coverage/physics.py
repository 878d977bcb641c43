"""Do the intervals hold the truth with water, ice, attenuation, ellipticity or radial anisotropy?

    python -m benchmarks.coverage.physics STUDY [--seed N] [--count N] [--more TOML] [--out DIR]

Stations are made from cells of CRUST1.0 as in `land`, and are inverted from files on default settings, plus
the keys that each study needs. The same command resumes an interrupted study.
"""

import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import forward
from benchmarks.common.cache import Row, cached_rows, folder_for
from benchmarks.common.inverting import ELASTIC, RUN, inverted, rewrite, written
from benchmarks.common.options import add_more, parser_for, tag_of
from benchmarks.common.paths import DATA
from benchmarks.common.scores import compared, print_cases, print_coverage
from forward.model import columns_of
from testbed.sites import ICE, WATER, Site, cells_under
from transd.posterior.quantities import mean_vs, pooled

LOVE = '[[dispersion]]\nfile = "love_phase.txt"\nwave = "love"\n'
ELLIPTICITY = '[[dispersion]]\nfile = "rayleigh_phase.txt"\n[[ellipticity]]\nfile = "ellipticity.txt"\n'


def _middles(model: forward.Model) -> np.ndarray:
    return np.cumsum(model.thickness) - model.thickness / 2


def with_xi(site: Site, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Radial anisotropy of 3 to 12 % about a depth of 100 km, and of −8 to 12 % in the middle crust."""
    depth, levels = _middles(site.model), site.levels
    mantle = np.where(depth > levels[-1], rng.uniform(0.03, 0.12) * np.exp(-(((depth - 100) / 90) ** 2)), 0)
    crust = np.where((levels[1] < depth) & (depth < levels[2]), rng.uniform(-0.08, 0.12), 0)
    return {"xi": 1 + mantle + crust}


def with_q(site: Site, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Attenuation that does not follow the sampler's rule for Q.

    Qs is 15 to 60 Vs² in sediment, 200 to 1,000 below it, and 60 to 200 from 100 km down.
    """
    model = site.model
    qs = np.where(_middles(model) < 100, rng.uniform(200, 1000), rng.uniform(60, 200))
    qs = np.where(model.vs < 2.8, np.maximum(rng.uniform(15, 60) * model.vs**2, 8), qs)
    return {"qs": qs, "qp": rng.uniform(1.5, 2.25) * qs}


class Study(NamedTuple):
    """A study's run file, the cover of its cells, options for `transd.synth`, and its further physics."""

    run: str
    cover: int | None = None
    survey: dict[str, Any] = {}  # noqa: RUF012 (never changed)
    physics: Callable[[Site, np.random.Generator], dict[str, np.ndarray]] | None = None


STUDIES = {
    "sea": Study(RUN + "[site]\nwater_depth = [{low:.3f}, {high:.3f}]", WATER),
    "ice": Study(RUN + "[site]\nice = [0.3, 4.5]", ICE),
    "ellipticity": Study(ELLIPTICITY, survey={"p_events": 0, "ellipticity": True, "periods": (5, 80)}),
    "xi": Study(RUN + LOVE, physics=with_xi),
    "isotropic": Study(RUN + LOVE, survey={"love": True}),
    "q-ignored": Study(RUN + ELASTIC, physics=with_q),
    "q-sampled": Study(RUN, physics=with_q),
}


def scored(name: str, more: str, keep: Path | None, site: Site) -> Row:
    study, rng = STUDIES[name], np.random.default_rng(zlib.crc32(site.name.encode()))
    if study.physics:
        site = site._replace(model=forward.Model(**columns_of(site.model) | study.physics(site, rng)))
    low = site.model.thickness[0] * rng.uniform(0.91, 0.99)
    with written(site, **study.survey) as run:
        rewrite(run, study.run.format(low=low, high=low / 0.9) + "\n" + more)
        result, row = inverted(run, keep and keep / f"{site.name}.nc")
    row |= compared(result, site)
    row["scores"] |= further_scores(result, site)
    if "probability" in result.children:
        row["anisotropy"] = float(result["probability"].dataset["xi"].max())
    return row


def further_scores(result: xr.DataTree, site: Site) -> dict[str, list[float]]:
    model, posterior, layers = site.model, result["posterior"].dataset, result["layers"].dataset
    names = {"water_depth": "Water depth", "ice_thickness": "Ice thickness"}
    cases = {
        label: (model.thickness[0], posterior[name]) for name, label in names.items() if name in posterior
    }
    if (model.xi != 1).any():
        levels = site.levels
        ranges = {
            "the middle crust": levels[1:3],
            "the lid": levels[-1] + np.r_[0, 40],
            "100 to 140 km": (100, 140),
        }
        for name, depths in ranges.items():
            truth = mean_vs(model.thickness[None], model.xi[None], *depths)[0]
            cases[f"ξ of {name}"] = truth, mean_vs(pooled(layers["thickness"]), pooled(layers["xi"]), *depths)
    return {k: [true, *np.quantile(draws, [0.5, 0.025, 0.975])] for k, (true, draws) in cases.items()}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--seed", type=int, default=2028, help="tune on any seed but the default")
    parser.add_argument("--count", type=int, default=20)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--out", type=Path, default=Path("results/physics"))
    parser.add_argument("--keep", action="store_true", help="keep each posterior.nc")
    add_more(parser)
    options = parser.parse_args()
    sites = cells_under(STUDIES[options.study].cover, options.data, options.count, options.seed)
    out = options.out / f"{options.study}-{options.seed}-{tag_of(options.more)}"
    work = partial(scored, options.study, options.more, folder_for(scored, out) if options.keep else None)
    rows = cached_rows(work, {site.name: site for site in sites}, out)
    print_cases(rows)
    print_coverage(rows)
    if shares := [row["anisotropy"] for row in rows if "anisotropy" in row]:
        print(f"With a probability of anisotropy under 0.5 at all depths: {np.sum(np.array(shares) < 0.5)}")


if __name__ == "__main__":
    main()
