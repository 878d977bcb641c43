"""How often do the classical methods' 90 % intervals hold the truth, and what data does each method need?

    python -m benchmarks.classical.coverage coverage|needs|picks [--count N] [--seed N] [--out DIR]

Stations are written as files and read on default settings, except that `hk` is given the true mean Vp. Every
second station has a crust of one layer, and the others are cells of CRUST1.0. The same command resumes an
interrupted study.
"""

import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

import transd
from benchmarks.common.cache import Row, cached_rows
from benchmarks.common.options import FINAL_SEED, parser_for
from benchmarks.common.paths import DATA
from benchmarks.common.tables import print_table
from testbed.papers import KUMAR_BOSTOCK, one_layer
from testbed.sites import Site, land_cells
from transd.classical import receiver_functions, results
from transd.classical.inversion import absolute_vp
from transd.classical.rf.receiver import deconvolve
from transd.classical.stacking.hk import hk_stack
from transd.classical.stacking.hv import HVStack, sp_for_hv
from transd.classical.stacking.hv_posterior import posterior
from transd.delays import delays
from transd.inputs import Picks
from transd.runfile import load_settings
from transd.settings.methods import HK, HV, RF, AbsoluteVp
from transd.synthetics.records import make_events

SHOWN = {"H": 0, "Vp": 1, "Vs": 2, "Vp/Vs": 3}


def crust_of(site: Site) -> np.ndarray:
    """The true thickness of the crust, and its mean Vp and Vs."""
    model, moho = site.model, site.levels[-1]
    above = np.cumsum(model.thickness) - model.thickness < moho - 1e-6
    return np.array([moho, *(moho / np.sum(model.thickness[above] / v[above]) for v in (model.vp, model.vs))])


