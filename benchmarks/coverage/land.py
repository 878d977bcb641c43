"""Do the default intervals hold the truth on crusts that were not drawn from the prior?

    python -m benchmarks.coverage.land cells|typed [--seed N] [--count N] [--more TOML] [--out DIR]

`cells` takes land cells of CRUST1.0, and `typed` six crusts that are typed in. Each station is written as
files, with 25 noisy P events and Rayleigh phase velocities at 8 to 80 s, and is inverted on default settings.
The same command resumes an interrupted study.
"""

from functools import partial
from pathlib import Path

from benchmarks.common.cache import Row, cached_rows, folder_for
from benchmarks.common.inverting import RUN, inverted, rewrite, written
from benchmarks.common.options import FINAL_SEED, add_more, parser_for, tag_of
from benchmarks.common.paths import DATA
from benchmarks.common.scores import compared, print_cases, print_coverage
from testbed.sites import Site, land_cells, typed_sites


def scored(more: str, keep: Path | None, site: Site) -> Row:
    with written(site) as run:
        rewrite(run, RUN + more)
        result, row = inverted(run, keep and keep / f"{site.name}.nc")
    return row | compared(result, site)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("study", choices=["cells", "typed"])
    parser.add_argument("--seed", type=int, default=FINAL_SEED, help="tune on any seed but the default")
    parser.add_argument("--count", type=int, default=60)
    add_more(parser)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--out", type=Path, default=Path("results/land"))
    parser.add_argument("--keep", action="store_true", help="keep each posterior.nc")
    options = parser.parse_args()
    sites = (
        typed_sites() if options.study == "typed" else land_cells(options.data, options.count, options.seed)
    )
    out = options.out / f"{options.study}-{options.seed}-{tag_of(options.more)}"
    work = partial(scored, options.more, folder_for(scored, out) if options.keep else None)
    rows = cached_rows(work, {site.name: site for site in sites}, out)
    print_cases(rows)
    print_coverage(rows)


if __name__ == "__main__":
    main()
