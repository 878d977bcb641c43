"""Scores a posterior against the true model, and prints how often its intervals hold the truth.

A score is a list of four numbers: the truth, the posterior median, and the ends of the 95 % interval.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from benchmarks.common.cache import Row
from benchmarks.common.tables import print_table
from forward.model import solid_part
from testbed.sites import Site
from transd.likelihood.crust import basement_depths
from transd.posterior.quantities import mean_vs, pooled


def compared(result: xr.DataTree, site: Site) -> Row:
    """The scores, with the share of depths at which the interval holds Vs and those of the basement."""
    model = solid_part(site.model)
    sediment = model.thickness[model.vs < 2.8].sum()
    (basement,) = basement_depths(model.thickness[None], model.vs[None], np.array(site.levels[-1:]))
    posterior = result["posterior"].dataset
    low, high = np.quantile(pooled(posterior["vs"]), [0.025, 0.975], axis=0)
    true = model.vs[np.searchsorted(model.interfaces, posterior["depth"], "right")]
    return {
        "depths_held": np.mean((low <= true) & (true <= high)),
        "sediment": sediment,
        "basement": [basement, *np.quantile(posterior["basement_depth"], [0.5, 0.025, 0.975])],
        "scores": scores_of(result, site),
    }


def scores_of(result: xr.DataTree, site: Site) -> dict[str, list[float]]:
    """The scores of the Moho, of the crust's mean velocities, and of the mean Vs in five ranges of depth."""
    model, levels, moho = solid_part(site.model), site.levels, site.levels[-1]
    crust = (np.cumsum(model.thickness) - model.thickness < moho - 1e-6) & (model.density > 1)
    p_time, s_time = (np.sum(model.thickness[crust] / speed[crust]) for speed in (model.vp, model.vs))
    posterior, layers = result["posterior"].dataset, result["layers"].dataset
    cases = {
        "Moho depth": (moho, posterior["moho_depth"]),
        "Crustal Vs": (model.thickness[crust].sum() / s_time, posterior["crust_vs"]),
        "Crustal Vp/Vs": (s_time / p_time, posterior["crust_vpvs"]),
    }
    ranges = {
        "Upper crust": levels[:2],
        "Middle crust": levels[1:3],
        "Lower crust": levels[2:],
        "20 km under the Moho": (moho, moho + 20),
        "100 to 140 km": (100, 140),
    }
    for name, depths in ranges.items():
        truth = mean_vs(model.thickness[None], model.vs[None], *depths)[0]
        cases[name] = truth, mean_vs(pooled(layers["thickness"]), pooled(layers["vs"]), *depths)
    return {k: [true, *np.quantile(draws, [0.5, 0.025, 0.975])] for k, (true, draws) in cases.items()}


def holds(score: Sequence[float]) -> bool:
    return score[2] <= score[0] <= score[3]


def in_words(score: Sequence[float], digits: int) -> str:
    text = "{1:.{0}f}: {2:.{0}f} ({3:.{0}f} to {4:.{0}f})".format(digits, *score)
    return text if holds(score) else f"{text} missed"


def print_cases(rows: list[Row]) -> None:
    print_table(
        (
            "Site",
            "Slow cover, km",
            "Moho, km",
            "Crustal Vs, km/s",
            "Depths held",
            "Interfaces",
            "R-hat",
            "Warnings",
            "CPU s",
        ),
        (
            (
                row["name"],
                f"{row['sediment']:.1f}",
                in_words(row["scores"]["Moho depth"], 1),
                in_words(row["scores"]["Crustal Vs"], 2),
                f"{row['depths_held']:.0%}",
                f"{row['estimates']['n_interfaces']['median']:.0f}",
                f"{row['largest_rhat'] or np.inf:.2f}",
                len(row["warnings"]),
                f"{row['cpu_seconds']:.0f}",
            )
            for row in rows
        ),
    )


def print_coverage(rows: list[Row]) -> None:
    scores = {name: np.array([row["scores"][name] for row in rows]) for name in rows[0]["scores"]}
    print_table(
        (f"{len(rows)} sites", "95 % intervals that hold the truth", "Median error", "Median width"),
        (
            (
                name,
                f"{np.mean([*map(holds, s)]):.0%}",
                *(f"{np.median(abs(s[:, a] - s[:, b])):.3f}" for a, b in ((1, 0), (3, 2))),
            )
            for name, s in (scores | {"Basement": np.array([row["basement"] for row in rows])}).items()
        ),
    )
    silent = [
        row["name"]
        for row, moho in zip(rows, scores["Moho depth"], strict=True)
        if row["converged"] and not row["warnings"] and not holds(moho) and abs(moho[1] - moho[0]) >= 5
    ]
    print(f"\nAll quantities: {np.mean([holds(score) for s in scores.values() for score in s]):.1%}")
    converged, warned = (sum(bool(row[key]) for row in rows) for key in ("converged", "warnings"))
    print(f"Converged: {converged}; with a warning: {warned}")
    rhat, cpu = np.array([(row["largest_rhat"] or np.inf, row["cpu_seconds"]) for row in rows]).T
    print(f"R-hat is at most 1.05 in {np.mean(rhat <= 1.05):.0%}, and {np.median(rhat):.3f} in the median")
    print(f"CPU seconds: {np.median(cpu):.0f} in the median, {cpu.max():.0f} at most")
    print(f"Converged with no warning, but 5 km off and outside the interval: {', '.join(silent) or 'none'}")