def stations(data: Path, count: int, seed: int) -> Iterator[Site]:
    rng = np.random.default_rng(seed)
    for number, cell in enumerate(land_cells(data, count // 2, seed)):
        moho, vp, vpvs = rng.uniform([25, 6.1, 1.65], [50, 6.8, 1.85])
        yield Site(f"layer-{number}", one_layer(np.array([moho, vp, vp / vpvs])), np.array([0, moho]))
        yield cell


def judged(root: xr.Dataset, truth: np.ndarray, draws: xr.Dataset | None = None) -> Row:
    """Whether an estimate's interval holds the truth, and its width. With `draws`, the interval is theirs."""
    ends = [
        root[f"{name}_interval_90"].values if draws is None else np.quantile(draws[name], [0.05, 0.95])
        for name in results.UNITS
    ]
    (low, high), truth = np.transpose(ends), results.with_ratio(truth)
    return {
        "reliable": bool(root.attrs["reliable"]),
        "holds": ((low - 1e-9 <= truth) & (truth <= high + 1e-9)).tolist(),
        "width": (high - low).tolist(),
    }


def coverage(case: tuple[int, Site]) -> Row:
    """Score each method at a station of 15 to 120 P events, 6 to 30 S events and 2 to 8 % of noise.

    Each of the three is drawn uniformly in its logarithm.
    """
    seed, site = case
    p, s, noise = np.exp(np.random.default_rng(seed).uniform(*np.log([[15, 6, 0.02], [120, 30, 0.08]])))
    survey = {"p_events": int(p), "s_events": int(s), "noise": noise, "dispersion": False, "seed": seed}
    with tempfile.TemporaryDirectory(prefix="transd-") as folder:
        settings = load_settings(transd.synth(site.model, folder, **survey))
        ps, sp = receiver_functions(settings).used, sp_for_hv(settings).used
    truth, stack = crust_of(site), HVStack(ps + sp, HV())
    row = {
        "hk": judged(hk_stack(ps, HK(vp=truth[1])).estimate, truth),
        "hv": judged(root := stack.estimate(), truth),
        "hv, posterior": judged(root, truth, posterior(stack)["posterior"]),
    }
    try:
        root, _ = absolute_vp.invert_traces(ps, settings.absolute_vp, settings.hk)
        return row | {"absolute-vp": judged(root, truth)}
    except transd.InputError:  # Nothing could be picked.
        return row | {"absolute-vp": {"reliable": False}}


def print_coverage(rows: list[Row]) -> None:
    groups = {"all": rows, "one layer": rows[::2], "CRUST1.0": rows[1::2]}
    table = []
    for method in ("hk", "hv", "hv, posterior", "absolute-vp"):
        for name, group in groups.items():
            own = [row[method] for row in group if row[method]["reliable"]]
            holds, width = (np.array([one[key] for one in own]) for key in ("holds", "width"))
            shares = [
                f"{share:.0%}" if size else ""
                for share, size in zip(holds.mean(0), width.max(0), strict=True)
            ]
            table.append(
                [method, name, f"{len(own)} of {len(group)}", *shares, f"{np.median(width[:, 0]):.1f}"]
            )
    print_table(("Method", "Crusts", "Reliable", *SHOWN, "Width in H, km"), table)


def needs(case: tuple[int, Site]) -> Row:
    """Whether each method is reliable with a part of the events, at 10 % of noise."""
    rng, model = np.random.default_rng(case[0]), case[1].model

    def traces(phase: str, low: float, high: float, count: int) -> list:
        events = make_events(model, phase, rng.uniform(low, high, count), rng, noise=0.1)
        return [deconvolve(event, RF()) for event in events]

    p, pkp, s = traces("P", 0.042, 0.079, 160), traces("P", 0.012, 0.018, 40), traces("S", 0.089, 0.118, 20)
    roots = {f"hk, {n} P": hk_stack(p[:n], HK(bootstrap=100)).estimate for n in (4, 8, 16, 32)}
    for n, m in ((10, 5), (40, 5), (20, 10), (40, 20)):
        roots[f"hv, {n} P and {m} S"] = HVStack(p[:n] + s[:m], HV(nodes=40, bootstrap=100)).estimate()
    settings = load_settings({"hk": {"bootstrap": 40}, "absolute_vp": {"bootstrap": 1000}})
    row = {name: root.attrs["reliable"] for name, root in roots.items()}
    narrow = [trace for trace in p if 0.05 < trace.slowness < 0.07][:80]
    sets = {"80 P of 0.05 to 0.07 s/km": narrow} | {f"{n} P": p[:n] for n in (40, 80, 160)}
    for name, own in (
        sets | {f"{3 * n} P and {n} PKP": p[: 3 * n] + pkp[:n] for n in (5, 10, 20, 40)}
    ).items():
        try:
            root, _ = absolute_vp.invert_traces(own, settings.absolute_vp, settings.hk)
            row[f"absolute-vp, {name}"] = root.attrs["reliable"]
        except transd.InputError:
            row[f"absolute-vp, {name}"] = 0
    return row


def print_needs(rows: list[Row]) -> None:
    print_table(
        ("Reliable with", "One layer", "CRUST1.0"),
        (
            (key, *(f"{np.mean([row[key] for row in rows[start::2]]):.0%}" for start in (0, 1)))
            for key in rows[0]
            if key != "name"
        ),
    )


def print_bias_of_picks(count: int, rng: np.random.Generator) -> None:
    """Fit 100 picks with errors of 0.05, 0.1 and 0.15 s, as published and with the bias corrected."""
    slowness, table = np.linspace(0.04, 0.08, 100), []
    tables = delays("P", KUMAR_BOSTOCK, slowness) + rng.normal(size=(count, 3, 100)) * [[0.05], [0.1], [0.15]]
    for name, correct in (("as published", False), ("corrected", True)):
        options = AbsoluteVp(correct_bias=correct, bootstrap=400)
        roots = [absolute_vp.invert_picks(Picks(slowness, *t), np.ones(100), options)[0] for t in tables]
        holds = np.mean([judged(root, KUMAR_BOSTOCK)["holds"][1] for root in roots])
        table.append(
            (name, f"{np.mean([root['vp'] for root in roots]) - KUMAR_BOSTOCK[1]:+.2f}", f"{holds:.0%}")
        )
    print_table(("Fit", "Mean miss of Vp, km/s", "Holds Vp"), table)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("study", choices=["coverage", "needs", "picks"])
    parser.add_argument("--count", type=int, help="200 by default, and 32 for needs")
    parser.add_argument("--seed", type=int, default=FINAL_SEED, help="tune on any seed but the default")
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--out", type=Path, default=Path("results/classical"))
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    count = options.count or (32 if options.study == "needs" else 200)
    if options.study == "picks":
        return print_bias_of_picks(count, np.random.default_rng(options.seed))
    work, show = (coverage, print_coverage) if options.study == "coverage" else (needs, print_needs)
    sites = enumerate(stations(options.data, count, options.seed), 1000 * options.seed)
    cases = {site.name: (seed, site) for seed, site in sites}
    return show(cached_rows(work, cases, options.out / f"{options.study}-{options.seed}"))


if __name__ == "__main__":
    main()
