"""Are a dipping Moho and azimuthal anisotropy detected, allowed for and recovered?

    python -m benchmarks.coverage.directions harmonics|one-sided|sampler [CASE ...] [--count N] [--more TOML]

`harmonics` classifies stations by their back-azimuth harmonics. `one-sided` runs the isotropic inversion with
most events from one quadrant. `sampler` samples the anisotropy. Stations are written as files, with 60 P
events and Rayleigh phase velocities. The same command resumes an interrupted study.
"""

from functools import partial
from pathlib import Path

import numpy as np

import forward
import transd
from benchmarks.common.cache import Row, cached_rows, folder_for
from benchmarks.common.inverting import RUN, inverted, rewrite, written
from benchmarks.common.options import add_more, parser_for, tag_of
from benchmarks.common.scores import holds, in_words
from benchmarks.common.tables import print_table
from forward.tilted_axes import averaged
from testbed.directions import random_site, with_axes
from testbed.sites import Site
from transd.likelihood.crust import crust_of
from transd.posterior.profile import Band, turn_between

EVENTS, NOISE = 60, 0.1
SAMPLED = {
    "isotropic": [],
    "one layer": [(18, 36, 0.06, 40)],
    "two layers": [(5, 18, 0.06, 160), (18, 36, 0.06, 40)],
    "crust and mantle": [(5, 18, 0.06, 160), (36, 70, 0.05, 55)],
}
"""For each case of `sampler`, the top, bottom, strength and trend of each horizontal axis."""


def harmonics(case: tuple[str, int]) -> Row:
    site, angle = random_site(*case)
    with written(site, p_events=EVENTS, noise=NOISE, dispersion=False) as run:
        found = transd.harmonics(run).attrs
        stacks = [
            transd.hk({"waveforms": {"files": run.parent / "sac_P/*"}, "hk": {"harmonic_correction": c}})
            for c in (False, True)
            if case[0] != "flat"
        ]
    error = turn_between(found["strike" if case[0] == "dip" else "trend"], angle)
    depths = [stack["thickness"].item() - site.levels[-1] for stack in stacks]
    return {"site": case[0], "kind": found["kind"], "error": abs(error), "hk": depths}


def print_harmonics(rows: list[Row]) -> None:
    table = []
    for site in dict.fromkeys(row["site"] for row in rows):
        own = [row for row in rows if row["site"] == site]
        kinds, errors = [row["kind"] for row in own], np.array([row["error"] for row in own])
        found = "; ".join(f"{kind}: {kinds.count(kind)}" for kind in dict.fromkeys(kinds))
        table.append([site, found, "", ""])
        if site != "flat":
            plain, corrected = np.median(np.abs([row["hk"] for row in own]), axis=0)
            angles = f"{np.sum(errors <= 10)} within 10°; at most {np.nanmax(errors):.1f}°"
            table[-1][2:] = angles, f"{plain:.1f}, {corrected:.1f}"
    print_table(("Site", "Kinds found", "Error of the strike or trend", "Of H, km: plain, corrected"), table)


def one_sided(more: str, case: tuple[str, int]) -> Row:
    """70 % of the events come from one quadrant, and the rest from the other three."""
    site, rng = random_site(*case)[0], np.random.default_rng(case[1])
    most = round(0.7 * EVENTS)
    directions = rng.uniform(0, 360) + np.r_[rng.uniform(0, 90, most), rng.uniform(90, 360, EVENTS - most)]
    with written(site, p_events=EVENTS, noise=NOISE, back_azimuths=directions) as run:
        rewrite(
            run, RUN.replace('.sac"', '.sac"\n' + more.partition("[")[0]) + "".join(more.partition("[")[1:])
        )
        _, row = inverted(run)
    crust = crust_of(averaged(site.model), site.levels[-1])
    return row | {
        name: [true, *(row["estimates"][name][k] for k in ("median", "lower", "upper"))]
        for name, true in (("moho_depth", crust.thickness), ("crust_vpvs", crust.vp / crust.vs))
    }


