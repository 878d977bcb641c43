"""Are the MLD of a craton and the LAB of an orogen found through a crust that scatters?

Ten stations of each three-dimensional Earth have 100 P and 30 S events and a Rayleigh curve. The run file
says only that the Earth is flat and elastic. The craton has an MLD of 5 % over 4 km, a rise of 3.5 % in the
33 km under it, and a LAB of 3.5 % over 36 km. The orogen has a LAB of 7 % over 12 km, and a rise from 140 to
200 km. A discontinuity is false if the true profile changes by less than 1 % in its sense within 15 km of its
interval.
"""

from functools import partial

import numpy as np

from benchmarks.common.cache import Row, cached_rows
from benchmarks.common.options import add_more, parser_for, tag_of
from benchmarks.common.paths import ROOT
from benchmarks.common.tables import print_table
from benchmarks.earths.cases import Case, inverted, spread_over
from benchmarks.earths.make import earth_named


def scored(case: Case, more: str) -> Row:
    row, earth = inverted(case, more=more), earth_named(case.earth)
    depth, vs = earth["depth"], np.log(earth["vs"][case.station].astype(float))
    below_the_moho = earth["moho"][case.station] + 5
    for found in row["discontinuities"]:
        near = (
            np.sign(found["change"])
            * vs[(depth > max(found["low"] - 15, below_the_moho)) & (depth < found["high"] + 15)]
        )
        found["is_false"] = bool(np.max(near - np.minimum.accumulate(near)) < 0.01)
    return row


def summary_of(earth: str, rows: list[Row]) -> list[object]:
    name = "MLD" if earth.startswith("craton") else "LAB"
    true, median, low, high = np.transpose([row["scores"][name] for row in rows])
    is_found = np.array([f"{name.lower()}_depth" not in row["not_found"] for row in rows])
    holds = (low <= true) & (true <= high)
    false = sum(found["is_false"] for row in rows for found in row["discontinuities"])
    sizes = (f"{np.median(values):.1f}" for values in (high - low, median - true))
    return [
        earth,
        name,
        f"{true[0]:.1f}",
        is_found.sum(),
        holds.sum(),
        *sizes,
        false,
        sum(row["converged"] for row in rows),
    ]


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("earths", nargs="*", default=["craton-101", "orogen-201"])
    add_more(parser)
    arguments, table = parser.parse_args(), []
    for earth in arguments.earths:
        earth_named(earth, "PS")
        cases = [Case(earth, case.station, 100, s_events=30) for case in spread_over([earth], 10)]
        out = ROOT / "results" / "mantle" / tag_of(arguments.more)
        rows = cached_rows(partial(scored, more=arguments.more), {case.name: case for case in cases}, out)
        table.append(summary_of(earth, rows))
    headings = (
        "Earth",
        "",
        "True depth",
        "Found",
        "Held",
        "Median width",
        "Median error",
        "False",
        "Converged",
    )
    print_table(headings, table)