def print_one_sided(rows: list[Row]) -> None:
    print_table(
        ("Site", "Moho, km", "Vp/Vs", "Dip, °", "Warned of", "R-hat", "CPU s"),
        (
            (
                r["name"],
                in_words(r["moho_depth"], 1),
                in_words(r["crust_vpvs"], 2),
                "{median:.0f} ({lower:.0f} to {upper:.0f})".format(**r["estimates"]["moho_dip"]),
                ", ".join(word for word in ("dips", "anisotropy") if word in " ".join(r["warnings"])),
                f"{r['largest_rhat']:.2f}",
                f"{r['cpu_seconds']:.0f}",
            )
            for r in rows
        ),
    )
    moho, vpvs = (sum(holds(row[name]) for row in rows) for name in ("moho_depth", "crust_vpvs"))
    print(f"\nOf {len(rows)} intervals, {moho} hold the Moho and {vpvs} Vp/Vs")


def sampled(more: str, keep: Path, case: tuple[str, bool]) -> Row:
    name, is_sought = case
    tops, vs = np.array([0, 5, 18, 36, 70]), np.array([3.1, 3.55, 3.85, 4.55, 4.45])
    axes = np.zeros((2, tops.size))
    for top, bottom, *axis in SAMPLED[name]:
        axes[:, (top <= tops) & (tops < bottom)] = np.c_[axis]
    model = with_axes(forward.Model(np.r_[np.diff(tops), 0], 1.76 * vs, vs, 0.77 + 0.56 * vs), *axes)
    with written(Site(name, model, tops[:4]), p_events=EVENTS) as run:
        rewrite(run, f"{RUN}[prior]\nazimuthal_anisotropy = {str(is_sought).lower()}\n{more}")
        result, row = inverted(run, keep / f"{name}.nc" if is_sought else None)
    return row | {"probability": float(result["probability/anisotropy"].max()) if is_sought else np.nan}


def print_sampled(rows: list[Row]) -> None:
    print_table(
        ("Run", "Found", "Greatest probability", "R-hat", "Iterations", "CPU s"),
        (
            (
                row["name"],
                "; ".join(str(Band(**band)) for band in row["azimuthal_anisotropy"] or ()),
                f"{row['probability']:.2f}",
                f"{row['largest_rhat'] or np.inf:.3f}",
                f"{row['iterations']:,}",
                f"{row['cpu_seconds']:.0f}",
            )
            for row in rows
        ),
    )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("study", choices=["harmonics", "one-sided", "sampler"])
    parser.add_argument("cases", nargs="*", help=f"dip, axis or flat; for `sampler`: {', '.join(SAMPLED)}")
    parser.add_argument("--count", type=int, help="stations of each kind; by default 20, or 50 flat")
    parser.add_argument(
        "--first", type=int, default=0, help="the first station's number; tune on 100 or more"
    )
    add_more(parser)
    parser.add_argument("--out", type=Path, default=Path("results/directions"))
    options = parser.parse_args()
    out, more = options.out / f"{options.study}-{tag_of(options.more)}", options.more
    kinds = options.cases or (["dip", "axis", "flat"] if options.study == "harmonics" else ["dip", "axis"])
    sites = {
        f"{kind} {number}": (kind, number)
        for kind in kinds
        for number in range(options.first, options.first + (options.count or (50 if kind == "flat" else 20)))
    }
    if options.study == "harmonics":
        print_harmonics(cached_rows(harmonics, sites, out))
    elif options.study == "one-sided":
        print_one_sided(cached_rows(partial(one_sided, more), sites, out))
    else:
        runs = {
            name if on else f"{name}, isotropic run": (name, on)
            for name in options.cases or SAMPLED
            for on in (True, False)
        }
        print_sampled(cached_rows(partial(sampled, more, folder_for(sampled, out)), runs, out))


if __name__ == "__main__":
    main()
